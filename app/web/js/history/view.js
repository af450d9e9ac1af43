// The History view: read closes, estimate from them, and simulate onwards from the last one.

import { post } from "../api.js";
import { byId, showFigures, table } from "../dom.js";
import "../file-drop.js";
import { counted, fixed, money, percent, plain, plusMinus } from "../format.js";
import { readForm } from "../forms.js";
import { Panel } from "../panel.js";
import { drawFan, drawFinal } from "./charts.js";

const TYPING_PAUSE = 250;
const SIZES = { paths: 5000, sample_paths: 12 };
const REJECTION_AT_5_PERCENT = 3.84;
const QUANTILE_COLUMNS = {
  Quantile: "",
  "Final price": "number",
  Return: "number",
  "Path low": "number",
  "Path high": "number",
};

const form = byId("history-form");
const drop = form.querySelector("file-drop");
const panel = new Panel(byId("history"), form);

async function analyse(signal) {
  const { periods_per_year, model, horizon, drift, seed } = readForm(form);
  const history = await drop.read(signal);
  const { dates, closes, skipped } = history;
  drop.describe(`${counted(closes.length, "close")}, ${dates[0]} to ${dates.at(-1)}.`, skipped);

  const estimate = await post("estimate", { dates, closes, periods_per_year }, { signal });
  const fitted = (model === "cev" && estimate.cev) || { ...estimate, beta: 1 };
  const request = {
    spot: closes.at(-1),
    drift: drift ?? fitted.drift,
    model: { volatility: fitted.volatility, beta: fitted.beta },
    horizon,
    seed,
    ...SIZES,
  };
  const simulation = await post("simulate", request, { signal });

  panel.show([...estimate.warnings, ...simulation.warnings]);
  showEstimates(estimate);
  showSimulation(request, simulation);
  await Promise.all([
    drawFan(drop.file.name, history, simulation),
    drawFinal(request.spot, simulation),
  ]);
}

function showEstimates(estimate) {
  const figure = (label, { standard_errors: errors, ...values }, name, show = percent) => [
    label,
    show(values[name]),
    plusMinus(errors[name], show),
  ];
  const { cev } = estimate;
  const verdict = cev?.likelihood_ratio > REJECTION_AT_5_PERCENT ? "rejects" : "does not reject";
  const cevFigures = cev && [
    figure("CEV drift", cev, "drift"),
    figure("CEV volatility now", cev, "volatility"),
    figure("Beta", cev, "beta", (value) => fixed(value, 2)),
    ["Likelihood ratio", fixed(cev.likelihood_ratio, 1), `${verdict} β = 1 at 5%`],
  ];
  showFigures(byId("estimates"), [
    figure("Lognormal drift", estimate, "drift"),
    figure("Lognormal volatility", estimate, "volatility"),
    ...(cevFigures ?? [["Beta", "–", "too few closes, or none varies"]]),
  ]);
}

function showSimulation({ spot, drift, model, paths }, { statistics, absorbed }) {
  byId("simulated-with").textContent =
    `${counted(paths, "path")} with drift ${percent(drift)}, volatility ${percent(model.volatility)} ` +
    `and β = ${plain(model.beta, 2)}${absorbed ? `; ${percent(absorbed)} reach zero` : ""}`;

  const row = ([probability, final]) => [
    percent(Number(probability), 0),
    money(final, spot, 4),
    percent(final / spot - 1, 1),
    money(statistics.minimum.quantiles[probability], spot, 4),
    money(statistics.maximum.quantiles[probability], spot, 4),
  ];
  const rows = Object.entries(statistics.final.quantiles).map(row);
  byId("quantiles").replaceChildren(table(QUANTILE_COLUMNS, rows));
}

drop.addEventListener("chosen", () => {
  panel.clear();
  panel.run(analyse);
});
form.addEventListener("input", () => drop.file && panel.run(analyse, TYPING_PAUSE));
