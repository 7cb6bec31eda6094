// Lines over time. The lines stretch with the page, while the labels keep their size.

import { h, svg } from './dom.js';
import { clock } from './text.js';

/** @typedef {import('./api.js').Sample} Sample */
/** @typedef {{name: string, read: (sample: Sample) => number | null}} Series */

const size = 100;

/**
 * Rounds up to a number whose half is round too.
 * @param {number} value
 */
function roundUp(value) {
	const power = 10 ** Math.floor(Math.log10(value));
	return power * ([1, 2, 4, 6].find((step) => step * power >= value) ?? 10);
}

/**
 * @param {Sample[]} samples
 * @param {Series[]} series
 * @param {(value: number) => string} format
 */
export function plot(samples, series, format) {
	if (samples.length < 2) {
		return h('p', { class: 'empty' }, 'Collecting samples…');
	}
	const times = samples.map((sample) => Date.parse(sample.at));
	const span = Math.max(times[times.length - 1] - times[0], 1);
	const top = roundUp(Math.max(1, ...series.flatMap(({ read }) => samples.map((sample) => read(sample) ?? 0))));
	const shapes = series.flatMap(({ read }, n) => {
		const points = samples.flatMap((sample, i) => {
			const value = read(sample);
			return value === null ? [] : [[(times[i] - times[0]) / span * size, size - value / top * size]];
		});
		return points.length === 0 ? [] : [
			svg('polygon', { class: `area series${n}`, points: [[points[0][0], size], ...points, [points[points.length - 1][0], size]].join(' ') }),
			svg('polyline', { class: `line series${n}`, points: points.join(' ') }),
		];
	});
	const latest = series.map(({ name, read }) => {
		const value = read(samples[samples.length - 1]);
		return `${name}: ${value === null ? 'unknown' : format(value)}`;
	});
	return h('figure', { class: 'plot' },
		h('figcaption', {}, ...latest.map((text, n) => h('span', { class: `series${n}` }, text))),
		h('div', { class: 'values' }, ...[top, top / 2, 0].map((value) => h('span', {}, format(value)))),
		svg('svg', { viewBox: `0 0 ${size} ${size}`, preserveAspectRatio: 'none', 'aria-hidden': 'true' },
			svg('path', { class: 'grid', d: `M0 0H${size}M0 ${size / 2}H${size}M0 ${size}H${size}` }), ...shapes),
		h('div', { class: 'times' }, h('span', {}, clock(samples[0].at)), h('span', {}, 'now')));
}
