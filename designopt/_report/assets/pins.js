// Pinned designs side by side. What differs from the first is marked.

function setUpPins() {
  on("pins", drawPins);
  byId("pin-differences").addEventListener("change", drawPins);
}

function pinBox(design) {
  const click = () => togglePin(design);
  const checked = state.pinned.includes(design) ? "" : undefined;
  const label = `Pin trial ${design.trial}`;
  return element("input", { type: "checkbox", checked, title: label, "aria-label": label, "data-key": `pin ${keyOf(design)}`, click });
}

/** Groups of rows. A row has a `name`, and for each pinned design a `text` and perhaps a `number` in one `unit`. */
function pinRows(pinned) {
  const assessments = pinned.map(assessmentOf);
  const sources = unique(pinned.map(({ result }) => result));
  const row = (name, cell) => ({ name, cells: pinned.map((design, place) => cell(design, assessments[place]) || { text: "–" }) });
  const quantity = (number, unit) => ({ text: formatValue(number, unit, 6), number, unit });
  const namesOf = (pick) => unique(sources.flatMap(pick).map(({ name }) => name));
  const valueRow = (name) =>
    row(name, (design) => {
      const field = design.result.fields.get(name);
      const rate = rateText(design, field, assessedValue(design, field));
      return rate ? { text: rate } : field && quantity(assessedValue(design, field), field.unit);
    });
  const worstRow = (name) =>
    row(`${name}, worst case`, ({ result }, { objectives }) => {
      const worst = Object.hasOwn(objectives, name) ? numberOf(objectives[name].worst) : null;
      return worst !== null && quantity(worst, result.fields.get(name).unit);
    });
  const marginRow = (name) =>
    row(name, (design, { constraints }) => {
      const found = constraints.find((constraint) => constraint.name === name);
      return found && { text: marginText(design, found), kind: marginKind(found) };
    });
  const textRows = (lists) =>
    unique(lists.flat().map(([name]) => name)).map((name) => ({ name, cells: lists.map((list) => ({ text: new Map(list).get(name) ?? "–" })) }));
  const withRole = (role) => namesOf((result) => fieldsWithRole(result, role));
  const objectives = namesOf((result) => result.objectives);
  const varied = unique([...withRole("catalogue"), ...withRole("variable"), ...assessments.flatMap(({ partInputs }) => partInputs)]);
  const rest = (role) => withRole(role).filter((name) => !objectives.includes(name) && !varied.includes(name)).map(valueRow);
  const verdict = (design, { fresh, verdict }) => {
    if (!isFeasible(design)) return { text: "infeasible", kind: "violated" };
    const fails = verdict && verdict !== "holds";
    return { text: fresh || fails ? verdict : "not assessed", kind: fails ? "violated" : undefined };
  };
  const alerts = (_, { fresh, alerts }) => ({
    text: fresh ? alerts.map((alert) => alert.split(/(?<=\.) /)[0].replaceAll("`", "")).join(" ") || "none" : "not known",
    kind: alerts.length ? "violated" : undefined,
  });
  // Only an assessment knows the size of a named tolerance.
  const tolerances = (assessments.every(({ fresh }) => fresh) ? assessments : pinned.map(({ result }) => result)).map(
    (source) => source.tolerances,
  );
  return {
    Assessment: [
      row("verdict", verdict),
      row("alerts", alerts),
      row("found by picks", (_, { production }) => production.length && { text: production.join(" ") }),
    ],
    Objectives: objectives.flatMap((name) => [valueRow(name), worstRow(name)]),
    "The design": varied.map(valueRow),
    Margins: [row("basis", (design) => ({ text: marginTitle(design) })), ...namesOf((result) => result.constraints).map(marginRow)],
    "Tolerances that differ": textRows(tolerances).filter(varies),
    "Conditions that differ": textRows(pinned.map(({ result }) => result.conditions)).filter(varies),
    "Fixed inputs that differ": rest("fixed").filter(varies),
    "Other outputs that differ": rest("output").filter(varies),
  };
}

const varies = ({ cells }) => cells.some(({ text }) => text !== cells[0].text);

function pinCell(cell, first) {
  if (cell.text === first.text) return element("td", { class: cell.kind }, cell.text);
  const change = cell.unit === first.unit && Number.isFinite(cell.number) && Number.isFinite(first.number) && cell.number - first.number;
  const amount = change && element("small", {}, `${change > 0 ? "+" : "−"}${formatValue(Math.abs(change), cell.unit, 3)}`);
  return element("td", { class: cell.kind }, element("mark", {}, cell.text), amount);
}

function drawPins() {
  const { pinned } = state;
  byId("pinned").classList.toggle("empty", !pinned.length);
  byId("pin-options").hidden = pinned.length < 2;
  byId("pin-note").textContent =
    pinned.length < 2
      ? "Tick designs in the table, or press “Pin”, to see them side by side."
      : "What differs from the first design is marked. The address of this page keeps the pins, the selection and the filters.";
  const head = (design) => {
    const name = `${results.length > 1 ? `${design.result.label}, trial` : "Trial"} ${design.trial}`;
    const unpin = () => {
      togglePin(design);
      byId("pin").focus({ preventScroll: true });
    };
    return element(
      "th",
      { scope: "col" },
      element("button", { type: "button", class: "name", title: "Select", click: () => select(design) }, name),
      element("button", { type: "button", class: "unpin", "aria-label": `Unpin ${name}`, click: unpin }, "×"),
    );
  };
  const isShown = (row) =>
    row.cells.some(({ text }) => text !== "–") && (!byId("pin-differences").checked || pinned.length < 2 || varies(row));
  const groups = Object.entries(pinned.length ? pinRows(pinned) : {}).map(([title, rows]) => {
    const lines = rows.filter(isShown).map(({ name, cells }) => element("tr", {}, nameCell(name), cells.map((cell) => pinCell(cell, cells[0]))));
    const heading = element("tr", {}, element("th", { scope: "rowgroup", colspan: pinned.length + 1 }, title));
    return lines.length > 0 && element("tbody", {}, heading, lines);
  });
  const heads = element("thead", {}, element("tr", {}, element("td"), pinned.map(head)));
  const names = pinned.map(({ result, trial }) => result.trialPrefix + trial).join(" ");
  redraw(
    byId("pin-table"),
    pinned.length > 0 && element("table", { class: "grid wrapping", style: `--columns: ${pinned.length + 1}` }, heads, groups),
    pinned.length > 1 && commandBox("compare-command", `designopt compare ${names}${runOptions(pinned[0].result)}`),
  );
}
