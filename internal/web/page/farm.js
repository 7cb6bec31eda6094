// The farm at a glance.

import { get, keepLive } from './api.js';
import { fill, h, refresh, tile } from './dom.js';
import { actorTable } from './table.js';
import { compact, count, duration, number } from './text.js';
import { importShare, toneOf } from './vitals.js';

/** @typedef {import('./api.js').Wiki} Wiki */
/** @typedef {import('./api.js').Actor} Actor */

/** @type {import('./table.js').Layout<Wiki>} */
const wikiLayout = {
	heading: 'Wiki',
	key: (w) => w.wiki,
	name: (w) => h('a', { href: `#/wiki/${encodeURIComponent(w.wiki)}` }, w.wiki),
	figureHeading: 'Arcs',
	figure: (w) => number(w.arcs),
	remark(w) {
		if (!w.import) {
			return w.repairing ? 'Repairing the graph' : '';
		}
		const share = importShare(w.import);
		return share === null ? 'Counting the pages' : `${Math.floor(share * 100)}% imported`;
	},
};

/** @type {import('./table.js').Layout<Actor>} */
const actorLayout = {
	heading: 'Name',
	key: (a) => `${a.kind} ${a.name}`,
	name: (a) => h('span', {}, a.name, h('small', {}, a.kind)),
	figureHeading: 'Pending',
	figure: (a) => number(a.pending),
	remark: (a) => (a.set_aside > 0 ? `${count(a.set_aside, 'change')} set aside` : ''),
};

/** @param {import('./api.js').Vitals} actor */
const inTrouble = (actor) => toneOf(actor) === 'bad';

/**
 * @param {Wiki[]} wikis
 * @param {Actor[]} actors
 */
function summary(wikis, actors) {
	const troubled = [...wikis, ...actors].filter(inTrouble).length;
	const lags = wikis.flatMap((w) => w.lag_seconds ?? []).sort((a, b) => a - b);
	return [
		tile('Wikis', number(wikis.length)),
		tile('Following edits', number(wikis.filter((w) => toneOf(w) === 'good').length)),
		tile('In trouble', number(troubled), troubled > 0 ? 'bad' : ''),
		tile('Median lag', duration(lags[lags.length >> 1] ?? null)),
		tile('Worst lag', duration(lags.at(-1) ?? null)),
		tile('Arcs', compact(wikis.reduce((sum, w) => sum + w.arcs, 0))),
	];
}

/**
 * @param {HTMLElement} main
 * @param {AbortSignal} view
 */
export function showFarm(main, view) {
	/** @type {Wiki[]} */
	let wikis = [];
	/** @type {Actor[]} */
	let actors = [];
	const tiles = h('dl', { class: 'tiles' });
	const wikiTable = actorTable(wikiLayout);
	const otherTable = actorTable(actorLayout);
	const filter = h('input', { id: 'filter', type: 'search', placeholder: 'Filter by name, state or condition', 'aria-label': 'Filter', input: draw });
	const nothing = h('p', { class: 'card empty', hidden: true });
	const others = h('section', { id: 'others', hidden: true }, h('h2', {}, 'Clients and subscribers'), otherTable.element);

	function draw() {
		const words = filter.value.toLowerCase().split(/\s+/);
		/** @param {string} name @param {import('./api.js').Vitals} actor */
		const matches = (name, { state, condition }) => words.every((word) => `${name} ${state} ${condition?.reason ?? ''}`.toLowerCase().includes(word));
		const found = wikis.filter((w) => matches(w.wiki, w));
		const foundOthers = actors.filter((a) => matches(actorLayout.key(a), a));
		refresh(tiles, ...summary(wikis, actors));
		wikiTable.update(found);
		otherTable.update(foundOthers);
		others.hidden = foundOthers.length === 0;
		// Their trouble must not hide below a long list of healthy wikis.
		others.classList.toggle('urgent', foundOthers.some(inTrouble) && (foundOthers.length < found.length || !found.some(inTrouble)));
		nothing.hidden = found.length > 0;
		refresh(nothing, wikis.length > 0 ? 'No wiki matches.' : 'This daemon keeps no category graphs.');
	}

	fill(main, h('div', { class: 'heading' }, h('h1', {}, 'Farm'), filter), tiles,
		h('div', { class: 'tables' }, h('div', { id: 'wikis' }, wikiTable.element, nothing), others));
	keepLive(view, async (signal) => {
		[wikis, actors] = await Promise.all([get('api/wikis', signal), get('api/actors', signal)]);
		draw();
	});
}
