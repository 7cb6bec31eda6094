// One wiki: its state, work under way, plots and history.

import { explain, get, keepLive, queryString, Refusal, wikiRoute } from './api.js';
import { stateDiagram } from './diagram.js';
import { card, fill, h, refresh, tile } from './dom.js';
import { plot } from './plot.js';
import { clock, compact, count, duration, number } from './text.js';
import { importShare, statePill, toneOf } from './vitals.js';

/** @typedef {import('./api.js').Wiki} Wiki */

/**
 * @param {string} name
 * @param {number | null} share null while it is unknown
 * @param {string} detail
 */
function meter(name, share, detail) {
	return h('div', { class: 'meter' }, h('strong', {}, name), h('span', {}, detail), h('progress', { max: 1, value: share ?? undefined, 'aria-label': name }));
}

/** @param {Wiki} wiki */
function importMeter({ import: progress, lag_seconds: lag }) {
	if (!progress) {
		return lag === null ? meter('Import', 0, 'not begun') : meter('Import', 1, 'done');
	}
	if (progress.listed) {
		const left = progress.seconds_left ? `, about ${count(Math.ceil(progress.seconds_left / 60), 'minute')} left` : '';
		return meter('Import', importShare(progress), `${count(progress.listed, 'page')} listed${left}`);
	}
	return meter('Import', importShare(progress),
		progress.counting ? 'counting the pages' : `${number(progress.pages)} of ${count(progress.total_pages, 'page')}, ${count(progress.arcs, 'arc')}`);
}

/**
 * @param {string} name
 * @param {import('./api.js').Sweep} sweep
 * @param {number | null} lastPage
 */
function sweepMeter(name, sweep, lastPage) {
	if (sweep.running) {
		return meter(name, lastPage ? Math.min(sweep.position / lastPage, 1) : null, `at page ${number(sweep.position)}${lastPage ? ` of ${number(lastPage)}` : ''}`);
	}
	return sweep.finished ? meter(name, 1, `ended ${clock(sweep.finished)}, ${count(sweep.repaired, 'arc')} repaired`) : meter(name, 0, 'none yet');
}

/** @param {Wiki} wiki */
function conditionNotice(wiki) {
	const c = wiki.condition;
	return c && h('div', { class: `notice ${toneOf(wiki)}` }, h('strong', {}, c.reason), h('p', {}, c.message),
		h('small', {}, `Since ${clock(c.since)}. `, c.next_try ? `${count(c.attempts, 'attempt')}; the next is at ${clock(c.next_try)}.` : 'It waits for an operator.'));
}

/** @param {import('./api.js').Note} note */
function historyItem({ at, from, to, reason, message }) {
	return h('li', { class: reason ? 'bad' : '' }, h('time', { datetime: at }, clock(at)), h('strong', {}, reason ?? (from === to ? to : `${from} → ${to}`)), h('span', {}, message));
}

/**
 * @param {HTMLElement} main
 * @param {string} name
 * @param {AbortSignal} view
 */
export function showWiki(main, name, view) {
	const [state, diagram, lag, throughput] = [h('span'), h('div'), h('div'), h('div')];
	const notice = h('div', { id: 'condition' });
	const work = h('div', { class: 'meters' });
	const tiles = h('dl', { class: 'tiles' });
	const history = h('ol', { class: 'history', tabindex: 0, 'aria-label': 'History' });
	const details = h('div', { hidden: true }, tiles,
		h('div', { class: 'pairs' }, card('State', diagram), card('Progress', work), card('Lag', lag), card('Throughput', throughput)), card('History', history));
	fill(main, h('div', { class: 'heading' }, h('h1', {}, name), state,
		h('a', { class: 'button primary', href: `#/explore${queryString({ wiki: name })}` }, 'Explore its categories')), notice, details);

	/** @param {[Wiki, import('./api.js').Activity, import('./api.js').Note[]]} answers */
	function draw([wiki, { samples, last_page_id: lastPage }, notes]) {
		details.hidden = false;
		refresh(state, statePill(wiki));
		refresh(notice, conditionNotice(wiki));
		refresh(tiles, tile('Lag', duration(wiki.lag_seconds)), tile('Arcs', number(wiki.arcs)), tile('Changes', number(wiki.changes)), tile('Pending pages', number(wiki.pending)),
			tile('Repaired arcs', number(wiki.scan.total_repaired + wiki.audit.total_repaired)), tile('Restarts', number(wiki.restarts)));
		refresh(diagram, stateDiagram(wiki));
		refresh(work, importMeter(wiki), sweepMeter('Scan', wiki.scan, lastPage), sweepMeter(wiki.repairing ? 'Repair' : 'Audit', wiki.audit, lastPage));
		refresh(lag, plot(samples, [{ name: 'Lag', read: (s) => s.lag_seconds }], duration));
		refresh(throughput, plot(samples, [{ name: 'Changes', read: (s) => s.changes_per_second }, { name: 'Arcs', read: (s) => s.arcs_per_second }], (n) => `${compact(n)}/s`));
		refresh(history, ...notes.reverse().map(historyItem));
	}

	keepLive(view, async (signal) => {
		try {
			draw(await Promise.all([get(wikiRoute(name), signal), get(wikiRoute(name, '/activity'), signal), get(wikiRoute(name, '/history'), signal)]));
		} catch (error) {
			if (!(error instanceof Refusal && error.kind === 'not_found')) {
				throw error;
			}
			details.hidden = true;
			refresh(state);
			refresh(notice, h('p', { class: 'notice warn' }, explain(error)));
		}
	});
}
