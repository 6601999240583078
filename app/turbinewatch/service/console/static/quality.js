// What a turbine has sent, what was not judged and why, and its repairs.
import { h } from "./dom.js";
import { facts, table } from "./parts.js";
import { askToWithdraw } from "./repair.js";
import { ago, number, spoken } from "./words.js";
import { moment } from "./zone.js";

function panel(title, headings, rows, none) {
  const cells = rows.map((row) => h("tr", row.map((cell) => h("td", cell))));
  return h("section.card", h("h3", title), rows.length ? table("plain", headings, cells) : h("p.quiet", none));
}

export function quality(turbine, repairs, refresh) {
  const withdrawal = (repair) => (repair.withdrawn_at
    ? h("span.quiet", `Withdrawn by ${repair.withdrawn_by}, ${moment(repair.withdrawn_at)}`)
    : h("button", { onclick: () => askToWithdraw(turbine.turbine, repair, refresh) }, "Withdraw"));
  const skipped = Object.entries(turbine.skipped).flatMap(([monitor, reasons]) =>
    Object.entries(reasons).map(([reason, times]) => [spoken(monitor), spoken(reason), number(times)]));
  return h("div.panels",
    h("section.card", h("h3", "Received"), facts([
      ["First data", turbine.data_from && moment(turbine.data_from)],
      ["Last arrival", ago(turbine.last_arrival_s)],
      ["SCADA rows", number(turbine.rows)],
      ["Samples", number(turbine.values)],
      ["Sent twice", number(turbine.duplicates)],
      ["Sent again with other values", turbine.corrected && number(turbine.corrected)],
      ["Too late", number(turbine.late)],
      ["On too many channels or signals", turbine.ignored && number(turbine.ignored)],
      ["Deleted by the retention", turbine.expired && number(turbine.expired)],
    ])),
    panel("Repairs", ["When", "Component", "Note", "By", "Undo"],
      repairs.map((repair) => [moment(repair.time), spoken(repair.component), repair.note, repair.by, withdrawal(repair)]), "None has been recorded."),
    panel("Not judged", ["Monitor", "Why", "Times"], skipped, "Nothing was left out."));
}
