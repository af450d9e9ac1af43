// The Position view: what the legs are worth and risk, as a slider moves the spot.

import { post } from "../api.js";
import { byId, element, showFigures, table } from "../dom.js";
import { fixed, money, percent, plain, significant } from "../format.js";
import { Panel } from "../panel.js";
import { drawCurve, drawHeatMaps } from "./charts.js";
import { clearLegs, isSame, legs, nameOf, removeLeg, signed, trade } from "./legs.js";
import { drop, form, valuedChain, watch } from "./source.js";

const CURVE_SPOTS = 81;
const MAP_SPOTS = 11;
const MAP_TIMES = 6;
const LEG_COLUMNS = {
  Contract: "",
  Quantity: "number",
  Entry: "number",
  Price: "number",
  "P&L": "number",
  Delta: "number",
  Theta: "number",
  Vega: "number",
  "Early exercise": "",
  "": "",
};

const panel = new Panel(byId("position"), form);
const slider = byId("spot-slider");
const size = byId("contract-size");
let plan = null; // what does not change as the spot slides
let stopWatching = null;

export function enter() {
  stopWatching = watch(refresh);
  refresh(0);
}

export function leave() {
  stopWatching();
  panel.stop();
}

function refresh(delay) {
  plan = null;
  if (drop.file && legs.length) return panel.run(begin, delay);
  panel.stop();
  panel.clear();
}

const evenly = (low, high, count) =>
  Array.from({ length: count }, (_, index) => low + ((high - low) * index) / (count - 1));

async function begin(signal) {
  const chain = await valuedChain(signal);
  const { spot, market, model, rows } = chain;
  const quoted = legs.map(({ option }) => option && rows.find((row) => isSame(row, option)));
  const positions = legs.map((leg, index) => ({
    ...leg,
    id: nameOf(leg.option),
    ...(leg.option && { multiplier: size.valueAsNumber }),
    ...(leg.option && !model && { volatility: quoted[index]?.volatility }),
  }));
  const request = { market, model, positions, units: "trader" };
  showLegs();
  const today = await post("portfolio", request, { signal }).catch((problem) => {
    if (!signal.aborted) panel.show([]); // so that the leg at fault can be removed
    throw problem;
  });

  const horizon = today.at_expiry?.time ?? 0;
  const volatilities = quoted
    .map((row) => row?.model_volatility ?? row?.volatility)
    .filter(Boolean);
  const lowest = Math.min(...volatilities, 0.34);
  const strikes = legs.flatMap(({ option }) => (option ? [option.strike] : []));
  const move = Math.min(Math.max(2.5 * lowest * Math.sqrt(horizon), 0.04), 0.5);
  const reach = Math.min(Math.max(move, ...strikes.map((k) => 1.3 * Math.abs(k / spot - 1))), 0.8);
  const spots = [...evenly(spot * (1 - reach), spot * (1 + reach), CURVE_SPOTS), ...strikes];
  const scenarios = { spots: spots.sort((a, b) => a - b), times: [0, horizon / 2, horizon] };
  const curves = (await post("portfolio", { ...request, scenarios }, { signal })).scenarios;

  const percentReach = Math.floor(100 * reach);
  Object.assign(slider, { min: -percentReach, max: percentReach });
  const shift = Math.max(Math.floor(15 * lowest), 0.1) / 100;
  plan = { request, curves, horizon, move, shift, warnings: chain.warnings };
  await follow(signal);
}

/** Value the position at the slider's spot, until the slider has stopped moving. */
async function follow(signal) {
  const own = plan;
  own.isBusy = true;
  try {
    let shown;
    do await showAt((shown = slider.valueAsNumber), own, signal);
    while (shown !== slider.valueAsNumber);
  } finally {
    own.isBusy = false;
  }
}

