// A few designs that differ from each other. A search crowds its best region with designs that are all but the same.

/** Two designs are alike if no variable differs by more than this share of its range among the trials. */
const ALIKE = 0.05;

/** Up to `most` of `candidates`. */
function differing(candidates, most) {
  if (candidates.length <= most) return candidates;
  const [first] = results;
  const oneObjective = results.length === 1 && first.hasFront && first.objectives.length === 1;
  if (oneObjective) return bestUnalike(candidates, most);
  return farApart(candidates, first.hasFront ? allObjectives() : allWithRole("variable"), most);
}

/** Each candidate as a point: every field from 0 to 1 over `among`, and results far from each other. */
function pointsOf(candidates, measured, among) {
  const scales = measured.map((field) => {
    const { place, categories } = scaleOf(field);
    const [low, high] = extent(among.map((design) => place(plottedValue(design, field)))) ?? [0, 0];
    return (design) => ((place(plottedValue(design, field)) ?? low) - low) / (categories ? 1 : high - low || 1);
  });
  return candidates.map((design) => [design.result.index, ...scales.map((scale) => scale(design))]);
}

const gapBetween = (a, b) => a.reduce((most, value, at) => Math.max(most, Math.abs(value - b[at])), 0);

/** The best first, passing over any that is like a better one. */
function bestUnalike(candidates, most) {
  const [objective] = objectiveFields(results[0]);
  const sign = results[0].objectives[0].sense === "max" ? -1 : 1;
  const ranked = [...candidates].sort(
    (a, b) =>
      isFeasible(b) - isFeasible(a) || sign * compareValues(plottedValue(a, objective), plottedValue(b, objective)),
  );
  const points = pointsOf(ranked, allWithRole("variable"), designs);
  const chosen = [];
  for (let at = 0; at < ranked.length && chosen.length < most; at++) {
    if (chosen.every((other) => gapBetween(points[at], points[other]) > ALIKE)) chosen.push(at);
  }
  return chosen.map((at) => ranked[at]);
}

/** The first candidate, and then always the one that is furthest from all those chosen. */
function farApart(candidates, measured, most) {
  const points = pointsOf(candidates, measured, candidates);
  const gaps = points.map(() => Infinity);
  const chosen = [];
  for (let next = 0; chosen.length < most && gaps[next] >= 0; ) {
    chosen.push(candidates[next]);
    points.forEach((point, at) => (gaps[at] = Math.min(gaps[at], gapBetween(point, points[next]))));
    gaps[next] = -1;
    next = gaps.reduce((best, gap, at) => (gap > gaps[best] ? at : best), 0);
  }
  return chosen;
}
