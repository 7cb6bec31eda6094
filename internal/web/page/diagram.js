// The four states of a wiki, with the present one lit.

import { svg } from './dom.js';
import { toneOf } from './vitals.js';

const box = { width: 112, height: 40 };
const corners = { Unknown: [30, 22], Importing: [258, 22], Synced: [258, 142], Updating: [30, 142] };

/** @type {[path: string, label: string, x: number, y: number, anchor: string][]} */
const transitions = [
	['M142 42H255', 'graph is empty', 200, 33, 'middle'],
	['M314 62V139', 'loaded', 322, 105, 'start'],
	['M258 154H145', 'changes', 200, 146, 'middle'],
	['M142 170H255', 'caught up', 200, 187, 'middle'],
	['M86 62V139', 'has content', 78, 105, 'end'],
];

/** @param {import('./api.js').Wiki} wiki */
export function stateDiagram(wiki) {
	return svg('svg', { class: `diagram ${toneOf(wiki)}`, viewBox: '0 0 400 200', role: 'img', 'aria-label': `State diagram. The wiki is ${wiki.state}.` },
		svg('marker', { id: 'arrow', viewBox: '0 0 8 8', refX: 7, refY: 4, markerWidth: 6, markerHeight: 6, orient: 'auto' }, svg('path', { d: 'M0 0 8 4 0 8z' })),
		...transitions.flatMap(([d, label, x, y, anchor]) => [svg('path', { class: 'edge', d }), svg('text', { class: 'label', x, y, 'text-anchor': anchor }, label)]),
		svg('path', { class: 'edge rare', d: 'M272 142 130 64' }),
		svg('text', { class: 'label', x: 206, y: 96 }, 'graph changed'),
		...Object.entries(corners).map(([state, [x, y]]) => svg('g', { class: state === wiki.state ? 'node lit' : 'node' },
			svg('rect', { x, y, ...box, rx: box.height / 2 }),
			svg('text', { x: x + box.width / 2, y: y + box.height / 2 + 5, 'text-anchor': 'middle' }, state))));
}