async function showAt(slid, { request, curves, horizon, move, shift, warnings }, signal) {
  const spot = request.market.spot * (1 + slid / 100);
  const scenarios = {
    spots: evenly(spot * (1 - move), spot * (1 + move), MAP_SPOTS),
    volatility_shifts: [-2, -1, 0, 1, 2].map((steps) => steps * shift),
    times: horizon ? evenly(0, horizon, MAP_TIMES) : [0],
  };
  const body = { ...request, market: { ...request.market, spot }, scenarios };
  const reply = await post("portfolio", body, { signal });
  panel.show([...warnings, ...reply.warnings]);
  byId("slid-spot").value = `${money(spot, spot, 4)} (${signed(slid)}%)`;
  showTotals(reply, spot);
  showValues(reply.positions, spot);
  await Promise.all([drawCurve(curves, spot, reply), drawHeatMaps(reply.scenarios)]);
  signal.throwIfAborted();
}

function showTotals({ value, pnl, greeks, at_expiry: end }, spot) {
  showFigures(byId("net"), [
    ["P&L", fixed(pnl, 2), `worth ${fixed(value, 2)}`],
    ["Delta", fixed(greeks.delta, 1), "per 1 of spot"],
    ["Gamma", significant(greeks.gamma), "delta per 1 of spot"],
    ["Theta", fixed(greeks.theta, 2), "per calendar day"],
    ["Vega", fixed(greeks.vega, 2), "per volatility point"],
    ["Rho", fixed(greeks.rho, 2), "per 100 bp of rate"],
  ]);
  byId("outcome").parentElement.hidden = !end;
  if (!end) return;
  const limit = (amount) => (amount === null ? "Unbounded" : fixed(amount, 2));
  const breakevens = end.breakevens.map((level) => money(level, spot, 4)).join(", ");
  showFigures(byId("outcome"), [
    ["Breakevens", breakevens || "None", ""],
    ["Most gained", limit(end.max_profit), ""],
    ["Most lost", limit(end.max_loss), ""],
    ["Chance of profit", percent(end.probability_of_profit, 1), "risk-neutral"],
  ]);
}

/** The controls stay put while the numbers beside them change, so that typing is not interrupted. */
function showLegs() {
  const holder = byId("legs");
  if (holder.contains(document.activeElement) && holder.shown === legs.length) return;
  const row = (leg) => {
    const name = nameOf(leg.option);
    const number = (key, label) => {
      const input = element("input", { type: "number", step: "any", value: leg[key] });
      input.ariaLabel = `${label} of ${name}`;
      input.oninput = () => {
        if (!Number.isFinite(input.valueAsNumber)) return;
        leg[key] = input.valueAsNumber;
        refresh(250);
      };
      return input;
    };
    const remove = element("button", { type: "button", ariaLabel: `Remove ${name}` }, "Remove");
    remove.onclick = () => {
      removeLeg(leg);
      refresh(0);
    };
    const typed = [number("quantity", "Quantity"), number("entry_price", "Entry price")];
    return [name, ...typed, "", "", "", "", "", "", remove];
  };
  holder.replaceChildren(table(LEG_COLUMNS, legs.map(row)));
  holder.shown = legs.length;
}

function showValues(positions, spot) {
  for (const [index, line] of [...byId("legs").querySelectorAll("tbody tr")].entries()) {
    const {
      price,
      pnl,
      greeks,
      exercise_now: now,
      exercise_before_dividend: soon,
    } = positions[index];
    const texts = [
      money(price, spot, 4),
      fixed(pnl, 2),
      fixed(greeks.delta, 1),
      fixed(greeks.theta, 2),
      fixed(greeks.vega, 2),
      now ? "Pays now" : soon ? "Pays before the dividend" : now === null ? "–" : "No",
    ];
    texts.forEach((text, column) => (line.cells[3 + column].textContent = text));
  }
}

function slide() {
  if (plan && !plan.isBusy) panel.run(follow);
}

slider.addEventListener("input", slide);
size.addEventListener("input", () => size.valueAsNumber > 0 && refresh(250));
byId("reset-spot").addEventListener("click", () => {
  slider.value = 0;
  slide();
});
byId("add-underlying").addEventListener("click", () => {
  if (!plan) return;
  trade(undefined, size.valueAsNumber, plan.request.market.spot);
  refresh(0);
});
byId("clear-legs").addEventListener("click", () => {
  clearLegs();
  refresh(0);
});
drop.addEventListener("chosen", () => (slider.value = 0));
