// Shows the state and the condition that every actor has.

import { h } from './dom.js';

/** @typedef {import('./api.js').Vitals} Vitals */

/** From the most to the least urgent. */
export const tones = ['bad', 'warn', 'busy', 'good'];

/** @param {Vitals} actor */
export function toneOf({ state, condition }) {
	if (condition) {
		return condition.reason === 'paused' ? 'warn' : 'bad';
	}
	return state === 'Synced' || state === 'Updating' ? 'good' : 'busy';
}

/** @param {Vitals} actor */
export function statePill(actor) {
	return h('span', { class: `pill ${toneOf(actor)}` }, actor.state);
}

/** @param {import('./api.js').Import} progress */
export function importShare({ counting, pages, total_pages: total, listed, expected }) {
	if (listed && expected) {
		return Math.min(listed / expected, 1);
	}
	return counting ? null : Math.min(pages / Math.max(total, 1), 1);
}
