// A form in a dialog, which stays open with the service's reason if that refuses it.
import { h } from "./dom.js";
import { sentence } from "./words.js";
import { fromClock, toClock, zone } from "./zone.js";

/** `submit` returns a promise. `verb` labels its button. */
export function ask({ title, explanation, fields, verb, isGrave, submit, onDone }) {
  const error = h("p.error", { role: "alert" });
  const confirm = h("button", { class: isGrave ? "grave" : "primary" }, verb);

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      const result = await submit();
      dialog.close();
      onDone?.(result);
    } catch (refusal) {
      error.textContent = `${sentence(refusal.message)}.`;
      confirm.disabled = false;
    }
  }

  const dialog = h("dialog", { "aria-labelledby": "dialog-title" },
    h("form", { onsubmit },
      h("h2", { id: "dialog-title" }, title),
      h("p.quiet", explanation),
      fields,
      error,
      h("div.buttons", h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), confirm)));
  dialog.onclose = () => dialog.remove();
  document.querySelector("main").append(dialog);
  dialog.showModal();
}

/** A time typed in the chosen zone. `read` gives it in RFC 3339, or null if it is empty. */
export function timeField(label, { initial, ifEmpty }) {
  const input = h("input", { type: "datetime-local", required: !ifEmpty, max: "9999-12-31T23:59", value: initial && toClock(initial).slice(0, 16) });
  return {
    element: h("label", `${label}, ${zone()}`, ifEmpty && ` (if empty: ${ifEmpty})`, input),
    read: () => (input.value ? fromClock(input.value) : null),
  };
}
