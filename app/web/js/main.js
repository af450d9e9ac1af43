// Show the view that the address names. A view may export `enter` and `leave`.

import * as calibrate from "./calibrate/view.js";
import { keepCalibration } from "./contract.js";
import * as chain from "./desk/chain-view.js";
import * as position from "./desk/position-view.js";
import * as history from "./history/view.js";
import * as methods from "./methods/view.js";
import * as price from "./price/view.js";
import { rememberInputs, restoreShownFiles } from "./remember.js";

const VIEWS = { price, chain, position, methods, calibrate, history };
let current = null;

function navigate() {
  const asked = location.hash.slice(2);
  const name = Object.hasOwn(VIEWS, asked) ? asked : "price";
  for (const part of document.querySelectorAll("[data-views]")) {
    part.hidden = !part.dataset.views.split(" ").includes(name);
  }
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  }
  current?.leave?.();
  current = VIEWS[name];
  restoreShownFiles();
  current.enter?.();
}

// Enter in a field must not reload the page.
document.querySelector("main").addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", navigate);
rememberInputs();
keepCalibration();
navigate();
