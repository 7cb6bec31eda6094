// A category's tree, which loads as it is unfolded.

import { explain, get, wikiRoute } from './api.js';
import { fill, h } from './dom.js';
import { appendPages, pageItem, pagesAtOnce } from './pages.js';
import { categoryNamespace, count, exactName, spaced } from './text.js';

/** @typedef {import('./api.js').Page} Page */

/**
 * @param {Page} category
 * @param {import('./pages.js').Context} context
 * @param {number[]} above the ids of the categories on the way here
 * @returns {HTMLElement}
 */
export function treeItem(category, context, above = []) {
	const name = h('bdi', {}, spaced(category.title));
	if (above.includes(category.id)) {
		return h('li', { class: 'loop' }, name, h('small', {}, 'a cycle: see above'));
	}
	const [size, content] = [h('small'), h('div', { class: 'branch' })];
	const details = h('details', {}, h('summary', {}, name, size), content);
	let asked = false;

	async function load() {
		const members = { category: exactName(category), depth: 1, limit: pagesAtOnce };
		const categories = { ...members, namespace: categoryNamespace };
		const [upper, lower] = [h('ul'), h('ul')];
		/** @type {import('./api.js').Listing[]} */
		const [inner, all] = await Promise.all([categories, members].map((parameters) => get(wikiRoute(context.wiki, '/pages', parameters), context.signal)));
		inner.pages.sort((a, b) => a.title.localeCompare(b.title));
		appendPages(upper, inner, categories, context, (page) => treeItem(page, context, [...above, category.id]));
		if (all.total > inner.total) {
			appendPages(lower, all, members, context, (page) => page.namespace !== categoryNamespace && pageItem(page, context));
		}
		fill(size, [inner.total > 0 && count(inner.total, 'category', 'categories'), all.total > inner.total && count(all.total - inner.total, 'page')].filter(Boolean).join(', ') || 'empty');
		fill(content, upper, lower);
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
	return h('li', {}, details);
}
