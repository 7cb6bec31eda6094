// Lists of pages, which load in parts.

import { explain, get, wikiRoute } from './api.js';
import { h } from './dom.js';
import { namespaceName, pageAddress } from './site.js';
import { count, spaced } from './text.js';

/** @typedef {import('./api.js').Page} Page */
/** @typedef {import('./api.js').Listing} Listing */
/** @typedef {import('./site.js').Site} Site */
/**
 * @typedef {{wiki: string, site: Site, signal: AbortSignal, askWhy?: (page: Page) => void}} Context
 * What the parts of one answer share. A search by talk pages alone has no paths to ask for.
 */

export const pagesAtOnce = 100;

/**
 * @param {Page} page
 * @param {Site} site
 */
export function pageName({ namespace, title }, site) {
	const prefix = namespace !== 0 && h('small', {}, `${namespaceName(site, namespace)}:`);
	return h('span', { class: 'title', dir: 'auto' }, prefix, h('bdi', {}, spaced(title)));
}

/** @param {Page} page */
export function redirectMark({ redirect }) {
	return redirect && h('small', { class: 'mark' }, 'redirect');
}

/**
 * Gives what the question asked to know about each page, if anything.
 * @param {Page} page
 */
function facts({ size, depth, via }) {
	const parts = [
		size !== undefined && h('span', {}, count(size, 'byte')),
		depth !== undefined && h('span', {}, `depth ${depth}`),
		via !== undefined && h('span', {}, 'via ', h('bdi', {}, spaced(via))),
	];
	return parts.some(Boolean) && h('small', { class: 'facts' }, ...parts);
}

/**
 * Links to a page on the wiki, if the wiki's address is known.
 * @param {Page} page
 * @param {Site} site
 */
export function wikiLink(page, site) {
	const href = pageAddress(site, page);
	const label = `Open ${spaced(page.title)} on the wiki`;
	return href && h('a', {
		class: 'visit', href, target: '_blank', rel: 'noreferrer', title: label, 'aria-label': label,
	});
}

/**
 * @param {Page} page
 * @param {Context} context
 */
export function pageItem(page, { site, askWhy }) {
	const text = h('span', {}, pageName(page, site), redirectMark(page), facts(page));
	const row = askWhy
		? h('button', { 'data-id': page.id, click: () => askWhy(page) }, text, h('span', { class: 'hint' }, 'why?'))
		: h('div', {}, text);
	row.className = 'page';
	return h('li', { class: 'linked' }, row, wikiLink(page, site));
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
			/** @type {HTMLElement | null | undefined} */ (item.nextElementSibling?.querySelector('button, summary, a'))?.focus();
			item.remove();
		} catch (error) {
			button.textContent = `${explain(error)} Try again`;
			button.addEventListener('click', load, { once: true });
		}
	};
	button.addEventListener('click', load, { once: true });
	list.append(item);
}
