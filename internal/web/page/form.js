// The explorer's question.

import { categoryBoxes, splitDepth } from './boxes.js';
import { menu } from './controls.js';
import { fill, h } from './dom.js';
import { moreOptions } from './options.js';
import { namespaceName, unknownSite } from './site.js';

/** @typedef {import('./site.js').Site} Site */
/**
 * @typedef {Record<string, string | string[]> & {category: string[], stop_at: string[], depth: string}} Search
 * The parameters of the route for pages.
 */

/** The slider's last place, which stands for all levels. */
const allLevels = 16;

/**
 * A slider for the usual depths, and a box for any.
 * @param {string} value
 * @param {() => void} changed
 */
function depthControl(value, changed) {
	const slider = h('input', { type: 'range', min: 1, max: allLevels, 'aria-label': 'Depth' });
	const box = h('input', {
		name: 'depth', type: 'number', min: 1, placeholder: 'all', value, 'aria-label': 'Depth as a number',
	});
	const follow = () => {
		slider.value = box.value || String(allLevels);
		slider.setAttribute('aria-valuetext', box.value || 'all levels');
	};
	slider.addEventListener('input', () => { box.value = slider.valueAsNumber === allLevels ? '' : slider.value; });
	follow();
	const element = h('fieldset', { class: 'depth' }, h('legend', {}, 'Depth'), slider, box);
	element.addEventListener('input', follow);
	element.addEventListener('input', changed);
	return { box, element };
}

/**
 * Fills a menu with a wiki's namespaces. The chosen value stays, even if it is a list or the wiki has no name for it.
 * @param {HTMLSelectElement} select
 * @param {Site} site
 * @param {string} chosen
 */
function offerNamespaces(select, site, chosen) {
	const texts = new Map([['', 'All pages'], ['0', 'Articles']]);
	for (const { id } of site.namespaces.filter(({ id }) => id > 0)) {
		texts.set(String(id), namespaceName(site, id));
	}
	if (!texts.has(chosen)) {
		texts.set(chosen, chosen.split(/[,|]/).map((id) => texts.get(id) ?? `Namespace ${id}`).join(', '));
	}
	fill(select, ...[...texts].map(([value, text]) => h('option', { value, selected: value === chosen }, text)));
}

/**
 * @param {string[]} wikis
 * @param {URLSearchParams} shared what the address holds
 * @param {() => void} changed
 * @param {AbortSignal} view
 */
export function searchForm(wikis, shared, changed, view) {
	const chosenWiki = shared.get('wiki') ?? wikis[0];
	const names = [...new Set([...wikis, chosenWiki])];
	const wiki = h('select', { name: 'wiki' },
		...names.map((value) => h('option', { value, selected: value === chosenWiki }, value)));
	const surroundings = { wiki: () => wiki.value, changed, view };
	const category = categoryBoxes('category', 'Under', shared, surroundings);
	const exclude = categoryBoxes('exclude', 'But not under', shared, surroundings);
	const stopAt = categoryBoxes('stop_at', 'Without entering', shared, surroundings);
	const match = menu('match', { all: 'All of these', any: 'Any of these' }, shared);
	match.setAttribute('aria-label', 'Under all or any of the categories');
	const depth = depthControl(shared.get('depth') ?? '', changed);
	const namespace = h('select', { name: 'namespace' });
	[wiki, match, namespace].forEach((select) => select.addEventListener('change', changed));

	const options = moreOptions(shared, surroundings);
	const hasOwnDepth = [...category.values(), ...exclude.values()].some((value) => splitDepth(value).depth !== '');
	options.element.open = hasOwnDepth || options.countInUse() > 0;

	let site = unknownSite;
	offerNamespaces(namespace, site, shared.getAll('namespace').join(','));

	return {
		element: h('form', { role: 'search', submit: (event) => event.preventDefault() },
			h('div', { class: 'card question' },
				h('label', {}, 'Wiki', wiki),
				h('div', {}, category.element, match),
				exclude.element,
				stopAt.element,
				depth.element,
				h('label', {}, 'Show', namespace)),
			options.element),
		wiki: () => wiki.value,
		/** @returns {Search} */
		search() {
			const further = options.values();
			match.hidden = category.values().length < 2 && further.talk_category.length < 2;
			return {
				category: category.values(),
				match: match.value,
				exclude: exclude.values(),
				stop_at: stopAt.values(),
				depth: depth.box.value,
				namespace: namespace.value,
				...further,
			};
		},
		/**
		 * Fits the controls to the chosen wiki.
		 * @param {Site} chosen
		 */
		adapt(chosen) {
			if (chosen !== site) {
				site = chosen;
				offerNamespaces(namespace, site, namespace.value);
			}
			options.update(site);
		},
		/**
		 * Puts a title in place of another, or adds it in place of ''.
		 * @param {string} old
		 * @param {string} title
		 */
		replace(old, title) {
			[category, exclude, stopAt, ...options.boxes].find((boxes) => boxes.has(old))?.replace(old, title);
		},
	};
}
