// The explorer's question.

import { categoryBoxes } from './boxes.js';
import { h } from './dom.js';

/** @typedef {{category: string[], match: string, exclude: string[], stop_at: string[], depth: string, namespace: string}} Search The parameters of the route for pages. */

/** The slider's last place, which stands for all levels. */
const allLevels = 16;

const namespaceChoices = { '': 'All pages', 0: 'Articles', 6: 'Files', 10: 'Templates', 14: 'Categories' };

/**
 * @param {string} name
 * @param {[value: string, text: string][]} choices
 * @param {string} chosen
 * @param {() => void} changed
 */
function select(name, choices, chosen, changed) {
	return h('select', { name, change: changed }, ...choices.map(([value, text]) => h('option', { value, selected: value === chosen }, text)));
}

/**
 * A slider for the usual depths, and a box for any.
 * @param {string} value
 * @param {() => void} changed
 */
function depthControl(value, changed) {
	const slider = h('input', { type: 'range', min: 1, max: allLevels, 'aria-label': 'Depth' });
	const box = h('input', { name: 'depth', type: 'number', min: 1, placeholder: 'all', value, 'aria-label': 'Depth as a number' });
	const follow = () => {
		slider.value = box.value || String(allLevels);
		slider.setAttribute('aria-valuetext', box.value || 'all levels');
	};
	slider.addEventListener('input', () => { box.value = slider.valueAsNumber === allLevels ? '' : slider.value; });
	follow();
	return { box, element: h('fieldset', { class: 'depth', input: () => { follow(); changed(); } }, h('legend', {}, 'Depth'), slider, box) };
}

/**
 * @param {string[]} wikis
 * @param {URLSearchParams} shared what the address holds
 * @param {() => void} changed
 * @param {AbortSignal} view
 */
export function searchForm(wikis, shared, changed, view) {
	const chosenWiki = shared.get('wiki') ?? wikis[0];
	const wiki = select('wiki', [...new Set([...wikis, chosenWiki])].map((name) => [name, name]), chosenWiki, changed);
	const [category, exclude, stopAt] = [['category', 'Under'], ['exclude', 'But not under'], ['stop_at', 'Without entering']].map(
		([name, label]) => categoryBoxes(shared.getAll(name), { name, label, wiki: () => wiki.value, changed, view }));
	const match = select('match', [['', 'All of these'], ['any', 'Any of these']], shared.get('match') ?? '', changed);
	const depth = depthControl(shared.get('depth') ?? '', changed);
	const chosenNamespace = shared.getAll('namespace').join(',');
	const namespaces = Object.entries({ [chosenNamespace]: `Namespace ${chosenNamespace}`, ...namespaceChoices });
	const namespace = select('namespace', namespaces.sort(([a], [b]) => a.length - b.length), chosenNamespace, changed);
	match.setAttribute('aria-label', 'Under all or any of the categories');
	return {
		element: h('form', { class: 'card question', role: 'search', submit: (event) => event.preventDefault() },
			h('label', {}, 'Wiki', wiki), h('div', {}, category.element, match), exclude.element, stopAt.element, depth.element, h('label', {}, 'Show', namespace)),
		wiki: () => wiki.value,
		/** @returns {Search} */
		search() {
			match.hidden = category.values().length < 2;
			return { category: category.values(), match: match.value, exclude: exclude.values(), stop_at: stopAt.values(), depth: depth.box.value, namespace: namespace.value };
		},
		/**
		 * Puts a title in place of another, or adds it in place of ''.
		 * @param {string} old
		 * @param {string} title
		 */
		replace(old, title) {
			([category, exclude, stopAt].find((boxes) => boxes.values().includes(old)) ?? category).replace(old, title);
		},
	};
}
