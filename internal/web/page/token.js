// Asks for the daemon's token, and keeps it until the tab is closed.

import { fill, h } from './dom.js';

/** The name of the event that is sent to the window when the daemon refuses the token that we have. */
export const tokenRefused = 'token-refused';

/** Daemons below different prefixes of one proxy have different tokens. */
const storageKey = `wikisync-token:${location.pathname}`;

/** Serves where the browser forbids storage. */
let token = '';
try {
	token = sessionStorage.getItem(storageKey) ?? '';
} catch {
	// Then the user is asked at each load.
}

export function hasToken() {
	return token !== '';
}

/** @returns {Record<string, string>} */
export function authorization() {
	// A header takes bytes, a character for each.
	const bytes = String.fromCharCode(...new TextEncoder().encode(token));
	return hasToken() ? { Authorization: `Bearer ${bytes}` } : {};
}

/** @param {string} typed */
function remember(typed) {
	token = typed.trim();
	try {
		sessionStorage.setItem(storageKey, token);
	} catch {
		// It still serves until the page is left.
	}
}

/**
 * @param {HTMLElement} main
 * @param {() => void} done
 */
export function askForToken(main, done) {
	const wasWrong = hasToken();
	remember('');
	const input = h('input', { type: 'password', required: true, autocomplete: 'one-time-code' });
	/** @param {Event} event */
	const submit = (event) => {
		event.preventDefault();
		remember(input.value);
		done();
	};
	fill(main, h('form', { class: 'card token', submit },
		h('h1', {}, 'This wikisync needs a token'),
		h('p', { role: 'status' }, wasWrong ? 'That token is wrong. Ask the operator for the present one.' : 'Its operator can give it to you.'),
		h('label', {}, 'Token', input),
		h('button', { class: 'primary' }, 'Open')));
	input.focus();
}
