// What the explorer knows about a wiki: its names for namespaces, its address, and what its data cannot tell.

import { get, wikiRoute } from './api.js';
import { canonicalNamespaces, spaced } from './text.js';

/** @typedef {{namespaces: {id: number, name: string}[], article_url: string, lacks: string[]}} Site */

/**
 * Stands in until a wiki has told about itself. Every wiki understands the canonical names.
 * @type {Site}
 */
export const unknownSite = {
	namespaces: canonicalNamespaces.map((name, id) => ({ id, name })),
	article_url: '',
	lacks: [],
};

/**
 * Returns a function that asks about each wiki once. After a failure it asks again the next time.
 * @param {AbortSignal} view
 */
export function siteCache(view) {
	/** @type {Map<string, Promise<Site>>} */
	const sites = new Map();

	/** @param {string} wiki @returns {Promise<Site>} */
	async function load(wiki) {
		try {
			return await get(wikiRoute(wiki, '/site'), view);
		} catch {
			// The search meets the same trouble, and reports it.
			sites.delete(wiki);
			return unknownSite;
		}
	}

	return (/** @type {string} */ wiki) => {
		const site = sites.get(wiki) ?? load(wiki);
		sites.set(wiki, site);
		return site;
	};
}

/** @param {Site} site @param {number} namespace */
function knownName(site, namespace) {
	return site.namespaces.find(({ id }) => id === namespace)?.name;
}

/** @param {Site} site @param {number} namespace */
export function namespaceName(site, namespace) {
	return spaced(knownName(site, namespace) ?? `Namespace ${namespace}`);
}

/**
 * Gives a title by which the wiki finds a page, even if we do not know the name of its namespace.
 * @param {Site} site
 * @param {import('./api.js').Page} page
 */
function linkTitle(site, { id, namespace, title }) {
	if (namespace === 0) {
		return title;
	}
	const prefix = knownName(site, namespace);
	return prefix ? `${prefix}:${title}` : `Special:Redirect/page/${id}`;
}

/**
 * Gives a page's address on the wiki, or '' unless the wiki has a known address on the web.
 * @param {Site} site
 * @param {import('./api.js').Page} page
 */
export function pageAddress(site, page) {
	if (!/^https?:\/\/[^/]+\/.*\$1/i.test(site.article_url)) {
		return '';
	}
	// MediaWiki leaves these two as they are, and Apache refuses an escaped slash by default.
	const title = encodeURIComponent(linkTitle(site, page)).replaceAll('%3A', ':').replaceAll('%2F', '/');
	const address = site.article_url.replaceAll('$1', title);
	if (!page.redirect) {
		return address;
	}
	// It is the redirect that is in the category, and not its target.
	return `${address}${address.includes('?') ? '&' : '?'}redirect=no`;
}
