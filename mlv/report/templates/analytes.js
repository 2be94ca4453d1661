// One analyte, test by test: the labs' results, the pooled figures, and the windows.

const BAND = "#d3e5f5";
// For each test: the table of the labs' results, what is plotted, and the ends of its line.
const BY_LAB = {
  ICAL: ["ICAL_calibration", "RSD of response factors", "rsd_pct"],
  MDL: ["MDL_lab_results", "MDL and its 95% limits", "mdl", "mdl_lcl", "mdl_ucl"],
  LOQVER: ["LOQVER_results", "Bias", "bias_pct"],
  MB: ["MB_results", "Highest blank", "max_result"],
  REPLICATE: ["Replicate_lab_results", "Mean", "mean"],
};
const RECOVERY = ["Recovery_lab_results", "Mean recovery and range", "mean_pct", "min_pct", "max_pct"];
const CENTRES = { ICAL: "pooled_rsd_pct", MDL: "pooled_mdl", REPLICATE: "mean" };
const UNSHOWN = ["analyte", "role", "matrix", "medium", "test"];
const BASES = ["protocol", "satterthwaite", "percentile", "calibrated", "final"];
const WINDOW_COLUMNS = [
  ["metric", "Metric"], ["basis", "Basis"], ["centre", "Centre", "number"],
  ["spread", "Spread", "number"], ["multiplier", "Multiplier", "number"], ["df", "df", "number"],
  ["window", "Window"], ["unit", "Unit"], ["n_judged", "Judged", "count"],
  ["n_failing", "Fail", "count"],
].map(([name, heading, kind = "text"]) => ({ name, heading, kind }));

const quantity = (field, more = {}) => ({ field, type: "quantitative", ...more });
const fixed = (row, mark, encoding) => ({ data: { values: [row] }, mark, encoding });

function labCodes(rows, legend) {
  const labs = study.labs.filter(([lab]) => rows.some((row) => row.lab === lab));
  const code = (n) => ({
    field: "lab", type: "nominal", legend,
    scale: { domain: labs.map(([lab]) => lab), range: labs.map((lab) => lab[n]) },
  });
  return { color: code(1), shape: code(2) };
}

function behind(limits, centre) {
  const layers = [];
  if (limits?.upper != null) {
    layers.push(fixed({ low: limits.lower ?? 0, high: limits.upper },
      { type: "rect", color: BAND, opacity: 0.75 }, { y: quantity("low"), y2: { field: "high" } }));
  }
  if (centre != null) {
    layers.push(fixed({ centre }, { type: "rule", color: "#1c2430" }, { y: quantity("centre") }));
  }
  return layers;
}

function chart(title, subtitle, width, layer) {
  const heading = { text: title, subtitle, fontSize: 12, subtitleColor: "#5b6572" };
  const holder = element("div", { class: "chart" });
  const spec = { title: heading, config: study.config, width, height: 190, layer };
  return { holder, drawn: draw(holder, spec) };
}

function labChart(rows, [, what, at, low, high], limits, centre) {
  const unit = at.endsWith("_pct") ? "%" : rows.find((row) => row.unit)?.unit ?? "unit not given";
  const values = rows.filter((row) => row[at] != null).map((row) => ({
    lab: row.lab, value: row[at], low: row[low], high: row[high],
    tip: [row.lab, row.calibration, `${significant(row[at])} ${unit}`,
      row[low] != null && `${significant(row[low])} to ${significant(row[high])}`,
    ].filter(Boolean).join(" · "),
  }));
  if (!values.length) return null;
  const spans = values.filter((value) => value.low != null);
  const codes = labCodes(values, null);
  const labs = codes.color.scale.domain;
  const crowded = labs.length > 12 || labs.some((lab) => lab.length > 6);
  const x = { field: "lab", type: "nominal", title: null, scale: { domain: labs },
    axis: { labelAngle: crowded ? -90 : 0 } };
  const y = quantity("value", { title: `${what} (${unit})`, scale: { zero: at !== "mean_pct" } });
  const band = `Band: the final window${limits?.test === "IPR" ? " for the mean" : ""}.`;
  const key = [limits && band, centre != null && "Line: the pooled value."];
  return chart("Each lab", key.filter(Boolean).join(" "), Math.max(400, 11 * labs.length), [
    ...behind(limits, centre),
    ...(spans.length ? [{ data: { values: spans }, mark: "rule",
      encoding: { x, y: quantity("low"), y2: { field: "high" }, color: codes.color } }] : []),
    { data: { values }, mark: { type: "point", size: 70 },
      encoding: { x, y, ...codes, tooltip: { field: "tip" } } },
  ]);
}

