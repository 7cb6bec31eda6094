// The rarer parts of the explorer's question, which lie behind "More options".

import { categoryBoxes } from './boxes.js';
import { menu, textBox } from './controls.js';
import { fill, h } from './dom.js';

/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLOptionElement} Control */

/**
 * Says why controls are disabled while the wiki lacks a fact. One that is in use stays enabled, so that it can
 * be cleared. Until then, the daemon refuses the question.
 * @param {string} fact as the route for the site names it
 * @param {string} reason
 * @param {Control[]} controls
 */
function requirement(fact, reason, controls) {
	const element = h('small', { id: `lacks-${fact}`, class: 'reason', hidden: true }, reason);
	/** @param {string[]} lacks */
	function check(lacks) {
		const isLacking = lacks.includes(fact);
		element.hidden = !isLacking;
		for (const control of controls) {
			const isInUse = control instanceof HTMLOptionElement ? control.selected : control.value !== '';
			control.disabled = isLacking && !isInUse;
			control.setAttribute('aria-describedby', isLacking ? element.id : '');
		}
	}
	return { element, check };
}

/**
 * @param {URLSearchParams} shared what the address holds
 * @param {import('./boxes.js').Surroundings} surroundings
 */
export function moreOptions(shared, surroundings) {
	const title = textBox('title', { placeholder: 'regex', title: 'A regular expression (RE2)', dir: 'auto' }, shared);
	const minSize = textBox('min_size', { placeholder: 'from', inputmode: 'numeric', 'aria-label': 'From' }, shared);
	const maxSize = textBox('max_size', { placeholder: 'to', inputmode: 'numeric', 'aria-label': 'To' }, shared);
	const redirects = menu('redirects', { include: 'Include', exclude: 'Leave out', only: 'Only redirects' }, shared);
	const hidden = menu('hidden', { include: 'Enter', skip: 'Skip' }, shared);
	const sort = menu('sort', { id: 'Page id', title: 'Title', size: 'Size', depth: 'Depth' }, shared);
	const order = menu('order', { asc: 'Ascending', desc: 'Descending' }, shared);
	const via = menu('via', { false: 'Hide', true: 'Show' }, shared);
	const prefixes = menu('prefixes', { canonical: 'English', local: 'Local' }, shared);
	const controls = [title, minSize, maxSize, redirects, hidden, sort, order, via, prefixes];
	controls.forEach((control) => control.addEventListener('input', surroundings.changed));
	const talkUnder = categoryBoxes('talk_category', 'Talk page under', shared, surroundings);
	const talkNotUnder = categoryBoxes('talk_exclude', 'Talk page not under', shared, surroundings);

	const bySize = [...sort.options].filter((option) => option.value === 'size');
	const needsSizes = requirement('sizes', 'This wiki’s data has no page sizes.', [minSize, maxSize, ...bySize]);
	const needsRedirects = requirement('redirects', 'This wiki’s data does not mark redirects.', [redirects]);
	const needsHidden = requirement('hidden', 'This wiki’s data does not mark hidden categories.', [hidden]);

	const tally = h('small');
	const element = h('details', { class: 'card options' },
		h('summary', {}, 'More options', tally),
		h('div', { class: 'fields' },
			h('label', {}, 'Title matches', title),
			h('fieldset', { class: 'range' }, h('legend', {}, 'Size in bytes'), minSize, maxSize, needsSizes.element),
			h('div', {}, h('label', {}, 'Redirects', redirects), needsRedirects.element),
			h('div', {}, h('label', {}, 'Hidden categories', hidden), needsHidden.element),
			h('label', {}, 'Sort by', sort),
			h('label', {}, 'Order', order),
			h('label', {}, 'Via and depth', via),
			h('label', {}, 'Prefixes in downloads', prefixes),
			talkUnder.element,
			talkNotUnder.element));

	/** @returns {Record<string, string | string[]>} */
	function values() {
		return {
			...Object.fromEntries(controls.map((control) => [control.name, control.value])),
			talk_category: talkUnder.values(),
			talk_exclude: talkNotUnder.values(),
		};
	}

	const countInUse = () => Object.values(values()).filter((value) => value.length > 0).length;

	return {
		element,
		boxes: [talkUnder, talkNotUnder],
		values,
		countInUse,
		/**
		 * Disables what the wiki cannot support, and says how many options are in use, since they may be folded away.
		 * @param {import('./site.js').Site} site
		 */
		update(site) {
			[needsSizes, needsRedirects, needsHidden].forEach(({ check }) => check(site.lacks));
			fill(tally, countInUse() > 0 && `${countInUse()} in use`);
		},
	};
}
