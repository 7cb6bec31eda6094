// Draws the paths by which a page is under the categories asked for.

import { get, Refusal, wikiRoute } from './api.js';
import { h } from './dom.js';
import { pageName } from './pages.js';
import { exactName, spaced } from './text.js';

/** @typedef {import('./api.js').Page} Page */

/**
 * @param {string} wiki
 * @param {Page[]} categories
 * @param {string[]} stops
 * @param {string} page
 * @param {AbortSignal} signal
 */
export async function drawWhy(wiki, categories, stops, page, signal) {
	/** @type {Page[][]} */
	const paths = [];
	for (const category of categories) { // in turn, since a hundred at once would be refused
		try {
			paths.push((await get(wikiRoute(wiki, '/path', { from: exactName(category), to: page, stop_at: stops }), signal)).path);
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
		h('div', { class: 'end' }, pageName(end)));
}
