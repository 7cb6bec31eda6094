// Talks to the daemon. Addresses are relative, so the page also works below a proxy's prefix.

import { authorization, tokenRefused } from './token.js';

/** @typedef {{reason: string, message: string, since: string, attempts: number, next_try?: string}} Condition */
/** @typedef {{state: string, condition: Condition | null, lag_seconds: number | null, pending: number, restarts: number}} Vitals */
/** @typedef {{running: boolean, position: number, finished: string | null, repaired: number, total_repaired: number}} Sweep */
/** @typedef {{counting: boolean, pages: number, total_pages: number, arcs: number, listed?: number, expected?: number, seconds_left?: number}} Import */
/** @typedef {Vitals & {wiki: string, graph: string, arcs: number, changes: number, repairing: boolean, import: Import | null, scan: Sweep, audit: Sweep}} Wiki */
/** @typedef {Vitals & {kind: string, name: string, position: number, set_aside: number}} Actor */
/** @typedef {{at: string, from: string, to: string, reason?: string, message: string}} Note */
/** @typedef {{at: string, lag_seconds: number | null, changes_per_second: number, arcs_per_second: number}} Sample */
/** @typedef {{samples: Sample[], last_page_id: number | null}} Activity */
/** @typedef {{redirect?: boolean, size?: number, depth?: number, via?: string}} Facts */
/** @typedef {Facts & {id: number, namespace: number, title: string}} Page */
/** @typedef {{partial: boolean, warnings: string[], freshness: {source: string, lag_seconds: number | null}, took_ms: number}} About */
/** @typedef {{from: string, to: string}} Redirect */
/** @typedef {{categories: Page[], redirects?: Redirect[]}} Named */
/** @typedef {About & Named & {total: number, pages: Page[], next: string | null}} Listing */
/** @typedef {Record<string, string | number | string[]>} Parameters Empty values are left out. */

const pollInterval = 2000;
const pollTimeout = 15000;
/** How long a download is kept in memory for the browser to save it. */
const downloadTime = 60000;

/** The daemon's reason for giving no answer. */
export class Refusal extends Error {
	/** @param {{error: string, kind?: string, typed?: string, suggestions?: string[]}} body */
	constructor(body) {
		super(body.error);
		this.kind = body.kind;
		this.typed = body.typed;
		this.suggestions = body.suggestions;
	}
}

/** @param {Parameters} parameters */
export function queryString(parameters) {
	const pairs = Object.entries(parameters).flatMap(([name, values]) => [values].flat().map((value) => [name, String(value)]));
	const text = String(new URLSearchParams(pairs.filter(([, value]) => value !== '')));
	return text && `?${text}`;
}

/**
 * @param {string} wiki
 * @param {string} [below]
 * @param {Parameters} [parameters]
 */
export function wikiRoute(wiki, below = '', parameters = {}) {
	return `api/wikis/${encodeURIComponent(wiki)}${below}${queryString(parameters)}`;
}

/**
 * @param {string} route
 * @param {AbortSignal} [signal]
 */
async function request(route, signal) {
	const response = await fetch(route, { signal, headers: authorization() });
	if (response.ok) {
		return response;
	}
	const refusal = new Refusal(await response.json().catch(() => ({ error: `the server answered with status ${response.status}` })));
	if (refusal.kind === 'unauthorized' && !signal?.aborted) {
		dispatchEvent(new Event(tokenRefused));
	}
	throw refusal;
}

/**
 * @param {string} route
 * @param {AbortSignal} signal
 * @returns {Promise<any>} what the OpenAPI description says
 */
export async function get(route, signal) {
	const response = await request(route, signal);
	return response.json();
}

/**
 * Saves what a link leads to. The browser would follow it without the token.
 * @param {HTMLAnchorElement} link
 */
export async function download(link) {
	const response = await request(link.href);
	const copy = document.createElement('a');
	copy.href = URL.createObjectURL(await response.blob());
	copy.download = link.download || link.pathname.replace(/.*\//, '');
	copy.click();
	setTimeout(() => URL.revokeObjectURL(copy.href), downloadTime);
}

/** @param {unknown} error */
export function explain(error) {
	return error instanceof Refusal ? `${error.message[0].toUpperCase()}${error.message.slice(1)}` : 'wikisync does not answer. Is it running?';
}

/**
 * Returns a function whose every call gives a new signal and aborts the one before, as does the end of the view.
 * @param {AbortSignal} view
 */
export function latestOnly(view) {
	let latest = new AbortController();
	view.addEventListener('abort', () => latest.abort());
	return () => {
		latest.abort();
		latest = new AbortController();
		if (view.aborted) {
			latest.abort();
		}
		return latest.signal;
	};
}

/**
 * Updates a view until it ends, while its tab is visible. The header says whether that works.
 * @param {AbortSignal} view
 * @param {(signal: AbortSignal) => Promise<void>} update
 */
export async function keepLive(view, update) {
	const light = /** @type {HTMLElement} */ (document.getElementById('live'));
	/** @param {string} text @param {string} tone */
	const show = (text, tone) => {
		if (light.textContent !== text) {
			light.textContent = text;
			light.className = `live ${tone}`;
		}
	};
	const next = latestOnly(view);
	view.addEventListener('abort', () => show('', ''));
	for (let first = true; !view.aborted; first = false) {
		if (first || !document.hidden) {
			const timeout = setTimeout(next, pollTimeout);
			const worked = await update(next()).then(() => true, () => false);
			clearTimeout(timeout);
			if (!view.aborted) {
				show(worked ? 'Live' : 'No connection', worked ? 'good' : 'bad');
			}
		}
		await new Promise((resolve) => setTimeout(resolve, pollInterval));
	}
}
