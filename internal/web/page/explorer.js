// The explorer: a question, and its answer as it is typed. The address always holds the question.

import { explain, get, latestOnly, queryString, Refusal, wikiRoute } from './api.js';
import { choiceName, completions } from './completion.js';
import { card, fill, h } from './dom.js';
import { pageDownloads } from './downloads.js';
import { searchForm } from './form.js';
import { appendPages, pageItem, pagesAtOnce } from './pages.js';
import { siteCache } from './site.js';
import { count, duration, exactName, number, spaced } from './text.js';
import { treeCard } from './tree.js';
import { drawWhy } from './why.js';

/** @typedef {import('./api.js').Listing} Listing */
/** @typedef {import('./form.js').Search} Search */

const typingDelay = 150;

function copyButton() {
	const button = h('button', {}, 'Copy link');
	button.addEventListener('click', () => navigator.clipboard.writeText(location.href).then(
		() => fill(button, 'Copied'),
		() => fill(button, 'Copy the address')));
	return button;
}

/**
 * @param {string} wiki
 * @param {Search} search
 * @param {Listing} listing
 */
function summary(wiki, search, { total, took_ms: took, freshness: { source, lag_seconds: lag } }) {
	return h('div', { class: 'summary' },
		h('p', {},
			h('strong', { id: 'total' }, count(total, 'page')),
			` in ${number(took)} ms, from the ${source}`,
			lag !== null && ` as of ${duration(lag)} ago`),
		h('div', { class: 'actions' }, pageDownloads(wiki, search, total), isSecureContext && copyButton()));
}

/**
 * Shows what an answer says about itself. Only one that may lack pages has the colour of a warning.
 * @param {import('./api.js').About} about
 */
function notes({ partial, warnings }) {
	return warnings.length > 0 && h('div', { id: 'notes', class: `notice ${partial ? 'warn' : 'busy'}` },
		h('strong', {}, partial ? 'Partial answer' : 'Note'),
		h('ul', {}, ...warnings.map((warning) => h('li', {}, warning))));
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
	const siteOf = siteCache(view);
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

	/** @param {string} old @param {import('./completion.js').Choice[]} choices */
	function chips(old, choices) {
		return h('div', { class: 'chips' }, ...choices.map((choice) => (
			h('button', { click: () => form.replace(old, choice.title) }, ...choiceName(choice)))));
	}

	/** @param {string} wiki @param {AbortSignal} signal */
	async function invite(wiki, signal) {
		const choices = await completions(wiki, '', 12, signal);
		fill(headline, h('div', { class: 'card empty' },
			h('h2', {}, 'Everything under a category, at any depth'),
			h('p', {}, 'Type a title or paste an address, or start with one of these.'),
			chips('', choices)));
		fill(body);
	}

	/** @param {unknown} error */
	function refuse(error) {
		if (error instanceof Refusal && error.typed !== undefined) {
			const near = (error.suggestions ?? []).map((title) => ({ title: spaced(title) }));
			fill(headline, h('div', { class: 'card empty' },
				h('h2', {}, 'No category “', h('bdi', {}, error.typed), '”'),
				near.length > 0 && h('p', {}, 'Did you mean one of these?'),
				chips(error.typed, near)));
		} else {
			fill(headline, h('p', { class: 'notice bad' }, explain(error)));
		}
		fill(body);
	}

	/**
	 * @param {string} wiki
	 * @param {import('./site.js').Site} site
	 * @param {Search} search
	 * @param {AbortSignal} signal
	 */
	async function list(wiki, site, search, signal) {
		const parameters = { ...search, limit: pagesAtOnce };
		/** @type {Listing} */
		const listing = await get(wikiRoute(wiki, '/pages', parameters), signal);
		const hasCategories = listing.categories.length > 0;
		const context = { wiki, site, signal, askWhy: hasCategories ? askWhy : undefined };
		const drawing = h('div', { id: 'why', 'aria-live': 'polite' },
			h('p', { class: 'empty' }, 'Choose a page to see the path that leads to it.'));

		async function showWhy() {
			const asking = nextWhy();
			const drawn = await drawWhy({ ...context, signal: asking }, listing.categories, search, why)
				.catch((error) => h('p', { class: 'notice bad' }, explain(error)));
			if (asking.aborted) {
				return;
			}
			fill(drawing, drawn);
			for (const button of body.querySelectorAll('button.page')) {
				button.setAttribute('aria-current', String(button.getAttribute('data-id') === drawn.dataset.id));
			}
		}

		/** @param {import('./api.js').Page} page */
		async function askWhy(page) {
			why = exactName(page);
			share();
			await showWhy();
			drawing.scrollIntoView({ block: 'nearest' });
		}

		const pages = h('ul', { id: 'pages' });
		appendPages(pages, listing, parameters, context, (page) => pageItem(page, context));
		fill(headline, summary(wiki, search, listing), notes(listing));
		fill(body,
			card('Pages', listing.total > 0 ? pages : h('p', { class: 'empty' }, 'No page meets all of that.')),
			hasCategories && h('div', {}, card('Why is it here?', drawing), treeCard(search, listing, context)));
		if (why && hasCategories) {
			await showWhy();
		}
	}

	async function ask() {
		const signal = nextSearch();
		const wiki = form.wiki();
		const search = form.search();
		share();
		answer.setAttribute('aria-busy', 'true');
		const site = await siteOf(wiki);
		if (signal.aborted) {
			return;
		}
		form.adapt(site);
		const isQuestion = search.category.length > 0 || search.talk_category.length > 0;
		const answering = isQuestion ? list(wiki, site, search, signal) : invite(wiki, signal);
		await answering.catch((error) => signal.aborted || refuse(error));
		if (!signal.aborted) {
			answer.setAttribute('aria-busy', 'false');
		}
	}

	ask();
	return h('div', { class: 'explorer' }, form.element, answer);
}
