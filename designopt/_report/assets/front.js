// The front over the other trials.

const SYMBOLS = ["circle", "diamond", "square", "triangle-up", "triangle-down", "cross", "x", "star"];
const hiddenLayers = new Set();
let frontAxes;

function setUpFront() {
  const canPlace = (field) => designs.some((design) => isLeading(design) && plottedValue(design, field) !== null);
  const common = (field) => isShared(field) || (field.nominal && isShared(field.nominal));
  const objectives = allObjectives().filter(canPlace);
  const trial = results[0].fields.get("trial");
  const variables = allWithRole("variable");
  const single =
    results.every((result) => result.hasFront && result.objectives.length === 1) && objectives.length === 1;
  // Better to leave a result out, and say so, than to draw all of them against something that is no objective.
  const preferred = [...objectives.filter(common), ...objectives, ...variables.filter(common), ...variables, trial];
  const order = [...objectives, ...variables, trial];
  const plainName = (field) => (field.nominal ?? field).name;
  const [best] = preferred;
  const pair = [best, preferred.find((field) => plainName(field) !== plainName(best)) ?? best];
  const [x, y] = single ? [trial, best] : pair.sort((a, b) => order.indexOf(a) - order.indexOf(b));
  const colour = results.length === 1 && results[0].hasFront ? objectives[2] : undefined;

  byId("axis-x").append(...fieldOptions());
  byId("axis-y").append(...fieldOptions());
  byId("axis-colour").append(element("option", { value: "" }, "none"), ...fieldOptions((f) => f.kind === "number"));
  byId("axis-x").value = x.index;
  byId("axis-y").value = y.index;
  byId("axis-colour").value = colour?.index ?? "";
  for (const id of ["axis-x", "axis-y", "axis-colour", "view"]) byId(id).addEventListener("change", drawFront);
  on("filtered", drawFront);
  on("select", () => Plotly.relayout(byId("front-chart"), { shapes: selectionRing() }));
}

function drawFront() {
  const [x, y, colour] = ["x", "y", "colour"].map((name) => fields[byId(`axis-${name}`).value]);
  frontAxes = [x, y].map((field) => ({ field, ...scaleOf(field) }));
  const layers = results.flatMap(layersOf);
  const visible = layers.filter((layer) => !hiddenLayers.has(layer.key)).sort((a, b) => a.height - b.height);
  const narrow = innerWidth < 600;
  const title = { text: forPlotly(shortened(colour?.label ?? "", 45)), side: narrow ? "top" : "right" };
  plot(
    byId("front-chart"),
    visible.flatMap((layer) => tracesOf(layer, colour)),
    {
      xaxis: frontAxis(0, visible),
      yaxis: frontAxis(1, visible),
      coloraxis: {
        colorscale: "Viridis",
        colorbar: { title, thickness: 10, outlinewidth: 0, orientation: narrow ? "h" : "v" },
      },
      shapes: selectionRing(),
      // A zoom outlasts filtering, but not a change of axes.
      uirevision: `${x.index} ${y.index} ${byId("view").value}`,
    },
    true,
  );
  byId("front-legend").replaceChildren(...layers.map((layer) => legendEntry(layer, colour)));
  byId("front-note").textContent = frontNotes(colour, visible).join(" ");
}

function placeOf(design, side, nominal = false) {
  const { field, place } = frontAxes[side];
  return place(plottedValue(design, (nominal && field.nominal) || field));
}

const canBePlaced = (design) => placeOf(design, 0) !== null && placeOf(design, 1) !== null;
const selectionRing = () => (state.selected ? ring(placeOf(state.selected, 0), placeOf(state.selected, 1)) : []);

