// Arithmetic that several modules share.

export const RADIANS_PER_DEGREE = Math.PI / 180;

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** The shorter way from one angle to another, with its sign. */
export const turnDeg = (start, end) => ((end - start) % 360 + 540) % 360 - 180;

export function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values).sort();
  return shares.map(share => sorted[Math.round(share * (sorted.length - 1))]);
}

export const median = values => quantiles(values, 0.5)[0];

/** The item with the highest score, or undefined if there are none. */
export function highest(items, score) {
  return items.reduce((best, item) => (score(item) > score(best) ? item : best), items[0]);
}

/** The smallest of 1, 2 or 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find(factor => factor * decade >= least);
}

/** Round values from `low` to `high`, with at most `most` steps between them. */
export function ticks(low, high, most) {
  const step = roundStep((high - low) / Math.max(most, 2));
  const first = Math.ceil(low / step - 1e-9);
  const last = Math.floor(high / step + 1e-9);
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

/** Round limits that hold `low` and `high`, and that differ even if those are equal. */
export function roundLimits(low, high) {
  const margin = high > low ? 0 : Math.abs(low) / 10 || 1;
  const step = roundStep((high - low + 2 * margin) / 8);
  return [Math.floor((low - margin) / step) * step, Math.ceil((high + margin) / step) * step];
}
