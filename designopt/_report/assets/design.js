// The panel of the selected design: its alerts, its verdict, its command, the part, its values and its margins.

/** More variables than this would push the margins out of sight. */
const MOST_LISTED = 24;

function setUpDesign() {
  for (const name of ["select", "filtered", "pins"]) on(name, drawDesign);
  on("select", drawCases);
}

function drawDesign() {
  const design = state.selected;
  if (!design) return;
  const { result } = design;
  const assessment = assessmentOf(design);
  const panel = byId("design");
  const opened = [...panel.querySelectorAll("details[open] summary")].map((summary) => summary.textContent);
  const folded = (title, members) =>
    members.length > 0 &&
    element(
      "details",
      { open: opened.includes(title) ? "" : undefined },
      element("summary", { "data-key": title }, title),
      valueTable(design, members),
    );
  const objectives = unique(result.objectives.map(({ name }) => result.fields.get(name)));
  const role = (name) => fieldsWithRole(result, name);
  const isLong = role("variable").length > MOST_LISTED;
  const part = unique([...(isLong ? [] : role("variable")), ...assessment.partInputs.map((name) => result.fields.get(name))]);
  const tolerances = new Map(assessment.tolerances);
  const elsewhere = assessment.tolerances.filter(([name]) => !part.some((field) => field.name === name));
  const pin = { type: "button", id: "pin", "data-key": "pin", click: () => togglePin(design) };
  redraw(
    panel,
    element(
      "div",
      { class: "heading" },
      element("h2", { "aria-live": "polite" }, `Trial ${design.trial}`),
      element("span", { class: `badge ${design.group}` }, statusOf(design)),
      element("button", pin, state.pinned.includes(design) ? "Unpin" : "Pin"),
    ),
    results.length > 1 && element("p", {}, swatch(`background: ${result.colour}`), result.label),
    assessment.alerts.map((alert) => element("p", { class: "callout alert" }, element("strong", {}, "Alert: "), alert.replaceAll("`", ""))),
    isFeasible(design) && verdictBox(design, assessment),
    [...assessment.warnings, ...remarks(design)].map((remark) => element("p", { class: "callout" }, remark)),
    isFeasible(design) && commandBox("command", `designopt pick ${result.folder}${runOptions(result)} `, `--trial ${design.trial}`),
    titled("Objectives", result.robust || (assessment.atWorst && !hasRates(result)) ? worstTable(design, assessment) : valueTable(design, objectives)),
    role("catalogue").length > 0 && titled("Catalogue", valueTable(design, role("catalogue"))),
    part.length > 0 && titled("The design", assessment.sketches.map(sketchFigure), valueTable(design, part, tolerances)),
    isLong && folded("Variables", role("variable")),
    elsewhere.length > 0 && titled(elsewhere.length < tolerances.size ? "Other tolerances" : "Tolerances", textTable(elsewhere)),
    tolerances.size > 0 && isFeasible(design) && element("p", { class: "note" }, toleranceNote(design, assessment)),
    result.conditions.length > 0 && titled("Conditions", textTable(result.conditions)),
    result.constraints.length > 0 && titled(marginTitle(design), marginBars(design)),
    folded(
      "Other outputs",
      role("output").filter((field) => !objectives.includes(field)),
    ),
    folded("Fixed inputs", role("fixed")),
  );
}

const titled = (title, ...content) => element("div", {}, element("h3", {}, title), ...content);

function verdictBox(design, { fresh, verdict, sentences, production, alerts }) {
  const { result } = design;
  const [first, ...rest] = sentences;
  const isShort = result.hasBands && design.group !== "front";
  const assessed = result.designs.filter((other) => result.assessments.get(String(other.trial))?.fresh);
  const alerted = assessed.filter((other) => assessmentOf(other).alerts.length).length;
  const unassessed = [
    `Not assessed: ${result.omission}. These are the stored values, and any alerts are not known.`,
    alerted > 0 && `There are alerts for ${thousands(alerted)} of the ${counted(assessed.length, "assessed design")}.`,
    isShort && "The search gave this trial a shorter check than the front, so it may fail the full one.",
    "The command below assesses it.",
  ];
  const nearest = !fresh && nearestTo(design, assessed);
  const kind = verdict && verdict !== "holds" ? "fails" : fresh && !alerts.length ? "holds" : "";
  return element(
    "div",
    { id: "assessment", class: `verdict ${kind}` },
    first && element("p", {}, element("strong", {}, first)),
    [...rest, ...production].map((sentence) => element("p", {}, sentence)),
    !fresh && element("p", {}, unassessed.filter(Boolean).join(" ")),
    nearest && element("button", { type: "button", click: () => selectAndFocus(nearest) }, `Select the nearest assessed, trial ${nearest.trial}`),
  );
}

