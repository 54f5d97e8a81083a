// Forms and buttons that run once at a time, and say what went wrong.

import { ApiError } from "./api.js";
import { h, put } from "./dom.js";
import { t } from "./text.js";

let fieldCount = 0;

export const alertBox = () => h("p.alert", { role: "alert" });

export function messageOf(error) {
  if (error instanceof ApiError) return error.message;
  console.error(error);
  return t("error.server");
}

export function field(label, { hint, ...attributes }) {
  const id = `field-${++fieldCount}`;
  const described = `${id}-hint ${id}-error`;
  return h("div.field",
    h("label", { for: id }, label),
    h("input", { id, required: true, dir: "ltr", "aria-describedby": described, ...attributes }),
    h("small.muted", { id: `${id}-hint` }, hint),
    h("small.field-error", { id: `${id}-error` }));
}

/** The button is marked and not disabled: disabling it would drop the keyboard's focus. */
async function runOnce(button, work, onError) {
  if (button.hasAttribute("aria-disabled")) return;
  button.setAttribute("aria-disabled", "true");
  try {
    await work();
  } catch (error) {
    onError(error);
  } finally {
    button.removeAttribute("aria-disabled");
  }
}

export function actionButton(selector, label, alert, work) {
  const showError = (error) => put(alert, messageOf(error));
  const onclick = () => runOnce(button, () => (put(alert), work()), showError);
  const button = h(selector, { type: "button", onclick }, label);
  return button;
}

/** `submit` gets the values by name. The API's errors go under the fields that they name. */
export function form(fields, button, submit) {
  const alert = alertBox();
  const element = h("form.stack", { onsubmit }, fields, alert, button);
  const errorOf = (input) => input.parentElement.querySelector(".field-error");

  function onsubmit(event) {
    event.preventDefault();
    runOnce(button, send, showError);
  }

  function send() {
    put(alert);
    for (const input of element.querySelectorAll("[aria-invalid]")) {
      input.removeAttribute("aria-invalid");
      put(errorOf(input));
    }
    return submit(Object.fromEntries(new FormData(element)));
  }

  function showError(error) {
    for (const { attr, detail } of error.errors ?? [{ detail: messageOf(error) }]) {
      const input = attr && element.querySelector(`.field > [name="${CSS.escape(attr)}"]`);
      (input ? errorOf(input) : alert).append(`${detail} `);
      if (input) input.setAttribute("aria-invalid", "true");
    }
    element.querySelector("[aria-invalid]")?.focus();
  }

  return element;
}
