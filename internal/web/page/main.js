// Shows the view that the address names: #/, #/wiki/NAME or #/explore?PARAMETERS.

import { download, explain } from './api.js';
import { showExplorer } from './explorer.js';
import { showFarm } from './farm.js';
import { askForToken, hasToken, tokenRefused } from './token.js';
import { showWiki } from './wiki.js';

const main = /** @type {HTMLElement} */ (document.querySelector('main'));
let view = new AbortController();

/** @param {string} text */
function decoded(text) {
	try {
		return decodeURIComponent(text);
	} catch {
		return text;
	}
}

function show() {
	view.abort();
	view = new AbortController();
	const [, name = '', rest = ''] = location.hash.match(/^#\/(\w*)[/?]?(.*)$/) ?? [];
	document.getElementById('to-farm')?.setAttribute('aria-current', String(name !== 'explore'));
	document.getElementById('to-explorer')?.setAttribute('aria-current', String(name === 'explore'));
	if (name === 'explore') {
		document.title = 'Explore · wikisync';
		showExplorer(main, new URLSearchParams(rest), view.signal);
	} else if (name === 'wiki' && rest) {
		document.title = `${decoded(rest)} · wikisync`;
		showWiki(main, decoded(rest), view.signal);
	} else {
		document.title = 'wikisync';
		showFarm(main, view.signal);
	}
}

addEventListener('hashchange', () => {
	show();
	main.focus({ preventScroll: true });
	scrollTo(0, 0);
});
addEventListener(tokenRefused, () => {
	view.abort();
	askForToken(main, show);
});
addEventListener('click', (event) => {
	const link = event.target instanceof Element && event.target.closest('a[download], footer a');
	if (link instanceof HTMLAnchorElement && hasToken()) {
		event.preventDefault();
		download(link).catch((error) => alert(explain(error)));
	}
});
addEventListener('keydown', (event) => {
	if (event.key === '/' && !event.ctrlKey && !event.metaKey && !(event.target instanceof HTMLInputElement)) {
		event.preventDefault();
		main.querySelector('input')?.focus();
	}
});
show();
