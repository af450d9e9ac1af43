// The API key, which lasts as long as the tab.

import { byId } from "./dom.js";

const STORED_AS = "cev-api-key";
let asking = null;

export const storedKey = () => sessionStorage.getItem(STORED_AS);

/** Resolves to whether a key was given. Requests that are refused together share one prompt. */
export function askForKey() {
  asking ??= prompt().finally(() => (asking = null));
  return asking;
}

async function prompt() {
  const dialog = byId("key-dialog");
  const form = dialog.querySelector("form");
  byId("key-refused").hidden = storedKey() === null;
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));

  const given = dialog.returnValue === "use";
  if (given) sessionStorage.setItem(STORED_AS, form.elements.key.value.trim());
  form.reset();
  return given;
}