/** For a button that goes away with the design that it stood for. */
function selectAndFocus(design) {
  select(design);
  byId("pin").focus({ preventScroll: true });
}

function remarks(design) {
  const [failure, origin] = ["failure", "trial_origin"].map((name) => valueOf(design, design.result.fields.get(name)));
  const filteredOut = state.candidates.includes(design) && !state.passing.includes(design);
  return [
    failure && `No answer: ${failure}`,
    isStart(design) && "This is your start design.",
    origin?.startsWith("reused") && `This trial was ${origin}.`,
    filteredOut && "This design does not pass your filters.",
  ].filter(Boolean);
}

const runOptions = ({ study, units }) => (study ? ` --study ${study}` : "") + (units ? ` --units ${units}` : "");

function commandBox(id, command, option) {
  const code = element("code", { id }, command, element("span", { class: "unbroken" }, option));
  const click = async ({ target }) => {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(code.textContent);
      target.textContent = "Copied";
    } catch {
      target.textContent = "Press Ctrl+C";
    }
  };
  return element("div", { class: "command" }, code, element("button", { type: "button", "data-key": "copy", click }, "Copy"));
}

/** As an image, in which nothing can run. */
function sketchFigure({ title, svg, caption, error }) {
  if (error) return element("p", { class: "note" }, error);
  const src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  const text = [title, caption].filter(Boolean).join(". ");
  return element("figure", { class: "sketch" }, element("img", { src, alt: title }), element("figcaption", { class: "note" }, text));
}

/** The tooltip has every digit. */
function valueCell(design, field, value = assessedValue(design, field)) {
  const uncertainty = valueOf(design, design.result.fields.get(`uncertainty_${field?.name}`));
  const spread = uncertainty === null ? "" : ` ± ${formatValue(uncertainty, field.unit, 2)}`;
  return element("td", { title: value ?? undefined }, rateText(design, field, value) ?? formatValue(value, field?.unit, 6) + spread);
}

const nameCell = (name, description) => element("th", { scope: "row", title: description }, breakable(name));
const factTable = (...rows) => element("table", { class: "facts" }, ...rows);
const textTable = (pairs) => factTable(pairs.map(([name, text]) => element("tr", {}, nameCell(name), element("td", {}, text))));

function valueTable(design, members, tolerances = new Map()) {
  const row = (field) => {
    const cell = valueCell(design, field);
    if (tolerances.has(field.name)) cell.append(" ", element("span", { class: "note" }, tolerances.get(field.name)));
    return element("tr", {}, nameCell(field.name, field.description), cell);
  };
  return factTable(members.map(row));
}

function worstTable(design, assessment) {
  const { fields: own, objectives } = design.result;
  const head = element(
    "tr",
    {},
    ["", "nominal", "worst case"].map((title) => element("th", { scope: "col" }, title)),
  );
  const row = ({ name, column }) => {
    const worst = numberOf(assessment.objectives[name].worst);
    return element("tr", {}, nameCell(name), valueCell(design, own.get(name)), valueCell(design, own.get(column), worst));
  };
  const place = ({ name }) => {
    const { where } = assessment.objectives[name];
    return where && element("p", { class: "note" }, `${name} is worst ${where}.`);
  };
  return [factTable(head, objectives.map(row)), ...objectives.map(place)];
}

function toleranceNote({ result }, { fresh }) {
  if (hasRates(result)) return "The values are those of the nominal part. The pick command samples the failure rate again.";
  const basis = fresh ? ", so its front is that of nominal parts." : ": all values here are those of the nominal part.";
  const applied = result.tolerancesApplied ? "" : `The search did not apply the tolerances${basis} `;
  return `${applied}The pick command estimates the yield, and the next report shows what it found.`;
}
