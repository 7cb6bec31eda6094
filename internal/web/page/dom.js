// Builds elements. Strings become text nodes, never markup, so a title cannot turn into HTML.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | undefined | EventListener>} Attributes A function is a listener for the event of that name. */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function equip(element, attributes, children) {
	for (const [name, value] of Object.entries(attributes)) {
		if (typeof value === 'function') {
			element.addEventListener(name, value);
		} else if (value !== undefined && value !== false) {
			element.setAttribute(name, value === true ? '' : String(value));
		}
	}
	fill(element, ...children);
	return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
	return equip(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
	return equip(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/**
 * Replaces an element's children.
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
	element.replaceChildren(.../** @type {(Node | string)[]} */ (children.filter(Boolean)));
}

/**
 * Is fill, but leaves the children that have not changed, and so the selection in them.
 * @param {Element} element
 * @param {Child[]} children
 */
export function refresh(element, ...children) {
	const next = [...h('div', {}, ...children).childNodes];
	if (next.length !== element.childNodes.length) {
		element.replaceChildren(...next);
		return;
	}
	next.forEach((node, i) => {
		if (!node.isEqualNode(element.childNodes[i])) {
			element.childNodes[i].replaceWith(node);
		}
	});
}

/**
 * @param {string} title
 * @param {Child[]} children
 */
export function card(title, ...children) {
	return h('section', { class: 'card' }, h('h2', {}, title), ...children);
}

/**
 * A figure with its name.
 * @param {string} name
 * @param {string} value
 * @param {string} [tone]
 */
export function tile(name, value, tone = '') {
	return h('div', { class: `tile ${tone}` }, h('dt', {}, name), h('dd', {}, value));
}
