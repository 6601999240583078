// The dialog that records a repair.
import { path, post } from "./api.js";
import { ask, timeField } from "./dialog.js";
import { h } from "./dom.js";
import { spoken } from "./words.js";

export function askForRepair(turbine, components, onDone) {
  const component = h("select", components.map((name) => h("option", { value: name }, spoken(name))));
  const time = timeField("Finished at", { ifEmpty: "at the newest data" });
  const note = h("input", { maxlength: 500, placeholder: "Bearing replaced" });
  ask({
    title: `Record a repair on ${turbine}`,
    explanation: "The component forgets its old behaviour and learns a new baseline; the rotor keeps its power curve. This cannot be undone.",
    fields: [h("label", "Component", component), time.element, h("label", "Note", note)],
    verb: "Record",
    submit: () => post(path`v1/turbines/${turbine}/repairs`, { component: component.value, note: note.value, time: time.read() }),
    onDone,
  });
}