function controlChart(points, limits, centre) {
  if (!points.some((point) => point.x > 1)) return null;
  const values = points.map((point) => ({ ...point,
    tip: [point.lab, point.sample_id, point.analyzed, `${significant(point.recovery)} %`]
      .filter(Boolean).join(" · ") }));
  const many = new Set(points.map((point) => point.lab)).size > 12;
  const codes = labCodes(values, many ? null : { orient: "right" });
  const x = quantity("x", { title: "The lab's sample (number, in order of analysis)",
    scale: { zero: false, nice: false, padding: 12 }, axis: { tickMinStep: 1, format: "d", grid: false } });
  const y = quantity("recovery", { title: "Recovery (%)", scale: { zero: false } });
  const cut = points.some((p, n) => p.x > 1 && points[n - 1]?.lab !== p.lab);
  return chart("Control chart", cut ? "Each lab's latest samples." : "Every sample.", 345, [
    ...behind(limits, centre),
    { data: { values }, mark: { type: "line", strokeWidth: 0.8, opacity: 0.6 },
      encoding: { x, y, color: codes.color } },
    { data: { values }, mark: { type: "point", size: 40 },
      encoding: { x, y, ...codes, tooltip: { field: "tip" } } },
  ]);
}

function compact(rows, columns, rowClass) {
  const filled = columns.filter(({ name }) =>
    !UNSHOWN.includes(name) && rows.some((row) => row[name] != null));
  return element("div", { class: "scroll" }, tableOf(rows, filled, rowClass));
}

function windowText({ test, metric, lower, upper }) {
  const text = metric === "time" ? rounding(Math.max(study.figures, 4)) : significant;
  if (upper == null) return lower == null ? "none" : `≥ ${text(lower)}`;
  if (lower != null) return `${text(lower)} to ${text(upper)}`;
  return `${metric === "recovery" ? "detected to" : test === "MB" ? "<" : "≤"} ${text(upper)}`;
}

function pooledTable(rows, name) {
  const columns = tables.get(name).columns.flatMap((column) => {
    const heading = column.name === "spike_level" ? "Level" : study.headings[column.name];
    const [own, group] = (heading ?? "").split("|").reverse();
    return heading ? [{ ...column, heading: own, group }] : [];
  });
  const place = (column) => columns.findIndex((c) => (column.group ? c.group === column.group : c === column));
  return compact(rows, columns.toSorted((a, b) => place(a) - place(b)));
}

function windowTable(rows) {
  const remarks = rows.filter((row) => row.basis === "final").flatMap((row) => [
    row.note !== "detected" && row.note,
    row.override_reason && `The final ${row.metric} window is set by judgement: ${row.override_reason}`,
  ]);
  // Without its floors, 70 to 130 would pass for the percentiles themselves.
  const percentile = rows.find((row) => row.basis === "percentile" && row.upper != null);
  remarks.push(percentile && `Percentile: ${percentile.formula}.`);
  return [
    compact(rows, WINDOW_COLUMNS, (row) => (row.basis === "final" ? "chosen" : "")),
    element("p", { class: "note" }, visible([...new Set(remarks)].filter(Boolean).join(" "))),
  ];
}

