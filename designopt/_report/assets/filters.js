// The boxes in which limits are typed, one pair on each axis of the parallel coordinates.

/** So many axes fit a laptop's screen, at the width in pixels that their boxes need. */
const FIRST_COLUMNS = 12;
const AXIS_WIDTH = 92;

function setUpFilters() {
  const objectives = allObjectives().map((field) =>
    !isShared(field) && field.nominal && isShared(field.nominal) ? field.nominal : field,
  );
  const rest = [
    ...allWithRole("variable"),
    ...allWithRole("catalogue").filter((field) => field.name !== "catalog_row"),
  ];
  const sharedFirst = unique([...objectives, ...rest]).sort((a, b) => isShared(b) - isShared(a));
  const first = sharedFirst.slice(0, Math.max(FIRST_COLUMNS, objectives.length));
  const reset = () => {
    state.columns = [...first];
    state.filters.clear();
    setScope(byId("scope").value);
  };
  // With one objective the front is a single design, and the choice lies among the runners-up.
  if (results.every((result) => result.hasFront && result.objectives.length === 1)) byId("scope").value = "feasible";
  byId("scope").addEventListener("change", () => setScope(byId("scope").value));
  byId("reset").addEventListener("click", reset);
  byId("add-filter").addEventListener("change", ({ target }) => {
    state.columns.push(fields[target.value]);
    setScope(state.scope);
    byId("parallel").parentElement.scrollLeft = byId("parallel").offsetWidth;
  });
  on("columns", drawFilters);
  return reset;
}

function drawFilters() {
  const unused = fieldOptions((field) => !state.columns.includes(field));
  byId("add-filter").replaceChildren(element("option", { value: "" }, "Add a column…"), ...unused);
  byId("parallel").style.minWidth = `${AXIS_WIDTH * state.columns.length}px`;
  byId("filters").replaceChildren(
    ...state.columns.map((field) => {
      const name = element("div", { class: "name", title: field.label }, breakable(field.label));
      return element("div", { class: "filter" }, name, field.kind === "number" ? rangeBoxes(field) : choiceBox(field));
    }),
  );
  state.columns.forEach(showFilter);
}

function rangeBoxes(field) {
  const range = extent(state.candidates.map((design) => valueOf(design, field))) ?? [];
  const read = () => {
    const [high, low] = boxes.map((box) => {
      const value = parseNumber(box.value);
      const problem = Number.isNaN(value) ? "Not applied. Type a plain number, such as 1200 or 1.2." : "";
      box.setAttribute("aria-invalid", Boolean(problem));
      box.setCustomValidity(problem);
      box.classList.toggle("active", !problem && value !== null);
      if (problem) box.reportValidity();
      return problem ? null : value;
    });
    setFilter(field, low === null && high === null ? null : { low, high });
  };
  const box = (end, word, hint) =>
    element("input", {
      class: end,
      "aria-label": `${field.label} ${word}`,
      placeholder: formatValue(hint, "", 4),
      change: read,
    });
  const boxes = [box("high", "at most", range[1]), box("low", "at least", range[0])];
  return boxes;
}

function choiceBox(field) {
  const { categories } = scaleOf(field);
  const options = categories.map((value, code) => element("option", { value: code }, formatValue(value)));
  const change = ({ target }) => {
    setFilter(field, target.value === "" ? null : { choice: categories[target.value] });
    showFilter(field);
  };
  return element("select", { "aria-label": field.label, change }, element("option", { value: "" }, "any"), options);
}

/** Writes a field's filter into its boxes. */
function showFilter(field) {
  const filter = state.filters.get(field);
  for (const box of byId("filters").children[state.columns.indexOf(field)].querySelectorAll("input, select")) {
    if (box.tagName === "SELECT") box.value = filter ? scaleOf(field).place(filter.choice) : "";
    else box.value = filter?.[box.classList.contains("low") ? "low" : "high"] ?? "";
    box.classList.toggle("active", box.value !== "");
    box.removeAttribute("aria-invalid");
  }
}
