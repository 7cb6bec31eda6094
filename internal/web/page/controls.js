// The plain controls of the explorer's question. Each is named after its parameter, and starts as the address says.

import { h } from './dom.js';

/**
 * A menu whose first choice is the parameter's default, which the address leaves out.
 * A value that is not among the choices is added to them, so that the daemon refuses it and nothing ignores it.
 * @param {string} name
 * @param {Record<string, string>} choices the text for each value
 * @param {URLSearchParams} shared
 */
export function menu(name, choices, shared) {
	const [usual] = Object.keys(choices);
	const chosen = shared.get(name) || usual;
	const texts = new Map(Object.entries(choices));
	if (!texts.has(chosen)) {
		texts.set(chosen, chosen);
	}
	const options = [...texts].map(([value, text]) => (
		h('option', { value: value === usual ? '' : value, selected: value === chosen }, text)));
	return h('select', { name }, ...options);
}

/**
 * @param {string} name
 * @param {import('./dom.js').Attributes} attributes
 * @param {URLSearchParams} shared
 */
export function textBox(name, attributes, shared) {
	const value = shared.get(name) ?? '';
	return h('input', { name, value, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });
}
