// Asks for the state once a second, and shows it. Text only ever enters the page as text nodes.
"use strict";

const PAUSE_MS = 1000;
const PATIENCE_MS = 15000;
const TONES = {
  completed: "good", idle: "good", withdrawn: "plain",
  preparing: "busy", ready: "busy", running: "busy", ending: "busy",
};
const AXIS = { automargin: true, ticklabelstandoff: 4, gridcolor: "#eceff3", zerolinecolor: "#9aa4b2" };
const LAYOUT = {
  margin: { l: 8, r: 12, t: 16, b: 8 },
  font: { family: "system-ui, sans-serif", size: 11, color: "#5b6675" },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0, itemwidth: 30 },
  showlegend: true,
  hoverlabel: { namelength: -1 },
};
const PLOT_OPTIONS = { displayModeBar: false, responsive: true, showTips: false };

const byId = (id) => document.getElementById(id);
const shown = new WeakMap();
let heardAt = null;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// What has not changed is left alone, so that a selection or a click in it survives.
function whenChanged(place, data, show) {
  const text = JSON.stringify(data);
  if (shown.get(place) === text) return undefined;
  shown.set(place, text);
  return show();
}

function fill(place, data, makeChildren) {
  whenChanged(place, data, () => place.replaceChildren(...makeChildren()));
}

function keepChildren(place, count, make, forget = () => {}) {
  while (place.children.length < count) place.append(make());
  while (place.children.length > count) {
    forget(place.lastChild);
    place.lastChild.remove();
  }
  return [...place.children];
}

const badge = (status) => element("span", { className: `status ${TONES[status] ?? ""}` }, status);
const quiet = (text) => element("span", { className: "quiet" }, text);

function cell(value) {
  if (typeof value === "string") return value;
  if (value.status) return badge(value.status);
  if (value.link) return element("a", { href: value.link, target: "_blank" }, value.text);
  return new Date(1000 * value.time).toLocaleString();
}

function newTable() {
  const table = element("table", {}, element("thead", {}, element("tr", {})), element("tbody", {}));
  const scroll = element("div", { className: "scroll" }, table);
  return element("details", { open: true }, element("summary", {}), scroll, quiet(""));
}

function showTable(place, { title, header, rows, if_none }) {
  place.firstChild.textContent = title;
  place.lastChild.textContent = rows.length ? "" : if_none;
  fill(place.querySelector("thead tr"), header, () => header.map((name) => element("th", {}, name)));
  keepChildren(place.querySelector("tbody"), rows.length, () => element("tr", {})).forEach(
    (line, row) => keepChildren(line, header.length, () => element("td", {})).forEach(
      (box, column) => fill(box, rows[row][column], () => [cell(rows[row][column])]),
    ),
  );
}

function newFigure() {
  const parts = [["figcaption", ""], ["div", "plot"], ["p", "quiet"]];
  return element("figure", {}, ...parts.map(([tag, className]) => element(tag, { className })));
}

function showChart(figure, run, chart) {
  const [caption, plot, remark] = figure.children;
  caption.textContent = chart.title;
  remark.textContent = chart.remark;
  return whenChanged(plot, chart, () => {
    const axes = { xaxis: { ...AXIS, ...chart.layout.xaxis }, yaxis: { ...AXIS, ...chart.layout.yaxis } };
    // While this stays the same, Plotly keeps the reader's zoom and hidden lines.
    const uirevision = `${run.name}/${chart.title}`;
    return Plotly.react(plot, chart.data, { ...LAYOUT, ...chart.layout, ...axes, uirevision }, PLOT_OPTIONS);
  });
}

function showRun(run) {
  document.title = run ? `${run.name} · sdrbed` : "sdrbed";
  fill(byId("name"), [run?.name, run?.status], () => (run ? [run.name, badge(run.status)] : ["sdrbed"]));
  byId("facts").textContent = run ? run.facts.join(" · ") : "No run has begun yet.";
  Object.assign(byId("progress"), { hidden: !run, value: run?.progress ?? 0 });
  Object.assign(byId("reason"), { hidden: !run?.reason, textContent: run?.reason ?? "" });
  const { tiles = [], notes = [], charts = [] } = run ?? {};
  fill(byId("tiles"), tiles, () => tiles.map(({ title, value, beside }) =>
    element("div", {}, quiet(title), element("strong", {}, value), ...beside.map(quiet))));
  fill(byId("notes"), notes, () => notes.map((note) => element("li", {}, note)));
  const purge = (figure) => Plotly.purge(figure.children[1]);
  const figures = keepChildren(byId("charts"), charts.length, newFigure, purge);
  return Promise.all(charts.map((chart, index) => showChart(figures[index], run, chart)));
}

function show({ runs, run, tables }) {
  const choices = runs.length > 1 ? runs : [];
  fill(byId("runs"), [choices, run?.name], () => choices.map((name) => element(
    "a", { href: `?run=${encodeURIComponent(name)}`, ariaCurrent: name === run.name ? "page" : null }, name,
  )));
  for (const [id, group] of Object.entries(tables)) {
    keepChildren(byId(id), group.length, newTable).forEach((place, i) => showTable(place, group[i]));
  }
  return showRun(run);
}

async function ask() {
  try {
    const answer = await fetch(`state${location.search}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!answer.ok) throw new Error(answer.statusText);
    const state = await answer.json();
    heardAt = new Date();
    byId("lost").hidden = true;
    return state;
  } catch {
    const since = heardAt ? ` This is how things stood at ${heardAt.toLocaleTimeString()}.` : "";
    Object.assign(byId("lost"), { hidden: false, textContent: `sdrbed does not answer.${since}` });
    return null;
  }
}

async function follow() {
  try {
    const state = await ask();
    if (state) await show(state);
  } finally {
    setTimeout(follow, PAUSE_MS);
  }
}

follow();
