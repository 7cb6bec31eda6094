// Lists of pages, which load in parts.

import { explain, get, wikiRoute } from './api.js';
import { h } from './dom.js';
import { namespaceName, spaced } from './text.js';

/** @typedef {import('./api.js').Page} Page */
/** @typedef {import('./api.js').Listing} Listing */
/** @typedef {{wiki: string, signal: AbortSignal, askWhy: (page: Page) => void}} Context What the parts of one answer share. */

export const pagesAtOnce = 100;

/** @param {Page} page */
export function pageName({ namespace, title }) {
	return h('span', { class: 'title' }, namespace !== 0 && h('small', {}, `${namespaceName(namespace)}:`), h('bdi', {}, spaced(title)));
}

/**
 * @param {Page} page
 * @param {Context} context
 */
export function pageItem(page, { askWhy }) {
	return h('li', {}, h('button', { class: 'page', 'data-id': page.id, click: () => askWhy(page) }, pageName(page), h('span', { class: 'hint' }, 'why?')));
}

/**
 * Appends the items for a listing's pages to a list, and then a button for the next part.
 * @param {HTMLElement} list
 * @param {Listing} listing
 * @param {import('./api.js').Parameters} parameters that gave the listing
 * @param {Context} context
 * @param {(page: Page) => HTMLElement | false} itemOf
 */
export function appendPages(list, listing, parameters, context, itemOf) {
	list.append(...listing.pages.flatMap((page) => itemOf(page) || []));
	const after = listing.next;
	if (after === null) {
		return;
	}
	const button = h('button', { class: 'more' }, 'Show more');
	const item = h('li', {}, button);
	const load = async () => {
		try {
			appendPages(list, await get(wikiRoute(context.wiki, '/pages', { ...parameters, after }), context.signal), parameters, context, itemOf);
			/** @type {HTMLElement | null | undefined} */ (item.nextElementSibling?.querySelector('button, summary'))?.focus();
			item.remove();
		} catch (error) {
			button.textContent = `${explain(error)} Try again`;
			button.addEventListener('click', load, { once: true });
		}
	};
	button.addEventListener('click', load, { once: true });
	list.append(item);
}