async function testSection(test, analyte) {
  const own = async (name) => (await rowsOf(name)).filter((row) =>
    row.analyte === analyte && (row.test ?? test) === test);
  const plotted = BY_LAB[test] ?? RECOVERY;
  const [labs, pooled, windows, evidence] = await Promise.all(
    [plotted[0], study.pooled[test], "Acceptance_windows", "Window_evidence"].map(own));
  const control = (await unpack("control", asRows))
    .filter((point) => point.analyte === analyte && point.test === test);
  const scopeOf = (row) => (test === "REPLICATE" ? row.material : row.matrix) ?? "";
  const isMedium = (scope) => study.media.includes(scope);
  // The limit on blanks has the matrix of its MDL, and applies to the blanks of the whole medium.
  const ofMedium = (w) => test === "MB" && labs.some((row) => row.matrix === w.medium)
    && windows.every((other) => other.medium !== w.medium || other.matrix === w.matrix);
  const scopes = [...new Set([...labs, ...pooled, ...windows.filter((w) => !ofMedium(w))].map(scopeOf))]
    .sort((a, b) => isMedium(b) - isMedium(a) || collator.compare(a, b));
  if (!scopes.length) return null;

  const body = element("div");
  async function show(scope) {
    const [ofLabs, ofAll] = [labs, pooled].map((rows) => rows.filter((row) => scopeOf(row) === scope));
    const limits = windows.filter((w) => scopeOf(w) === scope || (ofMedium(w) && w.medium === scope));
    const final = limits.find((w) => w.basis === "final" && (test === "ICAL" || !["rsd", "rpd"].includes(w.metric)));
    const centre = ofAll.find((row) => (row.spike_level ?? "all") === "all")?.[CENTRES[test] ?? "mean_pct"];
    const units = new Set([...ofLabs, final].map((row) => row?.unit).filter(Boolean));
    const hasOneUnit = plotted[2].endsWith("_pct") || units.size < 2;
    const charts = [
      hasOneUnit && labChart(ofLabs, plotted, final, centre),
      controlChart(control.filter((point) => point.medium === scope), final, centre),
    ].filter(Boolean);
    const windowRows = limits
      .map((w) => ({
        ...evidence.find((e) => e.metric === w.metric && e.matrix === w.matrix && e.basis === w.basis),
        ...w, window: windowText(w), metric: study.metrics[w.metric],
      }))
      .sort((a, b) => collator.compare(a.metric, b.metric) || BASES.indexOf(a.basis) - BASES.indexOf(b.basis));
    const about = tables.get(plotted[0]);
    body.replaceChildren(element("div", {},
      element("div", { class: "beside" },
        charts.length ? element("div", { class: "charts" }, charts.map(({ holder }) => holder)) : null,
        element("div", { class: "numbers" },
          ofAll.length ? [element("h3", {}, "Pooled"), pooledTable(ofAll, study.pooled[test])] : null,
          limits.length ? [element("h3", {}, "Windows"), ...windowTable(windowRows)] : null,
          ofAll.length || limits.length ? null
            : compact(ofLabs, about.columns.filter(({ name }) => !name.endsWith("_spike"))))),
      ofLabs.length && (ofAll.length || limits.length) ? element("details", {},
        element("summary", {}, "Each lab's figures"), compact(ofLabs, about.columns)) : null,
      about?.note && (labs.length || study.pooled[test]) ? element("p", { class: "note" }, `${about.name}: ${about.note}`) : null,
    ));
    await Promise.all(charts.map(({ drawn }) => drawn));
  }
  await show(scopes[0]);
  const select = element("select");
  fillSelect(select, scopes, scopes[0]);
  select.onchange = () => show(select.value);
  const one = scopes.length === 1 && scopes[0] ? `, ${visible(scopes[0])}` : "";
  return element("section", { "data-test": test },
    element("h2", {}, study.tests[test] + one),
    scopes.length > 1 ? element("div", { class: "controls" }, element("label", {}, "Dataset", select)) : null,
    body);
}

async function remarks(title, name, analyte, names) {
  const rows = (await rowsOf(name)).filter((row) => row.analyte === analyte);
  if (!rows.length) return null;
  const columns = names.map((wanted) => tables.get(name).columns.find((c) => c.name === wanted));
  const link = `#tables?${new URLSearchParams({ table: name, analyte })}`;
  return element("section", {}, element("h2", {}, title),
    element("div", { class: "scroll" }, tableOf(rows.slice(0, 30), columns)),
    element("p", { class: "note" }, rows.length > 30 ? `The first 30 of ${rows.length}. ` : null,
      element("a", { href: link }, `Open in ${name}`)));
}

async function showAnalyte(state) {
  if (!study.analytes.length) return;
  const place = analytePlace.get(state.analyte) ?? 0;
  const [analyte, role] = study.analytes[place];
  fillSelect(byId("analyte"), [...analytePlace.keys()], analyte);
  byId("analyte").onchange = ({ target }) => go("analytes", { analyte: target.value });
  for (const [id, step] of [["previous-analyte", -1], ["next-analyte", 1]]) {
    const neighbour = study.analytes[place + step];
    byId(id).disabled = !neighbour;
    byId(id).onclick = () => go("analytes", { analyte: neighbour[0] });
  }
  const entry = study.catalogue.find((row) => row.analyte === analyte) ?? {};
  const identity = [role, entry.name, entry.cas && `CAS ${entry.cas}`,
    entry.quantification_reference && `quantified against ${entry.quantification_reference}`];
  const sections = await Promise.all([
    ...Object.keys(study.tests).map((test) => testSection(test, analyte)),
    remarks("Findings", "Findings", analyte, ["severity", "lab", "matrix", "message", "source_file", "source_row"]),
    remarks("Outlier flags", "Outlier_flags", analyte,
      ["test", "matrix", "material", "lab", "statistic", "value", "critical_5pct", "verdict"]),
  ]);
  byId("analyte-view").replaceChildren(
    element("h2", {}, visible(analyte)),
    element("p", { class: "note" }, visible(identity.filter(Boolean).join(" · "))),
    ...sections.filter(Boolean));
}
