// A text box that completes the titles of categories.

import { get, latestOnly, wikiRoute } from './api.js';
import { fill, h } from './dom.js';
import { spaced } from './text.js';

/** @typedef {{title: string, target?: string}} Choice A redirect has a target, which is '' if it is unknown. */

const completionDelay = 80;
let boxesMade = 0;

/**
 * @param {string} wiki
 * @param {string} prefix
 * @param {number} limit
 * @param {AbortSignal} signal
 * @returns {Promise<Choice[]>}
 */
export async function completions(wiki, prefix, limit, signal) {
	/** @type {{categories: string[], redirects?: Record<string, string>}} */
	const { categories, redirects = {} } = await get(wikiRoute(wiki, '/categories', { prefix, limit }), signal);
	const targets = new Map(Object.entries(redirects));
	return categories.map((title) => ({ title: spaced(title), target: targets.get(title) }));
}

/** @param {Choice} choice */
export function choiceName({ title, target }) {
	const name = h('bdi', {}, title);
	if (target === undefined) {
		return [name];
	}
	const mark = target ? ['redirects to ', h('bdi', {}, spaced(target))] : ['redirect'];
	return [name, ' ', h('small', {}, ...mark)];
}

/**
 * A combobox, with the keys that ARIA's pattern of that name has.
 * @param {{name: string, value: string, 'aria-label': string}} attributes
 * @param {import('./boxes.js').Surroundings} surroundings
 */
export function completingBox(attributes, { wiki, changed, view }) {
	const id = `choices${boxesMade++}`;
	const next = latestOnly(view);
	const list = h('ul', { id, role: 'listbox', tabindex: -1, hidden: true });
	const input = h('input', {
		...attributes, role: 'combobox', 'aria-controls': id, 'aria-expanded': 'false', 'aria-autocomplete': 'list',
		autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', dir: 'auto', placeholder: 'Add a category',
	});
	/** @type {Choice[]} */
	let choices = [];
	let active = -1;
	let timer = 0;

	/** @param {Choice[]} offered @param {number} [index] */
	function offer(offered, index = -1) {
		choices = offered;
		active = index;
		fill(list, ...choices.map((choice, i) => h('li', {
			id: `${id}-${i}`, role: 'option', 'aria-selected': String(i === index), click: () => choose(choice.title),
		}, ...choiceName(choice))));
		list.hidden = choices.length === 0;
		input.setAttribute('aria-expanded', String(!list.hidden));
		input.setAttribute('aria-activedescendant', index < 0 ? '' : `${id}-${index}`);
	}

	function close() {
		clearTimeout(timer);
		next();
		offer([]);
	}

	/** @param {string} title */
	function choose(title) {
		input.value = title;
		close();
		changed();
	}

	async function complete() {
		try {
			const found = await completions(wiki(), input.value, 8, next());
			offer(found.length === 1 && found[0].title === input.value ? [] : found);
		} catch {
			// The search meets the same trouble, and reports it.
		}
	}

	input.addEventListener('input', () => {
		clearTimeout(timer);
		timer = setTimeout(complete, completionDelay);
		changed();
	});
	input.addEventListener('keydown', (event) => {
		const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
		if (event.isComposing) {
			return;
		} else if (step && choices.length > 0) {
			event.preventDefault();
			offer(choices, (Math.max(active, -step) + step + choices.length) % choices.length);
		} else if (step) {
			complete();
		} else if (event.key === 'Enter') {
			choose(choices[active]?.title ?? input.value);
		} else if (event.key === 'Escape') {
			close();
		}
	});
	input.addEventListener('blur', close);
	list.addEventListener('mousedown', (event) => event.preventDefault()); // the box keeps the focus
	return { input, list };
}
