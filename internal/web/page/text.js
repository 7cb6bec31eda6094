// Puts numbers, times and titles into words.

const numbers = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const compactNumbers = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

/** @param {number} n */
export const number = (n) => numbers.format(n);

/** @param {number} n */
export const compact = (n) => compactNumbers.format(n);

/**
 * @param {number} n
 * @param {string} one
 * @param {string} [many]
 */
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

/** @param {number | null} seconds */
export function duration(seconds) {
	if (seconds === null) {
		return '–';
	}
	const [size, unit] = seconds < 100 ? [1, 's'] : seconds < 6000 ? [60, 'min'] : seconds < 172800 ? [3600, 'h'] : [86400, 'days'];
	const n = Math.max(seconds, 0) / size;
	return `${n.toFixed(n < 10 ? 1 : 0)} ${unit}`;
}

/**
 * Gives the time of day, with the date unless that is today.
 * @param {string} moment
 */
export function clock(moment) {
	const date = new Date(moment);
	const time = date.toLocaleTimeString('en-GB');
	return date.toDateString() === new Date().toDateString() ? time : `${date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short' })} ${time}`;
}

export const categoryNamespace = 14;

export const canonicalNamespaces = ['', 'Talk', 'User', 'User talk', 'Project', 'Project talk', 'File', 'File talk',
	'MediaWiki', 'MediaWiki talk', 'Template', 'Template talk', 'Help', 'Help talk', 'Category', 'Category talk'];

/** @param {string} title */
export const spaced = (title) => title.replaceAll('_', ' ');

/**
 * Names a page so that the API cannot take it for another.
 * @param {import('./api.js').Page} page
 */
export function exactName({ namespace, title }) {
	if (namespace === 0 && !title.includes(':')) {
		return title;
	}
	return `${canonicalNamespaces[namespace] || `{{ns:${namespace}}}`}:${title}`;
}
