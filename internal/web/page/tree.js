// A category's tree, which loads as it is unfolded.

import { explain, get, wikiRoute } from './api.js';
import { fill, h } from './dom.js';
import { treeDownloads } from './downloads.js';
import { appendPages, pageItem, pagesAtOnce, redirectMark, wikiLink } from './pages.js';
import { categoryNamespace, count, exactName, spaced } from './text.js';

/** @typedef {import('./api.js').Page} Page */

/**
 * @param {Page} category
 * @param {import('./pages.js').Context} context
 * @param {number[]} above the ids of the categories on the way here
 * @returns {HTMLElement}
 */
function treeItem(category, context, above = []) {
	const name = h('bdi', {}, spaced(category.title));
	if (above.includes(category.id)) {
		return h('li', { class: 'loop' }, name, h('small', {}, 'a cycle: see above'));
	}
	const [size, content] = [h('small'), h('div', { class: 'branch' })];
	const details = h('details', {}, h('summary', {}, name, redirectMark(category), size), content);
	let asked = false;

	async function load() {
		const members = { category: exactName(category), depth: 1, sort: 'title', limit: pagesAtOnce };
		const categories = { ...members, namespace: categoryNamespace };
		const [upper, lower] = [h('ul'), h('ul')];
		/** @type {import('./api.js').Listing[]} */
		const [inner, all] = await Promise.all([categories, members].map((parameters) => get(wikiRoute(context.wiki, '/pages', parameters), context.signal)));
		appendPages(upper, inner, categories, context, (page) => treeItem(page, context, [...above, category.id]));
		if (all.total > inner.total) {
			appendPages(lower, all, members, context, (page) => page.namespace !== categoryNamespace && pageItem(page, context));
		}
		fill(size, [inner.total > 0 && count(inner.total, 'category', 'categories'), all.total > inner.total && count(all.total - inner.total, 'page')].filter(Boolean).join(', ') || 'empty');
		// The members of a redirect's target are listed with its own, which must not go unsaid.
		const followed = (all.redirects ?? []).map(({ to }) => (
			h('p', { class: 'followed' }, h('small', {}, 'With the members of ', h('bdi', {}, spaced(to))))));
		fill(content, ...followed, upper, lower);
	}

	details.addEventListener('toggle', () => {
		if (details.open && !asked) {
			asked = true;
			fill(content, h('small', {}, 'Loading…'));
			load().catch((error) => {
				asked = false;
				fill(content, h('small', { role: 'alert' }, explain(error)));
			});
		}
	});
	return h('li', { class: 'linked' }, details, wikiLink(category, context.site));
}

/**
 * @param {import('./form.js').Search} search
 * @param {import('./api.js').Listing} listing
 * @param {import('./pages.js').Context} context
 */
export function treeCard(search, { categories, redirects = [] }, context) {
	const roots = categories.map((category) => (
		{ ...category, redirect: redirects.some(({ from }) => from === category.title) }));
	return h('section', { class: 'card' },
		h('header', {}, h('h2', {}, 'Tree'), treeDownloads(context.wiki, search)),
		h('ul', { id: 'tree' }, ...roots.map((root) => treeItem(root, context))));
}
