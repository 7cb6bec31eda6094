// The explorer: a question, and its answer as it is typed. The address always holds the question.

import { explain, get, latestOnly, queryString, Refusal, wikiRoute } from './api.js';
import { card, fill, h } from './dom.js';
import { searchForm } from './form.js';
import { appendPages, pageItem, pagesAtOnce } from './pages.js';
import { count, duration, exactName, number, spaced } from './text.js';
import { treeItem } from './tree.js';
import { drawWhy } from './why.js';

/** @typedef {import('./api.js').Listing} Listing */
/** @typedef {import('./form.js').Search} Search */

const typingDelay = 150;

const downloads = [['CSV', 'csv', 'csv'], ['Titles', 'titles', 'txt'], ['Wikitext', 'wikitext', 'wiki'], ['JSON', 'json', 'json']];

/** The most that one answer may list. JSON alone would stop earlier by default. */
const mostPages = 1000000;

/**
 * @param {string} wiki
 * @param {Search} search
 * @param {Listing} listing
 */
function summary(wiki, search, { total, took_ms: took, freshness: { source, lag_seconds: lag } }) {
	const links = downloads.map(([text, format, suffix]) => h('a', {
		class: 'button', download: `${wiki}-pages.${suffix}`, href: wikiRoute(wiki, '/pages', { ...search, format, limit: format === 'json' ? mostPages : '' }),
	}, text));
	/** @type {HTMLElement} */
	const copy = h('button', { click: () => navigator.clipboard.writeText(location.href).then(() => fill(copy, 'Copied'), () => fill(copy, 'Copy the address')) }, 'Copy link');
	return h('div', { class: 'summary' },
		h('p', {}, h('strong', { id: 'total' }, count(total, 'page')), ` in ${number(took)} ms, from the ${source}`, lag !== null && ` as of ${duration(lag)} ago`),
		h('div', { class: 'actions' }, total <= mostPages ? h('div', { class: 'joined', role: 'group', 'aria-label': 'Download' }, ...links) : h('small', {}, 'Too many to download at once'),
			isSecureContext && copy));
}

/**
 * @param {HTMLElement} main
 * @param {URLSearchParams} shared
 * @param {AbortSignal} view
 */
export async function showExplorer(main, shared, view) {
	const heading = h('div', { class: 'heading' }, h('h1', {}, 'Explore'));
	fill(main, heading);
	try {
		/** @type {import('./api.js').Wiki[]} */
		const wikis = await get('api/wikis', view);
		main.append(wikis.length > 0 ? explorer(wikis.map((w) => w.wiki), shared, view) : h('p', { class: 'card empty' }, 'This daemon keeps no category graphs.'));
	} catch (error) {
		if (!view.aborted) {
			main.append(h('p', { class: 'notice bad' }, explain(error)));
		}
	}
}

/**
 * @param {string[]} wikis
 * @param {URLSearchParams} shared
 * @param {AbortSignal} view
 */
function explorer(wikis, shared, view) {
	const [nextSearch, nextWhy] = [latestOnly(view), latestOnly(view)];
	const headline = h('div', { role: 'status' });
	const body = h('div', { class: 'findings' });
	const answer = h('div', { class: 'answer' }, headline, body);
	const form = searchForm(wikis, shared, changed, view);
	let why = shared.get('why') ?? '';
	let timer = 0;
	view.addEventListener('abort', () => clearTimeout(timer));

	function changed() {
		why = '';
		clearTimeout(timer);
		timer = setTimeout(ask, typingDelay);
	}

	function share() {
		history.replaceState(null, '', `#/explore${queryString({ wiki: form.wiki(), ...form.search(), why })}`);
	}

	/** @param {string} old @param {string[]} titles */
	function chips(old, titles) {
		return h('div', { class: 'chips' }, ...titles.map(spaced).map((title) => h('button', { click: () => form.replace(old, title) }, h('bdi', {}, title))));
	}

	/** @param {AbortSignal} signal */
	async function invite(signal) {
		const { categories } = await get(wikiRoute(form.wiki(), '/categories', { limit: 12 }), signal);
		fill(headline, h('div', { class: 'card empty' }, h('h2', {}, 'Everything under a category, at any depth'), h('p', {}, 'Type a title or paste an address, or start with one of these.'), chips('', categories)));
		fill(body);
	}

	/** @param {unknown} error */
	function refuse(error) {
		if (error instanceof Refusal && error.typed !== undefined) {
			const near = error.suggestions ?? [];
			fill(headline, h('div', { class: 'card empty' }, h('h2', {}, 'No category “', h('bdi', {}, error.typed), '”'), near.length > 0 && h('p', {}, 'Did you mean one of these?'), chips(error.typed, near)));
		} else {
			fill(headline, h('p', { class: 'notice bad' }, explain(error)));
		}
		fill(body);
	}

	/** @param {string} wiki @param {Search} search @param {AbortSignal} signal */
	async function list(wiki, search, signal) {
		const parameters = { ...search, limit: pagesAtOnce };
		/** @type {Listing} */
		const listing = await get(wikiRoute(wiki, '/pages', parameters), signal);
		const [pages, drawing] = [h('ul', { id: 'pages' }), h('div', { id: 'why', 'aria-live': 'polite' }, h('p', { class: 'empty' }, 'Choose a page to see the path that leads to it.'))];
		const showWhy = async () => {
			const asking = nextWhy();
			const drawn = await drawWhy(wiki, listing.categories, search.stop_at, why, asking).catch((error) => h('p', { class: 'notice bad' }, explain(error)));
			if (!asking.aborted) {
				fill(drawing, drawn);
				body.querySelectorAll('button.page').forEach((button) => button.setAttribute('aria-current', String(button.getAttribute('data-id') === drawn.dataset.id)));
			}
		};
		/** @type {import('./pages.js').Context} */
		const context = { wiki, signal, async askWhy(page) {
			why = exactName(page);
			share();
			await showWhy();
			drawing.scrollIntoView({ block: 'nearest' });
		} };
		appendPages(pages, listing, parameters, context, (page) => pageItem(page, context));
		fill(headline, summary(wiki, search, listing), ...listing.warnings.map((warning) => h('p', { class: 'notice warn' }, h('strong', {}, listing.partial ? 'Partial answer: ' : 'Note: '), warning)));
		fill(body, card('Pages', listing.total > 0 ? pages : h('p', { class: 'empty' }, 'No page meets all of that.')),
			h('div', {}, card('Why is it here?', drawing), card('Tree', h('ul', { id: 'tree' }, ...listing.categories.map((category) => treeItem(category, context))))));
		if (why) {
			await showWhy();
		}
	}

	async function ask() {
		const [signal, search] = [nextSearch(), form.search()];
		share();
		answer.setAttribute('aria-busy', 'true');
		await (search.category.length > 0 ? list(form.wiki(), search, signal) : invite(signal)).catch((error) => signal.aborted || refuse(error));
		if (!signal.aborted) {
			answer.setAttribute('aria-busy', 'false');
		}
	}

	ask();
	return h('div', { class: 'explorer' }, form.element, answer);
}
