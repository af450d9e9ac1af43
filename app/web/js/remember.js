// What was typed and dropped outlives a reload. It stays in this tab, and goes when the tab does.

const PREFIX = "cev-page:";
const LARGEST_FILE = 1.5e6; // bytes; the tab has room for about five million characters
const TYPED = 'main form :is(input, select)[name]:enabled:not([type="file"], [type="hidden"])';

const isReturn = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
const waitingFiles = new Map();

/** What `keep` was given before the reload, or null. */
export const kept = (name) => (isReturn ? JSON.parse(sessionStorage.getItem(PREFIX + name)) : null);

export function keep(name, value) {
  try {
    sessionStorage.setItem(PREFIX + name, JSON.stringify(value));
  } catch {
    sessionStorage.removeItem(PREFIX + name); // there is no room, and an older value would mislead
  }
}

const stateOf = (control) => (control.type === "checkbox" ? "checked" : "value");

/** Call it once, when every form has its listeners. */
export function rememberInputs() {
  // Choices come first, since they show other fields and give those their defaults.
  for (const [formId, name, value] of kept("fields") ?? []) {
    const control = document.forms[formId]?.elements[name];
    if (!control || control[stateOf(control)] === value) continue;
    control[stateOf(control)] = value;
    control.dispatchEvent(new Event("input", { bubbles: true }));
  }
  addEventListener("pagehide", () => {
    const controls = [...document.querySelectorAll(TYPED)];
    controls.sort((a, b) => b.matches("select") - a.matches("select"));
    keep(
      "fields",
      controls.map((each) => [each.form.id, each.name, each[stateOf(each)]]),
    );
  });
  for (const drop of document.querySelectorAll("file-drop")) rememberFile(drop);
}

/** Hand each file back to its form when that is first shown, as a `chosen` that is `restored`. */
export function restoreShownFiles() {
  for (const [drop, { name, base64 }] of waitingFiles) {
    if (drop.closest("[hidden]")) continue;
    waitingFiles.delete(drop);
    drop.file = new File([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))], name);
    drop.dispatchEvent(new CustomEvent("chosen", { detail: { restored: true } }));
  }
}

function rememberFile(drop) {
  const name = `file:${drop.closest("form").id}`;
  const before = kept(name);
  if (before) waitingFiles.set(drop, before);
  else keep(name, null);
  drop.addEventListener("chosen", ({ detail }) => {
    if (detail?.restored) return;
    const { file } = drop;
    keep(name, null);
    if (file.size > LARGEST_FILE) return;
    const reader = new FileReader();
    reader.onload = () => {
      if (drop.file === file)
        keep(name, { name: file.name, base64: reader.result.split(",").pop() });
    };
    reader.readAsDataURL(file);
  });
}
