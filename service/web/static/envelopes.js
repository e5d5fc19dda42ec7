// Arithmetic on an envelope: the `min` and the `max` of a signal within each of some spans, or null.

/** Its extremes, its median, and the range that holds nine tenths of it. */
export function levelsOf({ min, max }) {
  const values = Float64Array.from([...min, ...max].filter((value) => value !== null)).sort();
  const at = (share) => values[Math.round(share * (values.length - 1))] ?? 0;
  return { low: at(0), high: at(1), median: at(0.5), usual: at(0.95) - at(0.05) };
}

/** The indices of each stretch that has no gap. */
export function unbrokenRuns({ min }) {
  const runs = [[]];
  min.forEach((value, index) => (value === null ? runs.push([]) : runs.at(-1).push(index)));
  return runs.filter((run) => run.length);
}

/**
 * The envelope less its baseline, which joins the medians of so many equal `pieces`, at least two.
 * A median passes over a blink or a beat, which therefore keeps its shape.
 */
export function withoutDrift({ min, max }, pieces) {
  const size = min.length / pieces;
  const knots = [];
  for (let piece = 0; piece < pieces; piece++) {
    const [start, stop] = [Math.round(piece * size), Math.round((piece + 1) * size)];
    const lows = min.slice(start, stop);
    const middles = lows.flatMap((low, index) =>
      low === null ? [] : (low + max[start + index]) / 2,
    );
    if (middles.length)
      knots.push({ at: (start + stop - 1) / 2, level: levelsOf({ min: middles, max: [] }).median });
  }
  if (knots.length < 2) return { min, max };

  function lessBaseline(value, index) {
    // Beyond the first and the last knot, the nearest line goes on.
    const next = Math.max(
      knots.findIndex((knot) => knot.at > index || knot === knots.at(-1)),
      1,
    );
    const [from, to] = [knots[next - 1], knots[next]];
    const baseline = from.level + ((to.level - from.level) * (index - from.at)) / (to.at - from.at);
    return value === null ? null : value - baseline;
  }
  return { min: min.map(lessBaseline), max: max.map(lessBaseline) };
}
