// The skew that this β gives, beside those of a few fixed ones at the same volatility.

import { Problem, post } from "../api.js";
import { draw, explain, guide, line } from "../charts.js";
import { volatilityUntil } from "../contract.js";
import { byId } from "../dom.js";
import { plain } from "../format.js";

const LANDMARKS = [
  { beta: 1, dash: "solid" },
  { beta: 0, dash: "dash" },
  { beta: -1, dash: "dot" },
];
const STRIKES = 31;
const DEVIATIONS = 1.5;

export async function drawSkew({ option, market, model }, { volatility, beta }, signal) {
  const { expiry } = option;
  const node = byId("skew-chart");
  const deviation = volatilityUntil(expiry, volatility) * Math.sqrt(expiry);
  if (deviation === 0) return explain(node, "With no time value there is no implied volatility.");

  const strikes = strikesAround(market.spot, Math.min(DEVIATIONS * deviation, 1));
  const skewOf = async (model) => {
    const request = { market, model, strikes, expiries: [expiry] };
    return (await post("surface", request, { signal })).implied_volatilities[0];
  };
  // A calibration may be a local volatility, which its volatility and β do not describe.
  const isCalibrated = "calibration_id" in model;
  const landmarks = isCalibrated ? [] : LANDMARKS.filter((landmark) => landmark.beta !== beta);
  const models = [model, ...landmarks.map(({ beta }) => ({ volatility, beta }))];
  let own, others;
  try {
    [own, ...others] = await Promise.all(models.map(skewOf));
  } catch (error) {
    // The price still stands when its skew is refused.
    if (error instanceof Problem) return explain(node, error.message);
    throw error;
  }

  const name = (beta) => `β = ${plain(beta, 3)}`;
  const ownName = isCalibrated ? "Calibration" : name(beta);
  return draw(node, (colours) => ({
    traces: [
      line(ownName, strikes, own, { color: colours.accent, width: 2.5 }, { zorder: 1 }),
      ...landmarks.map(({ beta, dash }, index) =>
        line(name(beta), strikes, others[index], { color: colours.muted, width: 1, dash }),
      ),
    ],
    x: { title: "Strike", hoverformat: ".5~r" },
    y: { title: "Black-Scholes volatility", tickformat: ".1~%", hoverformat: ".2%" },
    shapes: [guide("spot", { x: market.spot }, colours)],
  }));
}

function strikesAround(spot, logReach) {
  const strike = (_, index) => spot * Math.exp(logReach * ((2 * index) / (STRIKES - 1) - 1));
  return Array.from({ length: STRIKES }, strike);
}
