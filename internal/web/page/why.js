// Draws the paths by which a page is under the categories asked for.

import { get, Refusal, wikiRoute } from './api.js';
import { h } from './dom.js';
import { pageName } from './pages.js';
import { exactName, spaced } from './text.js';

/** @typedef {import('./api.js').Page} Page */

/**
 * @param {import('./pages.js').Context} context
 * @param {Page[]} categories
 * @param {import('./form.js').Search} search
 * @param {string} page
 */
export async function drawWhy({ wiki, site, signal }, categories, search, page) {
	const parameters = { to: page, stop_at: search.stop_at, hidden: search.hidden };
	/** @type {Page[][]} */
	const paths = [];
	for (const category of categories) { // in turn, since a hundred at once would be refused
		try {
			const { path } = await get(wikiRoute(wiki, '/path', { from: exactName(category), ...parameters }), signal);
			paths.push(path);
		} catch (error) {
			if (!(error instanceof Refusal && error.kind === 'not_found')) {
				throw error;
			}
		}
	}
	if (paths.length === 0) {
		return h('p', { class: 'empty' }, `${spaced(page)} is under none of these categories.`);
	}
	const end = paths[0][paths[0].length - 1];
	return h('div', { class: 'why', 'data-id': end.id },
		h('div', { class: 'paths' }, ...paths.map((path) => h('ol', {}, ...path.slice(0, -1).map(({ title }) => h('li', {}, h('bdi', {}, spaced(title))))))),
		h('div', { class: 'end' }, pageName(end, site)));
}
