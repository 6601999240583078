// What can be taken away: the report for a period, and alerts as CSV.
import { download, query } from "./api.js";
import { ask, timeField } from "./dialog.js";
import { h } from "./dom.js";

const USUAL_PERIOD_MS = 30 * 86_400_000;

/** The period first offered ends at `newest`, which may be years ago. */
export function reportButton(newest) {
  return h("button", { onclick: () => askForReport(new Date(newest).getTime()) }, "Report");
}

function askForReport(newest) {
  const since = timeField("From", { initial: newest - USUAL_PERIOD_MS });
  const until = timeField("Until", { initial: newest + 60_000 });
  ask({
    title: "Report for a period",
    explanation: "One page to mail or print: what was watched, the alerts with their comments and outcomes, and the components nearest their thresholds.",
    fields: [since.element, until.element],
    verb: "Download",
    submit: () => download(`v1/report${query({ since: since.read(), until: until.read() })}`, "report.html"),
  });
}

/** `onDone` gets why there is no file, or nothing. */
export function csvButton(url, name, onDone, title) {
  async function onclick({ target }) {
    target.disabled = true;
    onDone(await download(url, name).catch((refusal) => `No download: ${refusal.message}.`));
  }
  return h("button", { onclick, title }, "Download CSV");
}
