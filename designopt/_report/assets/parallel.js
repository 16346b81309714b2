// Parallel coordinates. Plotly's need WebGL and eval, and their lines cannot be clicked.

const PADDING = 10;
/** In pixels: how near the pointer must be to an axis or a line, and how far it must move to be a drag. */
const [AXIS_REACH, LINE_REACH, DRAG] = [24, 12, 4];
/** More names than this would cover each other on an axis. */
const MOST_NAMED_CHOICES = 12;
const canvas = document.querySelector("#parallel canvas");
/** Per axis: its field and range. Per candidate: its height on each axis, from 0 to 1. */
let parallelAxes = [];
let heights = new Map();

function setUpParallel() {
  on("columns", measureParallel);
  on("filtering", drawParallel);
  on("select", drawParallel);
  new ResizeObserver(drawParallel).observe(canvas);
  canvas.addEventListener("pointerdown", startBrush);
}

function measureParallel() {
  parallelAxes = state.columns.map((field) => {
    const scale = scaleOf(field);
    const [low, high] = extent(state.candidates.map((design) => scale.place(valueOf(design, field)))) ?? [0, 0];
    return { field, ...scale, low, high, height: (place) => (high > low ? (place - low) / (high - low) : 0.5) };
  });
  heights = new Map(state.candidates.map((design) => [design, heightsOf(design)]));
}

function heightsOf(design) {
  return parallelAxes.map(({ field, place, height }) => {
    const value = valueOf(design, field);
    if (value === Infinity || value === -Infinity) return Number(value > 0);
    return place(value) === null ? null : height(place(value));
  });
}

const axisX = (index) => ((index + 0.5) * canvas.clientWidth) / parallelAxes.length;
const axisY = (height) => PADDING + (1 - height) * (canvas.clientHeight - 2 * PADDING);
const clamped = (value, low, high) => Math.min(Math.max(value, low), high);

function drawParallel() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const xs = parallelAxes.map((_, index) => axisX(index));
  const [bottom, top] = [axisY(0), axisY(1)];
  const trace = (line, colour, opacity, width = 1) => {
    Object.assign(pen, { strokeStyle: colour, globalAlpha: opacity, lineWidth: width });
    pen.beginPath();
    line.forEach((height, index) => {
      if (height === null) return;
      const y = bottom + height * (top - bottom);
      // A value with no neighbour to be joined to still shows, as a dash.
      if ((line[index - 1] ?? null) === null) pen.moveTo(xs[index] - 3, y);
      pen.lineTo(xs[index], y);
    });
    pen.stroke();
  };
  const passing = new Set(state.passing);
  // The more lines, the fainter each, so that a bundle shows its density.
  const opacity = (count) => clamped(4 / Math.sqrt(count), 0.06, 0.7);
  for (const [design, line] of heights) if (!passing.has(design)) trace(line, FILTERED_OUT, opacity(heights.size));
  // The smaller a result, the stronger its lines and the further on top.
  const bundles = results.map((result) => state.passing.filter((design) => design.result === result));
  for (const bundle of bundles.sort((a, b) => b.length - a.length)) {
    const colour = (design) => (isFeasible(design) || results.length > 1 ? design.result.colour : "#c0341d");
    for (const design of bundle) trace(heights.get(design), colour(design), opacity(bundle.length));
  }
  if (heights.has(state.selected)) {
    trace(heights.get(state.selected), "white", 1, 5);
    trace(heights.get(state.selected), INK, 1, 2.5);
  }
  parallelAxes.forEach((shown, index) => drawParallelAxis(pen, shown, xs[index]));
}

function drawParallelAxis(pen, { field, categories, low, high, height }, x) {
  Object.assign(pen, { globalAlpha: 1, fillStyle: MUTED, strokeStyle: "white", lineWidth: 3, font: `11px ${FONT}` });
  pen.fillRect(x - 0.5, axisY(1), 1, axisY(0) - axisY(1));
  for (const [code, value] of (categories?.length <= MOST_NAMED_CHOICES ? categories : []).entries()) {
    if (code < low || code > high) continue;
    const label = [shortened(formatValue(value), 14), x + 4, axisY(height(code)) + 4];
    pen.strokeText(...label);
    pen.fillText(...label);
  }
  const filter = state.filters.get(field);
  if (filter && !categories) {
    const [from, to] = [filter.low ?? low, filter.high ?? high].map((value) => axisY(clamped(height(value), 0, 1)));
    Object.assign(pen, { globalAlpha: 0.55, fillStyle: "#e69f00" });
    pen.fillRect(x - 6, to, 12, Math.max(from - to, 2));
  }
}

function startBrush(down) {
  const index = clamped(
    Math.floor((down.offsetX / canvas.clientWidth) * parallelAxes.length),
    0,
    parallelAxes.length - 1,
  );
  const { field, categories, low, high } = parallelAxes[index];
  const brushable = !categories && high > low && Math.abs(down.offsetX - axisX(index)) < AXIS_REACH;
  const valueAt = (y) => {
    const height = (axisY(0) - y) / (axisY(0) - axisY(1));
    // Past an end the filter is open, so that rounding cannot cut off the extreme design.
    if (height <= 0 || height >= 1) return null;
    const decimals = clamped(3 - Math.floor(Math.log10(high - low)), 0, 100);
    return Number((low + height * (high - low)).toFixed(decimals));
  };
  let dragged = false;
  const gesture = new AbortController();
  const listen = (name, listener) => canvas.addEventListener(name, listener, { signal: gesture.signal });
  const finish = (event) => {
    gesture.abort();
    if (dragged) applyFilters();
    else if (event.type === "pointerup") selectLineAt(down.offsetX, down.offsetY);
  };
  canvas.setPointerCapture(down.pointerId);
  listen("pointermove", ({ offsetY }) => {
    dragged ||= brushable && Math.abs(offsetY - down.offsetY) > DRAG;
    if (!dragged) return;
    const filter = { low: valueAt(Math.max(offsetY, down.offsetY)), high: valueAt(Math.min(offsetY, down.offsetY)) };
    setFilter(field, filter.low === null && filter.high === null ? null : filter, true);
    showFilter(field);
  });
  listen("pointerup", finish);
  listen("pointercancel", finish);
}

function selectLineAt(x, y) {
  const place = clamped((x / canvas.clientWidth) * parallelAxes.length - 0.5, 0, parallelAxes.length - 1);
  let [nearest, least] = [null, LINE_REACH];
  for (const design of state.passing) {
    const [left, right] = [Math.floor, Math.ceil].map((round) => heights.get(design)[round(place)]);
    const distance =
      left === null || right === null ? Infinity : Math.abs(axisY(left + (right - left) * (place % 1)) - y);
    if (distance < least) [nearest, least] = [design, distance];
  }
  if (nearest) select(nearest);
}
