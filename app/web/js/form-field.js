// <form-field label="Rate" echo="percent"> labels the control inside it, and echoes a decimal or
// a time in the units that people think in.

import { element } from "./dom.js";
import { DAYS_A_YEAR, plain } from "./format.js";

const ECHOES = {
  percent: (value) => `${plain(value * 100, 4)}%`,
  days: (value) => `${plain(value * DAYS_A_YEAR, 4)} d`,
};
const LONGEST_WITH_ROOM = 8; // characters; a longer value would run under its echo

class FormField extends HTMLElement {
  #echo = element("span", { className: "echo", ariaHidden: "true" });

  connectedCallback() {
    this.control = this.querySelector("input, select");
    this.control.id = `${this.control.form.id}:${this.control.name}`;
    this.control.spellcheck = false;
    this.append(
      element("label", { htmlFor: this.control.id }, this.getAttribute("label")),
      element("div", { className: "control" }, ...this.children, this.#echo),
    );
    this.addEventListener("input", () => this.#showEcho());
    this.#showEcho();
  }

  set value(value) {
    this.control.value = value ?? "";
    this.#showEcho();
  }

  /** A field that is not in use is neither shown nor sent. */
  set inUse(inUse) {
    this.hidden = this.control.disabled = !inUse;
  }

  #showEcho() {
    const echo = ECHOES[this.getAttribute("echo")];
    const text = this.control.value.trim();
    const fits = text !== "" && text.length <= LONGEST_WITH_ROOM;
    this.#echo.textContent =
      echo && fits && Number.isFinite(Number(text)) ? echo(Number(text)) : "";
  }
}

customElements.define("form-field", FormField);
