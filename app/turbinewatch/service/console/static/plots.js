// A grid of the figures that the service has built. Each is drawn when it comes into view.
import { Refusal } from "./api.js";
import { h, show } from "./dom.js";
import { fromClock, toClock, zone } from "./zone.js";

const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
// On a touch screen, a drag must scroll the page.
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;
let loading;

/** Plotly is large, so pages without plots do without it. */
export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(h("script", { src: "static/plotly.min.js" }), { onload: resolve });
    script.onerror = () => {
      loading = null;
      reject(new Refusal(0, "the service does not answer"));
    };
    document.head.append(script);
  });
  return loading;
}

/** `onZoom` gets `since` and `until` when a span of time is dragged over. */
export function plotGrid(onZoom) {
  const element = h("div.plots");
  const cards = new Map();
  const watcher = new IntersectionObserver((entries) => {
    for (const card of cards.values()) {
      card.isNear = entries.findLast((entry) => entry.target === card.element)?.isIntersecting ?? card.isNear;
      drawSoon(card);
    }
  }, { rootMargin: "200px" });

  // Each in a task of its own, so that the page answers between them.
  const drawSoon = (card) => setTimeout(draw, 0, card);

  function draw(card) {
    if (!card.isNear || !card.pending || !card.element.isConnected) return;
    const { data, layout } = inZone(card.pending);
    card.pending = null;
    const isFirst = !card.plot.on;
    const zooms = onZoom && !IS_TOUCH && layout.xaxis.type === "date";
    layout.xaxis.fixedrange = !zooms;
    // The revision keeps a trace hidden that the user has switched off.
    Plotly.react(card.plot, data, { ...layout, dragmode: zooms && "zoom", legend: { ...layout.legend, uirevision: 1 } }, CONFIG);
    if (!isFirst || !zooms) return;
    card.plot.on("plotly_relayout", (change) => {
      const [since, until] = [0, 1].map((end) => change[`xaxis.range[${end}]`]);
      if (since && until) onZoom({ since: instant(since), until: instant(until) });
    });
  }

  function newCard() {
    const [caption, plot] = [h("figcaption"), h("div.plot")];
    const card = { caption, plot, element: h("figure.card", caption, plot) };
    element.append(card.element);
    watcher.observe(card.element);
    return card;
  }

  function clear() {
    watcher.disconnect();
    for (const card of cards.values()) Plotly.purge(card.plot);
    cards.clear();
    element.replaceChildren();
  }

  async function display(figures) {
    await loadPlotly();
    if (String(figures.map((figure) => figure.key)) !== String([...cards.keys()])) clear();
    for (const figure of figures) {
      if (!cards.has(figure.key)) cards.set(figure.key, newCard());
      const card = cards.get(figure.key);
      const hasData = figure.data.length > 0;
      show(card.caption, h("h3", figure.title), h("p.quiet", hasData ? figure.note : "Nothing in this span of time."));
      card.element.classList.toggle("wide", figure.wide);
      card.plot.hidden = !hasData;
      card.pending = hasData && figure;
    }
    cards.forEach(drawSoon);
  }

  return { element, display };
}

/** Plotly shows times as they are written, and the service writes them in UTC. */
function inZone(figure) {
  const { data, layout } = figure;
  if (layout.xaxis.type !== "date" || zone() === "UTC") return figure;
  const move = (stamp) => toClock(`${stamp}Z`);
  const xaxis = { ...layout.xaxis, range: layout.xaxis.range.map(move), hoverformat: layout.xaxis.hoverformat.replace("UTC", zone()) };
  const shapes = layout.shapes.map((shape) => ({ ...shape, x0: move(shape.x0), x1: move(shape.x1) }));
  return { data: data.map((trace) => ({ ...trace, x: trace.x.map(move) })), layout: { ...layout, xaxis, shapes } };
}

/** Plotly gives "2025-03-01 12:00:00.5", and leaves out the fields that are zero. */
function instant(text) {
  const whole = text.slice(0, 19).replace(" ", "T");
  return fromClock(whole + "0000-01-01T00:00:00".slice(whole.length));
}

/** Whether plots need fetching: their subject has changed, or ten minutes of data have come. */
export function freshness() {
  const SETTLE_MS = 60_000;
  let drawn = {};
  return async (subject, dataUntil, fetchAndDraw) => {
    const state = JSON.stringify([subject, dataUntil.slice(0, 15)]);
    // Slow analysis and late rows change a plot without moving the newest data.
    if (state === drawn.state && performance.now() - drawn.at < SETTLE_MS) return;
    await fetchAndDraw();
    drawn = { state, at: performance.now() };
  };
}