function layersOf(result) {
  const several = results.length > 1;
  const worst = frontAxes.map(({ field }) => field).filter((field) => field.nominal);
  // Several clouds on top of each other would hide the fronts, so an overlay shows them only when asked to.
  const clouds = !several || byId("view").value === "all" || state.scope !== "leading";
  const onlyObjectives = worst.length === frontAxes.length;
  return result.groups
    .filter((group, index) => group.shown && (clouds || !index))
    .flatMap((group) => {
      const leading = group === result.groups[0];
      const size = leading ? 6 : group.shown > 300 ? 4 : 5.5;
      const own = { front: result.colour, miss: "#c0341d", dominated: "#a3afbb", infeasible: "#e3a99c" }[group.name];
      const symbol = leading ? SYMBOLS[result.index] : "circle";
      const marker = { size, symbol, color: several && leading ? result.colour : own, opacity: leading ? 1 : 0.75 };
      const atWorst = worst.length > 0 && worst.every((field) => valueOf(group.designs[0], field) !== null);
      const name = statusOf(group.designs[0]);
      const count =
        group.shown < group.total ? `${thousands(group.shown)} of ${thousands(group.total)}` : thousands(group.total);
      const prefix = several ? `${result.label}: ` : "";
      const corner = atWorst && (onlyObjectives ? ", worst corner" : `, worst ${worst[0].nominal.name}`);
      const basis = corner || (worst.length ? ", nominal" : "");
      const key = `${result.index} ${group.name}`;
      const height = { infeasible: 0, dominated: 1 }[group.name] ?? 3;
      const layer = { key, group, leading, marker, height, label: `${prefix}${name}${basis} (${count})` };
      if (!(leading && atWorst)) return [layer];
      const hollow = { ...marker, symbol: `${symbol}-open`, opacity: 0.8 };
      const label = `${prefix}the same designs, nominal`;
      return [layer, { key: `${key} nominal`, group, nominal: true, marker: hollow, height: 2, label }];
    });
}

function tracesOf(layer, colour) {
  const passing = new Set(state.passing);
  const candidates = new Set(state.candidates);
  // The last of several points under the pointer wins, so a click on a crowded front finds a design with drawings.
  const hasDrawings = (design) => design.trial in design.result.drawings;
  const placed = layer.group.designs.filter(canBePlaced).sort((a, b) => hasDrawings(a) - hasDrawings(b));
  const filteredOut = (design) => candidates.has(design) && !passing.has(design);
  const shown = [...frontAxes.map(({ field }) => field), colour].map(
    (field) => (layer.nominal && field?.nominal) || field,
  );
  // Of overlapping points above 6 px, Plotly hovers the smaller. An outline enlarges the front and lets it win.
  const outline = layer.nominal ? 1 : layer.leading && layer.group.shown <= 300 ? 3.5 : 0;
  const { color } = layer.marker;
  const trace = (members, marker) => ({
    designs: members,
    name: forPlotly(layer.label),
    x: members.map((design) => placeOf(design, 0, layer.nominal)),
    y: members.map((design) => placeOf(design, 1, layer.nominal)),
    text: members.map((design) => hoverText(design, shown)),
    hoverinfo: "text",
    marker: { ...layer.marker, ...marker, line: { width: outline, ...(marker.coloraxis ? marker : { color }) } },
  });
  const kept = placed.filter((design) => !filteredOut(design));
  const shades = colour && layer.leading ? kept.map((design) => plottedValue(design, colour)) : [];
  return [
    trace(placed.filter(filteredOut), { opacity: 0.13 }),
    trace(kept, shades.some(Number.isFinite) ? { color: shades, coloraxis: "coloraxis" } : {}),
  ].filter(({ x }) => x.length);
}

function frontAxis(side, layers) {
  const { field } = frontAxes[side];
  const objectives = results.flatMap((result) => result.objectives);
  const senses = unique(objectives.filter((o) => [o.name, o.column].includes(field.name)).map((o) => o.sense));
  const aim = senses.length === 1 ? { max: ", more is better", min: ", less is better" }[senses[0]] : "";
  const title = field.nominal && !isShared(field) ? field.nominal.label : field.label;
  const range = byId("view").value === "near" && field.name !== "trial" ? nearTheBest(side, layers) : null;
  const room = side === 0 && innerWidth < 600 ? 40 : 55;
  const text = title.length + aim.length > room ? title : title + aim;
  return axis(text, { ...ticksOf(frontAxes[side]), ...(range ? { range } : { autorange: true }) });
}

/** The leading designs and their surroundings. Far-off trials would squeeze them into a corner. */
function nearTheBest(side, layers) {
  const leading = designs.filter(isLeading);
  const best = extent([false, true].flatMap((nominal) => leading.map((design) => placeOf(design, side, nominal))));
  if (!best || frontAxes[side].categories) return null;
  const drawn = layers.flatMap((layer) => layer.group.designs);
  const all = [...best, ...drawn.map((design) => placeOf(design, side)).filter(Number.isFinite)];
  const distances = all.map((value) => Math.abs(value - best[0])).sort((a, b) => a - b);
  const flat = best[1] - best[0] <= 1e-9 * Math.abs(best[1]);
  const reach = flat ? 3 * distances[Math.floor(0.7 * distances.length)] : 0.25 * (best[1] - best[0]);
  const [least, most] = extent(all);
  const [low, high] = [Math.max(least, best[0] - reach), Math.min(most, best[1] + reach)];
  const room = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - room, high + room];
}
