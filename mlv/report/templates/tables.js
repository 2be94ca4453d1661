// The tables, which sort and filter. The address holds the state, so a view can be bookmarked.

const ROWS_A_PAGE = 200;
const FILTERS = ["analyte", "lab", "matrix", "test", "basis", "severity", "outcome", "verdict"];
const collator = new Intl.Collator("en", { numeric: true });
const analytePlace = new Map(study.analytes.map(([name], place) => [name, place]));

function sorted(rows, name, sign) {
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  return [...rows].sort(({ [name]: a }, { [name]: b }) =>
    a == null || b == null ? (a == null) - (b == null) : sign * compare(a, b));
}

function choices(rows, name) {
  const values = [...new Set(rows.map((row) => row[name]))].filter((value) => value != null);
  if (name !== "analyte") return values.sort(collator.compare);
  return values.sort((a, b) => (analytePlace.get(a) ?? 1e9) - (analytePlace.get(b) ?? 1e9));
}

function filterControl(name, rows, state) {
  const select = element("select", { id: `filter-${name}` });
  const values = new Set(["", ...choices(rows, name), state[name] ?? ""]);
  fillSelect(select, [...values], state[name] ?? "", (value) => visible(value) || "All");
  select.onchange = () => go("tables", { ...state, [name]: select.value, page: "" });
  return element("label", {}, name[0].toUpperCase() + name.slice(1), select);
}

function sortButton(column, state) {
  const button = element("button", { type: "button", id: `sort-${column.name}` },
    column.name + (column.unit && !column.name.endsWith("_pct") ? ` (${column.unit})` : ""));
  const descending = state.sort === column.name && !state.descending ? "yes" : "";
  button.onclick = () => go("tables", { ...state, sort: column.name, descending, page: "" });
  return button;
}

async function showTables(state) {
  const table = tables.get(state.table) ?? study.tables[0];
  const every = await rowsOf(table.name);
  const filters = FILTERS.filter((name) => table.columns.some((column) => column.name === name));
  const words = (state.search ?? "").toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (row) => {
    const text = Object.values(row).filter((value) => typeof value === "string").join(" ");
    return words.every((word) => text.toLowerCase().includes(word));
  };
  let rows = every.filter((row) => filters.every((f) => !state[f] || row[f] === state[f]));
  if (words.length) rows = rows.filter(matches);
  if (state.sort) rows = sorted(rows, state.sort, state.descending ? -1 : 1);

  const lastPage = Math.max(0, Math.ceil(rows.length / ROWS_A_PAGE) - 1);
  const page = Math.min(Math.max(parseInt(state.page) || 0, 0), lastPage);
  const start = page * ROWS_A_PAGE;
  const onPage = rows.slice(start, start + ROWS_A_PAGE);
  const focused = document.activeElement.id;

  fillSelect(byId("table"), [...tables.keys()], table.name);
  byId("table").onchange = ({ target }) =>
    go("tables", { table: target.value, analyte: state.analyte, lab: state.lab });
  byId("filters").replaceChildren(...filters.map((name) => filterControl(name, every, state)));
  if (focused !== "search") byId("search").value = state.search ?? "";
  byId("search").oninput = ({ target }) => go("tables", { ...state, search: target.value, page: "" });
  byId("table-about").textContent = table.description;
  byId("table-note").textContent = table.note;
  byId("table-method").textContent = [table.formula, table.citation].filter(Boolean).join(". ");
  byId("table-rows").replaceChildren(
    tableOf(onPage, table.columns, undefined, (column) => sortButton(column, state)));
  byId(`sort-${state.sort}`)?.parentNode
    .setAttribute("aria-sort", state.descending ? "descending" : "ascending");
  byId("table-count").textContent = rows.length
    ? `Rows ${start + 1} to ${start + onPage.length} of ${shown(rows.length, "count")}. ` +
      "Point at a number for all its digits, or at a heading for its meaning."
    : "No row matches.";
  for (const [id, to] of [["previous-page", page - 1], ["next-page", page + 1]]) {
    byId(id).disabled = to < 0 || to > lastPage;
    byId(id).onclick = () => go("tables", { ...state, page: to });
  }
  byId(focused)?.focus({ preventScroll: true });
}
