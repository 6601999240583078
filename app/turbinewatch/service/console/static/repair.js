// The dialogs that record a repair, and withdraw one.
import { path, post, request } from "./api.js";
import { ask, timeField } from "./dialog.js";
import { h } from "./dom.js";
import { spoken } from "./words.js";
import { moment } from "./zone.js";

// These alerts end by themselves, and a repair would cost the component its baseline.
export const NEVER_REPAIRED = ["sensor", "silence", "coverage"];

/** A component is preselected only if it is the one with open `alerts` that a repair could end. */
export function askForRepair(turbine, components, alerts, onDone) {
  const faulty = [...new Set(alerts.filter(({ kind }) => !NEVER_REPAIRED.includes(kind)).map((alert) => alert.component))];
  const component = h("select", { required: true }, new Option("Choose one", ""),
    components.map((name) => h("option", { value: name, selected: faulty.length === 1 && faulty[0] === name }, spoken(name))));
  const time = timeField("Finished at", { ifEmpty: "at the newest data" });
  const note = h("input", { maxlength: 500, placeholder: "Bearing replaced" });
  ask({
    title: `Record a repair on ${turbine}`,
    explanation: "Alerts that began before it end, and the component learns a new baseline, unless it has a fault that began later. A mistake can be withdrawn on the turbine's Data quality tab.",
    fields: [h("label", "Component", component), time.element, h("label", "Note", note)],
    verb: "Record",
    submit: () => post(path`v1/turbines/${turbine}/repairs`, { component: component.value, note: note.value, time: time.read() }),
    onDone,
  });
}

export function askToWithdraw(turbine, repair, onDone) {
  ask({
    title: "Withdraw the repair",
    explanation: `${spoken(repair.component)}, ${moment(repair.time)}. It goes back to its earlier models and baseline, and an alert that the repair ended fires again.`,
    verb: "Withdraw the repair",
    isGrave: true,
    submit: () => request(path`v1/turbines/${turbine}/repairs/${repair.id}`, { method: "DELETE" }),
    onDone,
  });
}
