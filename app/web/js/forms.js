// Forms to requests, and the service's errors back to forms. Nothing is validated here: what is
// not a number is sent as typed, and the service says what to change.

import { element } from "./dom.js";
import "./form-field.js";

const SENT = ':is(input, select)[name]:enabled:not([type="file"])';

export const field = (form, name) => form.elements[name].closest("form-field");

/** `market.spot` becomes `{market: {spot}}`. Blank and disabled controls are left out. */
export const readForm = (form) => readControls(form.querySelectorAll(SENT));

export function readControls(controls) {
  const body = {};
  for (const control of controls) {
    if (control.value.trim() === "") continue;
    const path = control.name.split(".");
    const key = path.pop();
    path.reduce((part, name) => (part[name] ??= {}), body)[key] = valueOf(control);
  }
  return body;
}

function valueOf(control) {
  const text = control.value.trim();
  if (control.type === "checkbox") return control.checked;
  if ("dividends" in control.dataset) return text.split(",").filter(Boolean).map(dividendIn);
  if ("list" in control.dataset)
    return text
      .split(/[\s,]+/)
      .filter(Boolean)
      .map(numberOrText);
  return "text" in control.dataset ? text : numberOrText(text);
}

const numberOrText = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);

function dividendIn(text) {
  const [time, amount] = text.split(/=(.*)/, 2).map((part) => numberOrText(part.trim()));
  return { time, amount };
}

export function fillForm(form, values) {
  for (const [name, value] of Object.entries(values)) field(form, name).value = value;
}

/** Put each error beside its field, in place of the last ones. Returns those that have no field. */
export function showErrors(form, errors) {
  form.querySelectorAll(".error").forEach((note) => note.remove());
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
  const unplaced = [];
  for (const [index, error] of errors.entries()) {
    const control = controlFor(form, error.field);
    if (control) mark(control, error.message, `${form.id}:error-${index}`);
    else unplaced.push(error);
  }
  return unplaced;
}

/** The control for a path such as `option.exercise_times[2]`, or else its nearest group. */
function controlFor(form, path) {
  const control = form.elements.namedItem(path);
  const parent = path.replace(/(\.[^.[]*|\[\d+\])$/, "");
  return control ?? (parent === path ? null : controlFor(form, parent));
}

function mark(control, message, id) {
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-describedby", id);
  control.closest("details")?.setAttribute("open", "");
  const note = element("p", { id, className: "error", role: "alert" }, message);
  const holder = control.closest("form-field, fieldset, file-drop");
  if (holder.matches("form-field")) holder.after(note);
  else holder.append(note);
}
