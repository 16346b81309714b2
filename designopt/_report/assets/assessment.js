// A design's assessment, as `pick` makes it, and the tables that show it: constraints, and cases against constraints.

/** For a design that was not assessed, what the search stored, in the same form. */
function assessmentOf(design) {
  const { result } = design;
  const stored = (name) => valueOf(design, result.fields.get(name));
  const constraint = ({ name, column, scale }) => {
    const margin = stored(column);
    const verdict = margin === null ? "not known" : margin < 0 ? "violated" : "holds";
    return { name, margin, scale, verdict, active: verdict === "holds" && margin < activeShare * scale };
  };
  return (
    result.assessments.get(String(design.trial)) ?? {
      fresh: false,
      alerts: [],
      warnings: [],
      sentences: [],
      production: [],
      changed: {},
      objectives: Object.fromEntries(
        result.objectives.map(({ name, column }) => [name, { worst: result.robust ? stored(column) : null }]),
      ),
      constraints: result.constraints.map(constraint),
      cases: [],
      partInputs: fieldsWithRole(result, "fixed").flatMap(({ name }) => (name === "material" ? name : [])),
      tolerances: result.tolerances,
      sketches: [],
    }
  );
}

/** JSON has an infinity as text. */
const numberOf = (value) => (value === null || value === undefined ? null : Number(value));

/** The fresh value, where that is not the stored one. */
function assessedValue(design, field) {
  const changed = design.result.assessments.get(String(design.trial))?.changed ?? {};
  const isChanged = field?.columns[design.result.index] && Object.hasOwn(changed, field.name);
  return isChanged ? numberOf(changed[field.name]) : valueOf(design, field);
}

const hasRates = (result) => result.rateColumns.length > 0;

/** A failure rate as the terminal prints it: in ppm, and never as 0. Null for any other field. */
function rateText(design, field, rate) {
  if (rate === null || !design.result.rateColumns.includes(field?.name)) return null;
  if (rate > 0) return rate < 0.9995e-3 ? formatValue(1e6 * rate, "ppm", 3) : percent(rate, 3);
  const bound = design.result.fields.get("failure_rate_high");
  return field.name === "failure_rate" ? `< ${rateText(design, bound, valueOf(design, bound))}` : "none found";
}

const marginUnit = (result, name) => result.fields.get(`margin_${name}`)?.unit;

/** A margin as a share of the size of the design's own limit; null where there is none. */
function marginShare(design, constraint) {
  const own = design.result.assessments.get(String(design.trial))?.constraints.find(({ name }) => name === constraint.name);
  const margin = own ? numberOf(own.margin) : valueOf(design, design.result.fields.get(constraint.column));
  return margin === null ? null : margin / (own ?? constraint).scale;
}

function marginKind({ verdict, active }) {
  if (verdict === "not known") return "absent";
  if (verdict !== "holds") return "violated";
  return active ? "active" : "holds";
}

function marginText(design, found) {
  const { costly } = design.result.constraints.find(({ name }) => name === found.name);
  if (found.margin === null) return costly ? "not checked" : "no value";
  // A costly constraint is followed no further than its first failure.
  const unfinished = found.verdict === "violated" && costly && design.result.robust ? " or worse" : "";
  const amount = formatValue(numberOf(found.margin), marginUnit(design.result, found.name), 4) + unfinished;
  const word = found.verdict === "holds" ? found.active && "active" : found.verdict;
  return word ? `${word}, ${amount}` : amount;
}

function marginTitle(design) {
  const { fresh, atWorst } = assessmentOf(design);
  if (hasRates(design.result)) {
    const isOwn = fresh || valueOf(design, design.result.fields.get("failure_rate")) !== null;
    return isOwn ? "Margins, at the allowed failure rate" : "Margins, roughly at the allowed failure rate";
  }
  if (fresh) return atWorst ? "Margins, in the worst case" : "Margins of the nominal part";
  if (!design.result.robust) return "Margins";
  const checkedAt = valueOf(design, design.result.fields.get(design.result.marginsAt));
  if (!isFeasible(design)) {
    return checkedAt === everyCorner ? "Margins, worst over the corners" : "Margins, only up to the first failure: the worst may be lower";
  }
  if (design.group === "front" || !design.result.hasBands) return "Margins, in the worst case";
  return `Margins, at ${checkedAt}: the worst may be lower`;
}

function marginBars(design) {
  const bars = assessmentOf(design).constraints.map((found, place) => {
    const constraint = design.result.constraints[place];
    const share = marginShare(design, constraint);
    const size = share === null ? "" : `${percent(share)} of ${formatValue(found.scale, marginUnit(design.result, found.name))}.`;
    const line = element("div", {}, element("span", {}, found.name), element("span", {}, marginText(design, found)));
    const detail = [found.comparison, found.where].filter(Boolean).join(", ");
    return element(
      "div",
      { class: `margin ${marginKind(found)}`, title: `${constraint.description} ${size}`.trim() },
      line,
      bar(Math.abs(share)),
      element("p", { class: "note" }, detail),
    );
  });
  const typical = design.result.constraints.some((constraint) => constraint.typicalScale);
  const full = `as large as the limit${typical ? " or, where that is zero, as the trials' typical margin" : ""}`;
  return [...bars, element("p", { class: "note" }, `Zero or more holds. A full bar is a margin at least ${full}.`)];
}

function drawCases() {
  const design = state.selected;
  const { result } = design;
  const { cases, constraints, atWorst } = assessmentOf(design);
  byId("cases").hidden = !result.cases.length;
  byId("cases-title").textContent = `Load cases of trial ${design.trial}`;
  const heads = result.cases.map(({ name, fixed }) => element("th", { scope: "col" }, name, element("small", {}, fixed)));
  const margins = cases.map((found) => new Map(found.margins.map(([name, margin]) => [name, numberOf(margin)])));
  const marginRow = ({ name }) => {
    const own = margins.map((ofCase) => ofCase.get(name));
    const [least, most] = [Math.min, Math.max].map((end) => end(...own.filter((margin) => typeof margin === "number")));
    const cell = (margin) => {
      if (margin === undefined) return element("td", { class: "note" }, "does not apply");
      const text = formatValue(margin, marginUnit(result, name), 4);
      const kind = margin < 0 ? "violated" : margin === least && least < most ? "least" : undefined;
      return element("td", { class: kind }, margin < 0 ? `violated, ${text}` : text);
    };
    return element("tr", {}, nameCell(name), own.map(cell));
  };
  const verdict = ({ holds, failure }) => element("td", { class: holds ? undefined : "violated" }, holds ? "holds" : (failure ?? "violated"));
  const rows = cases.length ? [...constraints.map(marginRow), element("tr", {}, nameCell("the case"), cases.map(verdict))] : [];
  byId("case-table").replaceChildren(
    element("table", { class: "grid wrapping", style: `--columns: ${heads.length + 1}` }, element("thead", {}, element("tr", {}, element("td"), heads)), rows),
  );
  byId("cases-note").textContent = cases.length
    ? `Each cell is the ${atWorst ? "worst " : ""}margin in that case: zero or more holds. The least of a row is bold.`
    : "This design was not assessed, so its margins are not known case by case.";
}
