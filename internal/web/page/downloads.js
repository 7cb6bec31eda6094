// Links that save an answer, or a category's tree, as a file.

import { wikiRoute } from './api.js';
import { splitDepth } from './boxes.js';
import { fill, h } from './dom.js';

/** @typedef {import('./form.js').Search} Search */
/** @typedef {[text: string, format: string, suffix: string]} Format */

/** @type {Format[]} */
const pageFormats = [
	['CSV', 'csv', 'csv'], ['Titles', 'titles', 'txt'], ['Wikitext', 'wikitext', 'wiki'], ['JSON', 'json', 'json'],
];

/** @type {Format[]} */
const treeFormats = [['CSV', 'csv', 'csv'], ['Text', 'text', 'txt'], ['DOT', 'dot', 'dot'], ['JSON', 'json', 'json']];

/** The most that one answer may list. JSON alone would stop earlier by default. */
const mostPages = 1000000;

/**
 * @param {Format[]} formats
 * @param {string} file the name, without its suffix
 * @param {(format: string) => string} routeOf
 */
function links(formats, file, routeOf) {
	return formats.map(([text, format, suffix]) => (
		h('a', { class: 'button', download: `${file}.${suffix}`, href: routeOf(format) }, text)));
}

/**
 * @param {string} wiki
 * @param {Search} search
 * @param {number} total
 */
export function pageDownloads(wiki, search, total) {
	if (total > mostPages) {
		return h('small', {}, 'Too many to download at once');
	}
	/** @param {string} format */
	function routeOf(format) {
		return wikiRoute(wiki, '/pages', { ...search, format, limit: format === 'json' ? mostPages : '' });
	}
	return h('div', { class: 'joined', role: 'group', 'aria-label': 'Download the pages' },
		...links(pageFormats, `${wiki}-pages`, routeOf));
}

/**
 * A file holds one category's tree, as far as the search enters it. A menu chooses among several.
 * @param {string} wiki
 * @param {Search} search
 */
export function treeDownloads(wiki, search) {
	const roots = search.category.map(splitDepth);
	const chooser = h('select', { 'aria-label': 'Tree to download', hidden: roots.length < 2, change: update },
		...roots.map(({ title }) => h('option', {}, title)));
	const group = h('div', { class: 'joined', role: 'group', 'aria-label': 'Download the tree' });

	/** @param {string} format */
	function routeOf(format) {
		const { title, depth } = roots[chooser.selectedIndex];
		return wikiRoute(wiki, '/tree', {
			category: title,
			depth: depth || search.depth,
			stop_at: search.stop_at,
			hidden: search.hidden,
			prefixes: search.prefixes,
			format,
		});
	}

	function update() {
		fill(group, ...links(treeFormats, `${wiki}-tree`, routeOf));
	}

	update();
	return h('div', { id: 'tree-downloads', class: 'actions' }, chooser, group);
}
