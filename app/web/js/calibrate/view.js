// The Calibrate view: read a chain, fit it, and hand the fit to the Price view.

import { post } from "../api.js";
import { useCalibration } from "../contract.js";
import { byId } from "../dom.js";
import "../file-drop.js";
import { counted, plain } from "../format.js";
import { fillForm, readForm } from "../forms.js";
import { Panel } from "../panel.js";
import { showFit, showLeftOut } from "./report.js";
import { drawSmiles } from "./smiles.js";

// The sample was made with these. Like most saved chains, it does not state them.
const SAMPLE_MARKET = { rate: 0.05, dividend_yield: 0 };
const MISSING = "missing_";
const FROM_THE_FILE = ["spot", "valuation_date"];

const form = byId("chain-form");
const drop = form.querySelector("file-drop");
const panel = new Panel(byId("calibrate"), form);

async function readChain(signal) {
  const chain = await drop.read(signal);
  drop.describe(`${counted(chain.quotes.length, "contract")}.`, chain.skipped);
  for (const name of FROM_THE_FILE) {
    if (!form.elements[name].value) fillForm(form, { [name]: chain[name] });
  }
  return chain;
}

/** Read the file, and mark what it lacks. */
async function review(signal) {
  const { warnings } = await readChain(signal);
  const isGap = ({ code }) => code.startsWith(MISSING);
  const gaps = warnings
    .filter(isGap)
    .map(({ code, message }) => ({ field: code.slice(MISSING.length), message }));
  panel.report(
    warnings.filter((warning) => !isGap(warning)),
    gaps,
  );
}

/** Read a new file, and go to the first thing that it lacks. */
async function inspect(signal) {
  await review(signal);
  (form.querySelector("[aria-invalid]") ?? form.elements.rate).focus();
}

async function calibrate(signal) {
  const chain = await readChain(signal);
  const query = readForm(form);
  const calibration = await post("calibrate/file", drop.file, { signal, query });
  panel.show(calibration.warnings);
  showFit(calibration, { betaHeld: "beta" in query });
  showLeftOut(calibration);
  for (const control of byId("filters").elements) {
    const limit = calibration.filters[control.name];
    if (!control.value) control.placeholder = limit === null ? "none" : plain(limit, 4);
  }
  const { market } = calibration;
  byId("use-calibration").onclick = () => priceWith(calibration, market);
  await drawSmiles(calibration, market, chain, signal);
}

/** Start from the fitted quote nearest the money, of the longest expiry. */
function priceWith({ id, quotes }, market) {
  const distance = (quote) => Math.abs(quote.strike - market.spot);
  const [quote] = quotes.toSorted((a, b) => b.expiry - a.expiry || distance(a) - distance(b));
  useCalibration(id, {
    "option.type": quote.type,
    "option.exercise": quote.exercise,
    "option.strike": quote.strike,
    "option.expiry": Number(quote.expiry.toFixed(6)),
    "market.spot": market.spot,
    "market.rate": market.rate,
    "market.dividend_yield": Number(market.dividend_yield.toFixed(6)),
  });
  location.hash = "#/price";
}

let holdsSampleMarket = false;

drop.addEventListener("chosen", () => {
  // The sample's rates must not pass unnoticed into a real chain's fit.
  if (drop.isSample) fillForm(form, SAMPLE_MARKET);
  else if (holdsSampleMarket) fillForm(form, { rate: "", dividend_yield: "" });
  holdsSampleMarket = drop.isSample;
  form.querySelector("[type=submit]").disabled = false;
  panel.clear();
  panel.run(drop.isSample ? calibrate : inspect);
});
drop.addEventListener("picked", ({ detail: meaning }) => {
  // A value in the form would replace that of the column.
  if (FROM_THE_FILE.includes(meaning)) fillForm(form, { [meaning]: "" });
  panel.run(review);
});
form.addEventListener("input", () => {
  panel.stop();
  panel.markStale();
});
form.addEventListener("submit", () => panel.run(calibrate));
