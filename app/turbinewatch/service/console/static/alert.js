// One alert: what is wrong, since when, what shows it, and what to do.
import { get, path, request } from "./api.js";
import { h, show } from "./dom.js";
import { alertBadge, facts, isSilenced, table, turbineLink } from "./parts.js";
import { freshness, loadPlotly, plotGrid } from "./plots.js";
import { askForRepair } from "./repair.js";
import { moment, sentence, spoken } from "./words.js";

const SILENCES = { "4h": "4 hours", "24h": "1 day", "7d": "1 week", "30d": "30 days" };
// These have a place of their own on the page.
const PLACED = ["indicators", "since", "check", "previous_alert", "peak", "resolved_because"];
const ENDINGS = { recovered: "measured to be normal again", repaired: "repaired", closed: "closed", unwatched: "no longer watched" };
const UNITS = { c: "°C", percent: "%", deg: "degrees" };

export function alertPage(element, id, refresh) {
  const route = path`v1/alerts/${id}`;
  const [top, bottom] = [h("div", h("p.quiet", "Loading…")), h("div")];
  const [grid, whenStale] = [plotGrid(), freshness()];
  element.append(top, grid.element, bottom);
  let outcome = {};

  function report(words, isRefusal) {
    outcome = { words, isRefusal };
    refresh();
  }

  function act(method, action, body) {
    request(`${route}/${action}`, { method, body }).then(
      () => report(null),
      (refusal) => report(`Not done: ${refusal.message}.`, true));
  }

  function silence(event) {
    event.preventDefault();
    act("POST", "silence", { duration: event.target.elements.duration.value });
  }

  function actions(alert) {
    const repair = () => askForRepair(alert.turbine, [alert.component], () => report("The repair is recorded."));
    const lengths = Object.entries(SILENCES).map(([value, text]) => h("option", { value, selected: value === "24h" }, text));
    return h("div.buttons",
      alert.acknowledged_at
        ? h("button", { onclick: () => act("DELETE", "acknowledge") }, "Withdraw acknowledgement")
        : h("button.primary", { onclick: () => act("POST", "acknowledge") }, "Acknowledge"),
      isSilenced(alert)
        ? h("button", { onclick: () => act("DELETE", "silence") }, "Lift the silence")
        : h("form.joined", { onsubmit: silence },
          h("button", "Silence for"), h("select", { name: "duration", "aria-label": "Length of the silence" }, lengths)),
      // These alerts end by themselves, and a repair would cost the component its baseline.
      !["sensor", "silence", "coverage"].includes(alert.kind) && h("button", { onclick: repair }, "Record a repair"));
  }

  async function drawPlots() {
    const [{ figures }] = await Promise.all([get(path`console/alerts/${id}/plots`), loadPlotly()]);
    await grid.display(figures);
  }

  return {
    async update() {
      const alert = await get(route);
      const turbine = await get(path`v1/turbines/${alert.turbine}`);
      document.title = `${alert.turbine}: ${alert.summary} · turbinewatch`;
      show(top,
        h("p.context", alertBadge(alert), turbineLink(alert.turbine), h("span.quiet", `${spoken(alert.component)} · ${alert.kind} alert`)),
        h("h1.finding", alert.summary),
        h("div.panels",
          h("section.card.advice",
            h("h3", "What to check"),
            h("p", alert.evidence.check ?? "The plots below."),
            alert.status === "firing" && actions(alert),
            h("p.outcome", { role: "status", class: outcome.isRefusal && "error" }, outcome.words)),
          h("section.card", h("h3", "When"), dates(alert, turbine))));
      await whenStale([alert.status, alert.severity], turbine.data_until, drawPlots);
      const figures = evidence(alert.evidence).filter(([, value]) => value);
      show(bottom,
        h("section.card.timeline", h("h3", "Timeline"), timeline(alert)),
        figures.length > 0 && h("section.card.evidence", h("h3", "Evidence"), facts(figures)));
    },
  };
}

function dates(alert, turbine) {
  const onset = alert.evidence.since ?? alert.started_at;
  const { peak, previous_alert: previous } = alert.evidence;
  return facts([
    ["Since", moment(onset)],
    ["Fired", moment(alert.started_at)],
    ["Resolved", alert.resolved_at && `${moment(alert.resolved_at)}, ${ENDINGS[alert.resolution]}`],
    ["At its worst", peak && `${Number(peak.value.toPrecision(2))} ${peak.unit}, ${moment(peak.time)}`],
    ["Follows", previous && h("a", { href: path`#/alerts/${previous}` }, "An earlier alert of this kind")],
    ["Newest data", !alert.resolved_at && moment(turbine.data_until)],
    ["Acknowledged", alert.acknowledged_at && `${moment(alert.acknowledged_at)}, by ${alert.acknowledged_by}`],
    ["Silenced until", isSilenced(alert) && moment(alert.silenced_until)],
  ]);
}

function timeline(alert) {
  return table("stacking", ["When", "Event", "What was said"], alert.timeline.map((entry) =>
    h("tr",
      h("td.quiet", moment(entry.time)),
      h("td", spoken(entry.event), ["fired", "escalated"].includes(entry.event) && ` (${entry.severity})`),
      h("td.words", entry.summary))));
}

/** Nested tables as one list of terms and values. A key's ending may name its unit. */
function evidence(figures, above = []) {
  return Object.entries(figures).flatMap(([key, value]) => {
    if (value === null || PLACED.includes(key)) return [];
    const term = [...above, key.replace(/_(c|percent|deg)$/, (_, unit) => ` (${UNITS[unit]})`)];
    if (value.constructor === Object) return evidence(value, term);
    const words = sentence(term.map((part) => (part.includes(".") ? part : part.replaceAll("_", " "))).join(", "));
    return [[words, [value].flat().join(", ")]];
  });
}
