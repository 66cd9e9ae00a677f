// Fetches the page again each second, and changes only what differs, so that the reader's zoom,
// hidden lines, scrolling and selection all stay.
"use strict";

const PAUSE_MS = 1000;
const TIMEOUT_MS = 15000;
const WIDE_MAP = matchMedia("(min-width: 760px)");
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 11, color: "#5b6675" },
  showlegend: false,
  barmode: "overlay",
  hoverlabel: { namelength: -1 },
};
const OPTIONS = { displayModeBar: false, showTips: false, doubleClick: "autosize", typesetMath: false };

const choices = new WeakMap(); // the reader's, by plot
let pressed = false;
let heardAt = new Date();

// A child is known by its key, or else by its place among those like it.
function keyed(parent) {
  const counts = {};
  return new Map([...parent.childNodes].map((child) => {
    const kind = `${child.nodeName} ${child.dataset?.key ?? child.classList?.[0]}`;
    return [`${kind} ${counts[kind] = (counts[kind] ?? 0) + 1}`, child];
  }));
}

function patch(shown, fresh) {
  if (shown.nodeType === Node.TEXT_NODE) {
    if (shown.data !== fresh.data) shown.data = fresh.data;
    return;
  }
  const isPlot = fresh.matches(".plot");
  for (const { name, value } of fresh.attributes) {
    const ours = isPlot ? name === "data-figure" : name !== "open";
    if (ours && shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  if (isPlot) return;
  const [old, wanted] = [keyed(shown), keyed(fresh)];
  for (const [key, child] of old) {
    if (wanted.has(key)) continue;
    child.querySelectorAll?.(".plot").forEach((plot) => Plotly.purge(plot));
    child.remove();
  }
  [...wanted].forEach(([key, child], place) => {
    if (old.has(key)) patch(old.get(key), child);
    const kept = old.get(key) ?? child;
    if (shown.childNodes[place] !== kept) shown.insertBefore(kept, shown.childNodes[place] ?? null);
  });
}

function rememberZoom(plot, changes) {
  const { zoom } = choices.get(plot);
  for (const axis of ["xaxis", "yaxis"]) {
    if (changes[`${axis}.autorange`]) delete zoom[axis];
    else if (Object.keys(changes).some((key) => key.startsWith(`${axis}.range`))) {
      zoom[axis] = [...plot.layout[axis].range];
    }
  }
}

async function draw(plot) {
  const isNew = !choices.has(plot);
  if (isNew) choices.set(plot, { zoom: {}, hidden: new Set() });
  const choice = choices.get(plot);
  const { zoom, hidden } = choice;
  for (const button of plot.parentNode.querySelectorAll("button")) {
    button.ariaPressed = !hidden.has(button.textContent);
  }
  const { top, bottom } = plot.getBoundingClientRect();
  if (!isNew && (bottom < 0 || top > innerHeight)) return; // it can wait until it is in view
  const size = { width: plot.clientWidth, height: plot.clientHeight };
  const wanted = JSON.stringify([size, zoom, [...hidden]]) + plot.dataset.figure;
  if (choice.drawn === wanted) return;
  choice.drawn = wanted;
  const { data, layout, views } = JSON.parse(plot.dataset.figure);
  if (views.length) {
    const view = views.at(WIDE_MAP.matches ? -1 : 0);
    [layout.xaxis.range, layout.yaxis.range] = view.limits;
    layout.annotations = view.annotations;
  }
  for (const [axis, range] of Object.entries(zoom)) layout[axis].range = [...range];
  for (const trace of data) trace.visible = !trace.meta.some((label) => hidden.has(label));
  for (const shape of layout.shapes) shape.visible = !hidden.has(shape.name);
  await Plotly.react(plot, data, { ...LAYOUT, ...layout, ...size }, OPTIONS);
  if (isNew) plot.on("plotly_relayout", (changes) => rememberZoom(plot, changes));
}

const drawAll = () => Promise.all([...document.querySelectorAll(".plot")].map(draw));

async function fetchPage() {
  const lost = document.getElementById("lost");
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!answer.ok) throw new Error(answer.statusText);
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    [heardAt, lost.hidden] = [new Date(), true];
    return fresh;
  } catch {
    lost.textContent = `sdrbed does not answer. This is how things stood at ${heardAt.toLocaleTimeString()}.`;
    lost.hidden = false;
    return null;
  }
}

async function follow() {
  try {
    const fresh = await fetchPage();
    if (fresh && !pressed) { // redrawing would end a drag
      document.title = fresh.title;
      patch(document.querySelector("main"), fresh.querySelector("main"));
      await drawAll();
    }
  } finally {
    setTimeout(follow, PAUSE_MS);
  }
}

addEventListener("click", ({ target }) => {
  const button = target.closest(".legend button");
  if (!button) return;
  const plot = button.closest("figure").querySelector(".plot");
  const { hidden } = choices.get(plot);
  if (!hidden.delete(button.textContent)) hidden.add(button.textContent);
  draw(plot);
});
for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel"]) {
  addEventListener(type, ({ buttons }) => { pressed = buttons === 1; }, true);
}
addEventListener("scroll", drawAll);
new ResizeObserver(() => requestAnimationFrame(drawAll)).observe(document.body);
setTimeout(follow, PAUSE_MS);
