// What a person can do about an alert.
import { path, post, request } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { isMuted } from "./parts.js";
import { NEVER_REPAIRED, askForRepair } from "./repair.js";
import { OUTCOMES } from "./words.js";

const MUTES = { "4h": "4 hours", "24h": "1 day", "7d": "1 week", "30d": "30 days" };
const MEANINGS = { confirmed: "there was a fault", false_alarm: "nothing was wrong", known: "it is real, and needs no work now" };

/** `report` gets words for the user, or none, and whether they are of a refusal. */
export function actions(alert, report) {
  const route = path`v1/alerts/${alert.id}`;
  const done = () => report(null);
  const act = (method, action, body) =>
    request(`${route}/${action}`, { method, body }).then(done, (refusal) => report(`Not done: ${refusal.message}.`, true));
  const button = (words, onclick, kind) => h("button", { onclick, class: kind }, words);
  const close = () => askToClose(alert, route, done);
  if (alert.status !== "firing") return h("div.buttons", button(alert.outcome ? "Change the outcome" : "Give an outcome", close));

  function mute(event) {
    event.preventDefault();
    act("POST", "silence", { duration: event.target.elements.duration.value });
  }

  const lengths = Object.entries(MUTES).map(([value, text]) => h("option", { value, selected: value === "24h" }, text));
  return h("div.buttons",
    alert.acknowledged_at
      ? button("Withdraw acknowledgement", () => act("DELETE", "acknowledge"))
      : button("Acknowledge", () => act("POST", "acknowledge"), "primary"),
    button(alert.assigned_to ? "Reassign" : "Assign", () => askWhoHasIt(alert, route, done)),
    button("Close", close),
    isMuted(alert)
      ? button("Unmute", () => act("DELETE", "silence"))
      : h("form.joined", { onsubmit: mute },
        h("button", "Mute for"), h("select", { name: "duration", "aria-label": "Length of the mute" }, lengths)),
    !NEVER_REPAIRED.includes(alert.kind) &&
      button("Record a repair", () => askForRepair(alert.turbine, [alert.component], [alert], () => report("The repair is recorded."))));
}

function askWhoHasIt(alert, route, onDone) {
  const name = h("input", { maxlength: 128, value: alert.assigned_to, required: !alert.assigned_to });
  ask({
    title: "Who has it?",
    explanation: `A person, a team or a work order.${alert.assigned_to ? " Leave it empty to assign it to nobody." : ""}`,
    fields: h("label", "Assigned to", name),
    verb: "Save",
    submit: () => (name.value.trim() ? post(`${route}/assignee`, { to: name.value }) : request(`${route}/assignee`, { method: "DELETE" })),
    onDone,
  });
}

function askToClose(alert, route, onDone) {
  const isOpen = alert.status === "firing";
  const choices = Object.keys(OUTCOMES).map((value) =>
    h("input", { type: "radio", name: "outcome", value, required: true, checked: value === alert.outcome }));
  const text = h("textarea", { rows: 3, maxlength: 10_000 });
  ask({
    title: isOpen ? "Close the alert" : "The alert's outcome",
    explanation: isOpen
      ? "Another fires only if the trouble clearly grows. If a part was replaced, record the repair instead."
      : "Reports count false alarms by these outcomes.",
    fields: [
      h("fieldset", h("legend", "Outcome"),
        choices.map((choice) => h("label.inline", choice, `${OUTCOMES[choice.value]}: ${MEANINGS[choice.value]}`))),
      h("label", "What was found", text),
    ],
    verb: isOpen ? "Close the alert" : "Save",
    submit: () => post(`${route}/close`, { outcome: choices.find((choice) => choice.checked).value, text: text.value }),
    onDone,
  });
}

/** Made once for a page, so that what is typed outlives its updates. */
export function commentForm(id, onDone) {
  const text = h("textarea", { rows: 2, maxlength: 10_000, required: true, placeholder: "Add a comment", "aria-label": "Comment" });
  const [send, error] = [h("button", "Comment"), h("p.error", { role: "alert" })];
  async function onsubmit(event) {
    event.preventDefault();
    send.disabled = true;
    error.textContent = await post(path`v1/alerts/${id}/comments`, { text: text.value }).then(
      () => (text.value = ""), (refusal) => `Not saved: ${refusal.message}.`);
    send.disabled = false;
    onDone();
  }
  return h("form.comment", { onsubmit }, text, send, error);
}
