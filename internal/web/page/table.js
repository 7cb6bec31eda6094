// A live table of actors, trouble first.

import { h, refresh } from './dom.js';
import { duration, number } from './text.js';
import { statePill, toneOf, tones } from './vitals.js';

/** Healthy actors beyond this many rows wait for a click. */
const firstRows = 50;

/**
 * @template {import('./api.js').Vitals} A
 * @typedef {object} Layout
 * @property {string} heading of the names
 * @property {(actor: A) => string} key
 * @property {(actor: A) => Node} name
 * @property {string} figureHeading
 * @property {(actor: A) => string} figure
 * @property {(actor: A) => string} remark for an actor without a condition
 */

/**
 * Rows are kept between updates, so that the focus stays and a thousand of them cost little.
 * @template {import('./api.js').Vitals} A
 * @param {Layout<A>} layout
 */
export function actorTable(layout) {
	/** @type {Map<string, HTMLTableRowElement>} */
	let rows = new Map();
	/** @type {A[]} */
	let all = [];
	let whole = false;
	const body = h('tbody');
	const more = h('button', { class: 'more', click: () => { whole = true; update(all); } });
	const columns = { name: layout.heading, state: 'State', lag: 'Lag', figure: layout.figureHeading, condition: 'Condition' };
	const table = h('table', { class: 'actors' },
		h('thead', {}, h('tr', {}, ...Object.entries(columns).map(([name, text]) => h('th', { class: name, scope: 'col' }, text)))), body);
	const element = h('div', { class: 'card flush', hidden: true }, table, more);

	/** @param {A} actor */
	function rowOf(actor) {
		const row = rows.get(layout.key(actor)) ?? h('tr', {}, h('th', { class: 'name', scope: 'row' }, layout.name(actor)), h('td', { class: 'state' }),
			h('td', { class: 'lag', 'data-label': 'Lag' }), h('td', { class: 'figure', 'data-label': layout.figureHeading }), h('td', { class: 'condition' }));
		const { condition } = actor;
		row.className = toneOf(actor);
		refresh(row.cells[1], statePill(actor));
		refresh(row.cells[2], duration(actor.lag_seconds));
		refresh(row.cells[3], layout.figure(actor));
		refresh(row.cells[4], condition && h('strong', {}, condition.reason), condition ? h('span', { title: condition.message }, condition.message) : layout.remark(actor));
		return row;
	}

	/** @param {A[]} actors by name */
	function update(actors) {
		const urgency = (/** @type {A} */ actor) => tones.indexOf(toneOf(actor));
		all = [...actors].sort((a, b) => urgency(a) - urgency(b));
		const shown = all.filter((actor, i) => whole || i < firstRows || toneOf(actor) !== 'good');
		const next = new Map(shown.map((actor) => [layout.key(actor), rowOf(actor)]));
		const focused = document.activeElement;
		if (next.size !== rows.size || [...next.values()].some((row, i) => row !== body.rows[i])) {
			body.replaceChildren(...next.values());
			if (focused instanceof HTMLElement && body.contains(focused)) {
				focused.focus({ preventScroll: true });
			}
		}
		rows = next;
		more.hidden = shown.length === all.length;
		refresh(more, `Show all ${number(all.length)}`);
		element.hidden = actors.length === 0;
	}

	return { element, update };
}
