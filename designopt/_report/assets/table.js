// The filtered designs as a sortable table, a page at a time.

const PAGE_ROWS = 12;
/** Objectives that agree to so many digits tie. */
const TIE_DIGITS = 10;
/**
 * `rows` are all that pass the filters, and `ties` the same in groups that tie. `varied` are those on which the
 * table opens, and `unfolded` the keys of the groups that are shown in full.
 */
const table = { rows: [], ties: [], varied: new Set(), unfolded: new Set(), page: 0, sortedBy: null, descending: false };

function setUpTable() {
  const [first] = results;
  if (results.length === 1 && first.hasFront) {
    table.sortedBy = objectiveFields(first)[0];
    table.descending = first.objectives[0].sense === "max";
  }
  const turn = (pages) => () => {
    // From the few that differ, the next page is the first of all.
    table.page = byId("differing").checked ? 0 : table.page + pages;
    byId("differing").checked = false;
    drawTable();
  };
  byId("previous").addEventListener("click", turn(-1));
  byId("next").addEventListener("click", turn(1));
  byId("download").addEventListener("click", () => downloadCsv(table.rows));
  byId("differing").addEventListener("change", sortTable);
  on("filtering", () => {
    table.varied = new Set(differing(tiesOf(state.passing).map(([first]) => first), PAGE_ROWS));
    sortTable();
  });
  on("select", () => {
    const place = table.ties.findIndex((tied) => tied.includes(state.selected));
    if (place >= 0) table.page = Math.floor(place / PAGE_ROWS);
    drawTable();
  });
  on("pins", drawTable);
}

/** The same for feasible designs of one result that are equal in every objective. */
function tieKey(design) {
  if (!isFeasible(design)) return keyOf(design);
  const values = objectiveFields(design.result).map((field) => valueOf(design, field)?.toPrecision?.(TIE_DIGITS));
  return JSON.stringify([design.result.index, design.group, values]);
}

function tiesOf(members) {
  const groups = new Map();
  for (const design of members) {
    design.tie ??= tieKey(design);
    if (!groups.has(design.tie)) groups.set(design.tie, []);
    groups.get(design.tie).push(design);
  }
  return [...groups.values()];
}

function sortTable() {
  const order = (one, other) => {
    const [a, b] = [valueOf(one, table.sortedBy), valueOf(other, table.sortedBy)];
    // Missing values come last either way.
    if (a === null || b === null) return (a === null) - (b === null);
    return compareValues(a, b) * (table.descending ? -1 : 1);
  };
  table.rows = [...state.passing].sort(order);
  table.ties = tiesOf(table.rows);
  table.page = 0;
  drawTable();
}

function drawTable() {
  const { rows, ties } = table;
  const few = byId("differing").checked;
  const page = few ? 0 : table.page;
  const columns = unique([results[0].fields.get("trial"), ...state.columns, results.every(hasRates) && results[0].fields.get("failure_rate")]);
  const labels = [
    results.length > 1 && {
      name: "result",
      of: ({ result }) => [swatch(`background: ${result.colour}`), result.label],
    },
    state.scope !== "leading" && { name: "status", of: statusOf },
  ].filter(Boolean);
  const heads = labels.map(({ name }) => element("th", { class: "text label" }, name, element("small")));
  const shown = few
    ? ties.filter((tied) => tied.some((design) => table.varied.has(design) || design === state.selected))
    : ties.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
  const tiedRows = (tied) => {
    const members = table.unfolded.has(tied[0].tie) ? tied : [tied.includes(state.selected) ? state.selected : tied[0]];
    return members.map((design, place) => tableRow(design, labels, columns, place === 0 && tieButton(tied)));
  };
  redraw(
    byId("table"),
    element("thead", {}, element("tr", {}, tableHead(columns[0]), heads, columns.slice(1).map(tableHead))),
    element("tbody", {}, shown.flatMap(tiedRows)),
  );

  const pages = Math.max(Math.ceil(ties.length / PAGE_ROWS), 1);
  const all = counted(state.candidates.length, "design");
  byId("count").textContent = state.filters.size ? `${thousands(rows.length)} of ${all}` : all;
  byId("differing").parentElement.hidden = ties.length <= PAGE_ROWS;
  byId("differing-count").textContent = shown.length < ties.length && few ? `only ${shown.length}` : "only those";
  byId("page").textContent = `${page + 1} / ${pages}`;
  byId("page").hidden = few;
  byId("previous").disabled = page === 0;
  byId("next").disabled = page + 1 >= pages;
  byId("download").disabled = !rows.length;
  byId("download-note").textContent = downloadNote();
}

function tableHead(field) {
  const sorted = field === table.sortedBy;
  const click = () => {
    // Whoever sorts is looking for the extremes of all designs.
    byId("differing").checked = false;
    Object.assign(table, { sortedBy: field, descending: sorted && !table.descending });
    sortTable();
  };
  const direction = sorted ? (table.descending ? "descending" : "ascending") : undefined;
  const button = element(
    "button",
    { type: "button", title: field.description, "data-key": `sort ${field.index}`, click },
    breakable(field.name),
    element("small", {}, field.unit),
  );
  return element(
    "th",
    { scope: "col", class: field.kind === "text" ? "text" : undefined, "aria-sort": direction },
    button,
  );
}

function tieButton(tied) {
  if (tied.length < 2) return null;
  const { tie } = tied[0];
  const click = (event) => {
    event.stopPropagation();
    if (!table.unfolded.delete(tie)) table.unfolded.add(tie);
    drawTable();
  };
  const title = "Designs that are equal in every objective";
  const attributes = { type: "button", class: "ties", title, "aria-expanded": table.unfolded.has(tie), "data-key": tie, click };
  return element("button", attributes, `${thousands(tied.length)} tied`);
}

function tableRow(design, labels, columns, ties) {
  const keydown = (event) => {
    const { key, target, currentTarget } = event;
    const action = {
      Enter: () => select(design),
      " ": () => select(design),
      ArrowUp: () => target.previousElementSibling?.focus(),
      ArrowDown: () => target.nextElementSibling?.focus(),
    }[key];
    if (!action || target !== currentTarget) return;
    event.preventDefault();
    action();
  };
  const cell = (field) => {
    const value = valueOf(design, field);
    return element(
      "td",
      { class: field.kind === "text" ? "text" : undefined, title: value ?? undefined },
      rateText(design, field, value) ?? formatValue(value, "", 5, field.unit === "in"),
    );
  };
  return element(
    "tr",
    { tabindex: 0, "data-key": `row ${keyOf(design)}`, "aria-current": design === state.selected, click: () => select(design), keydown },
    element("td", { class: "trial" }, pinBox(design), design.trial, ties),
    labels.map(({ of }) => element("td", { class: "text" }, of(design))),
    columns.slice(1).map(cell),
  );
}

function downloadNote() {
  const [here, total] = [state.candidates.length, scopeTotal()];
  const holds = table.rows.length
    ? `The CSV holds ${counted(table.rows.length, "design")}, with every column and every digit.`
    : "No design passes. Relax a filter, or choose a wider set under “Among”.";
  if (here === total) return holds;
  const source = state.scope === "leading" ? "pareto.parquet" : "trials/";
  return `${holds} The filters see only the ${thousands(here)} of ${thousands(total)} that are on this page; all are in ${source}.`;
}
