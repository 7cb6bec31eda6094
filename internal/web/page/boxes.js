// Lists of boxes for categories, each with a depth of its own.

import { completingBox } from './completion.js';
import { h } from './dom.js';

/** @typedef {{wiki: () => string, changed: () => void, view: AbortSignal}} Surroundings What a box needs. */

/**
 * Takes Name|3 apart. No title has a bar in it.
 * @param {string} value
 */
export function splitDepth(value) {
	const [, title = value, depth = ''] = value.match(/^([^|]+)\|(\d+)$/) ?? [];
	return { title, depth };
}

/**
 * @param {string} name
 * @param {string} label
 * @param {string} value
 * @param {Surroundings} surroundings
 */
function categoryBox(name, label, value, surroundings) {
	const takesDepth = name !== 'stop_at';
	const start = takesDepth ? splitDepth(value) : { title: value, depth: '' };
	const { input, list } = completingBox({ name, value: start.title, 'aria-label': label }, surroundings);
	const depth = h('input', {
		class: 'own-depth', value: start.depth, inputmode: 'numeric', autocomplete: 'off', placeholder: 'depth',
		'aria-label': 'Depth of this category', title: 'Depth of this category', input: surroundings.changed,
	});
	return {
		element: h('div', { class: 'box' }, input, takesDepth && depth, list),
		input,
		value: () => (depth.value.trim() === '' ? input.value : `${input.value}|${depth.value.trim()}`),
	};
}

/**
 * A list of boxes that always ends in an empty one.
 * @param {string} name of the parameter
 * @param {string} label
 * @param {URLSearchParams} shared what the address holds
 * @param {Surroundings} surroundings
 */
export function categoryBoxes(name, label, shared, surroundings) {
	const element = h('fieldset', {}, h('legend', {}, label));
	/** @type {ReturnType<typeof categoryBox>[]} */
	let boxes = [];

	/** @param {string} value */
	function add(value) {
		const box = categoryBox(name, label, value, { ...surroundings, changed });
		boxes.push(box);
		element.append(box.element);
	}

	function changed() {
		if (boxes.at(-1)?.input.value !== '') {
			add('');
		}
		surroundings.changed();
	}

	/** @param {string} typed */
	function boxWith(typed) {
		return boxes.find((box) => splitDepth(box.input.value).title === splitDepth(typed).title);
	}

	// Emptied boxes go once another has the focus, so that the focus is never lost.
	element.addEventListener('focusin', () => {
		const emptied = boxes.slice(0, -1)
			.filter((box) => box.input.value === '' && !box.element.contains(document.activeElement));
		emptied.forEach((box) => box.element.remove());
		boxes = boxes.filter((box) => !emptied.includes(box));
	});
	[...shared.getAll(name), ''].forEach(add);
	return {
		element,
		values: () => boxes.filter((box) => box.input.value.trim() !== '').map((box) => box.value()),
		has: (/** @type {string} */ typed) => boxWith(typed) !== undefined,
		/**
		 * Puts a title in place of another, or adds it in place of ''. The depth stays.
		 * @param {string} old
		 * @param {string} title
		 */
		replace(old, title) {
			const input = boxWith(old)?.input;
			if (input) {
				const { depth } = splitDepth(input.value);
				input.value = depth ? `${title}|${depth}` : title;
				input.focus({ preventScroll: true });
				changed();
			}
		},
	};
}
