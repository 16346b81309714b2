// How the selected design's parts scatter against each limit, and each tolerance's share in that.

function setUpScatter() {
  const wanted = results.some((result) => result.tolerances.length && result.constraints.length);
  byId("scatter").hidden = !wanted;
  if (wanted) on("select", drawScatter);
}

const scatterOf = (design) => design.result.assessments.get(String(design.trial))?.scatter;

function drawScatter() {
  const design = state.selected;
  const found = scatterOf(design);
  const list = byId("scatter-list");
  byId("scatter-title").textContent = `Scatter of trial ${design.trial}`;
  byId("scatter-note").replaceChildren(...scatterNote(design, found));
  removeCharts(list);
  // All frames come first: their number decides how wide each chart is.
  const frames = (found?.charts ?? []).map(({ name, shares, violating, absent, rate }) => {
    const chart = element("div", { class: "chart" });
    const facts = [
      violating && `${counted(violating, "part")} beyond the limit.`,
      absent && `${counted(absent, "part")} without a value.`,
      rate && `Failure rate: ${rate}.`,
    ];
    const share = ([tolerance, size]) =>
      element("div", { class: "margin" }, element("div", {}, element("span", {}, tolerance), element("span", {}, percent(size))), bar(size));
    const caption = element("figcaption", { class: "note" }, facts.filter(Boolean).join(" "));
    list.append(element("figure", {}, element("h3", {}, name), chart, shares.map(share), caption));
    return chart;
  });
  frames.forEach((frame, index) => drawHistogram(found.charts[index], found.parts, frame));
}

function scatterNote(design, found) {
  if (found && !found.charts.length) return ["The tolerances change no constraint of this design."];
  if (found) {
    const more = found.more ? ` ${counted(found.more, "constraint")} further from the limit are left out.` : "";
    const rates = found.charts[0].rate ? "the rates come from importance sampling" : "the pick command gives the rate";
    return [
      `${counted(found.parts, "part")} against each limit, the red line. That is too few to show rare failures: ${rates}. ` +
        `The bars below are each tolerance's share of the variance.${more}`,
    ];
  }
  const nearest = nearestTo(design, design.result.leading.filter(scatterOf));
  if (!nearest) return ["No parts were sampled. That needs tolerances, and a model that is loaded, fast and without noise."];
  return [
    "To keep the report quick to make, parts were sampled for some designs only. ",
    element("button", { type: "button", click: () => select(nearest) }, `Select the nearest, trial ${nearest.trial}`),
  ];
}

function drawHistogram({ axis: label, start, width, counts, limits }, parts, frame) {
  const x = counts.flatMap((_, bin) => [start + bin * width, start + (bin + 1) * width]);
  const y = counts.flatMap((count) => Array(2).fill((100 * count) / parts));
  const [low, high] = extent([...x, ...limits]);
  const trace = { x, y, mode: "lines", fill: "tozeroy", line: { color: COLOURS[0], width: 1 }, hoverinfo: "x+y" };
  plot(frame, [trace], {
    xaxis: axis(label, { range: [low - 0.04 * (high - low), high + 0.04 * (high - low)] }),
    yaxis: axis("% of parts", { rangemode: "tozero" }),
    shapes: limits.map((limit) => across("x", limit, undefined, { layer: "above", line: { color: "#b3261e", width: 2 } })),
  });
}
