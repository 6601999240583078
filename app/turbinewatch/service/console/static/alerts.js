// The fleet's alerts: the open ones in their order of attention, and others newest first.
import { query, request } from "./api.js";
import { h, show } from "./dom.js";
import { csvButton } from "./exports.js";
import { alertTable, empty, switcher } from "./parts.js";

const STATUSES = { firing: "Open", resolved: "Resolved", all: "All" };

export function alertsPage(element, _, refresh) {
  document.title = "Alerts · turbinewatch";
  let failure;

  function afterDownload(words) {
    failure = words;
    refresh();
  }

  return {
    async update({ status = "firing", turbine, before }) {
      const isOpen = status === "firing";
      const filters = { status: status !== "all" && status, turbine, order: isOpen && "attention" };
      const answer = await request(`v1/alerts${query({ ...filters, before })}`);
      const alerts = await answer.json();
      const next = answer.headers.get("Link")?.match(/<(.+)>/)[1];
      const link = (options) => `#/alerts${query({ status, turbine, ...options })}`;
      const choices = Object.entries(STATUSES).map(([key, text]) => [text, link({ status: key }), key === status]);
      const none = status === "all" ? "No alerts" : `No ${STATUSES[status || "firing"].toLowerCase()} alerts`;
      show(element,
        h("div.heading",
          h("div", h("h1", turbine ? `Alerts of ${turbine}` : "Alerts"), h("p.quiet", isOpen ? "The most pressing first" : "Newest first")),
          h("div.range", switcher("segments", "Status", choices), csvButton(`v1/alerts.csv${query(filters)}`, "alerts.csv", afterDownload))),
        h("p.error", { role: "alert" }, failure),
        alerts.length
          ? alertTable(alerts, { withTurbine: true })
          : empty(none, h("p", "The ", h("a", { href: "#/" }, "fleet"), " shows what is being watched, and what cannot be yet.")),
        next && h("a.button.more", { href: link({ before: new URL(next).searchParams.get("before") }) }, isOpen ? "More alerts" : "Older alerts"));
    },
  };
}
