// Text boxes for categories, with completion.

import { get, latestOnly, wikiRoute } from './api.js';
import { fill, h } from './dom.js';
import { spaced } from './text.js';

/** @typedef {{label: string, name: string, wiki: () => string, changed: () => void, view: AbortSignal}} Options */

const completionDelay = 80;
let boxesMade = 0;

/**
 * A combobox, with the keys that ARIA's pattern of that name has.
 * @param {string} value
 * @param {Options} options
 */
function categoryBox(value, { label, name, wiki, changed, view }) {
	const id = `choices${boxesMade++}`;
	const next = latestOnly(view);
	const list = h('ul', { id, role: 'listbox', tabindex: -1, hidden: true });
	const input = h('input', {
		name, value, role: 'combobox', 'aria-label': label, 'aria-controls': id, 'aria-expanded': 'false', 'aria-autocomplete': 'list',
		autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', dir: 'auto', placeholder: 'Add a category',
	});
	/** @type {string[]} */
	let choices = [];
	let active = -1;
	let timer = 0;

	/** @param {string[]} titles @param {number} [index] */
	function offer(titles, index = -1) {
		[choices, active] = [titles, index];
		fill(list, ...titles.map((title, i) => h('li', { id: `${id}-${i}`, role: 'option', dir: 'auto', 'aria-selected': String(i === index), click: () => choose(title) }, title)));
		list.hidden = titles.length === 0;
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
			/** @type {{categories: string[]}} */
			const { categories } = await get(wikiRoute(wiki(), '/categories', { prefix: input.value, limit: 8 }), next());
			const titles = categories.map(spaced);
			offer(titles.length === 1 && titles[0] === input.value ? [] : titles);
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
			choose(choices[active] ?? input.value);
		} else if (event.key === 'Escape') {
			close();
		}
	});
	input.addEventListener('blur', close);
	list.addEventListener('mousedown', (event) => event.preventDefault()); // the box keeps the focus
	return h('div', { class: 'box' }, input, list);
}

/**
 * A list of boxes that always ends in an empty one.
 * @param {string[]} values
 * @param {Options} options
 */
export function categoryBoxes(values, options) {
	const element = h('fieldset', {}, h('legend', {}, options.label));
	const inputs = () => [...element.querySelectorAll('input')];
	const add = (/** @type {string} */ value) => element.append(categoryBox(value, { ...options, changed }));

	function changed() {
		if (inputs().at(-1)?.value !== '') {
			add('');
		}
		options.changed();
	}

	// Emptied boxes go once another has the focus, so that the focus is never lost.
	element.addEventListener('focusin', (event) => {
		for (const input of inputs().slice(0, -1).filter((input) => input.value === '' && input !== event.target)) {
			input.parentElement?.remove();
		}
	});
	[...values, ''].forEach(add);
	return {
		element,
		values: () => inputs().map((input) => input.value).filter((value) => value.trim() !== ''),
		/**
		 * Puts a title in place of another, or adds it in place of ''.
		 * @param {string} old
		 * @param {string} title
		 */
		replace(old, title) {
			const input = inputs().find((input) => input.value === old);
			if (input) {
				input.value = title;
				input.focus({ preventScroll: true });
				changed();
			}
		},
	};
}
