// The parameters of a calibration, how well they fit, and the quotes that took no part.

import { byId, element, showFigures, table } from "../dom.js";
import {
  DAYS_A_YEAR,
  capitalised,
  counted,
  fixed,
  money,
  percent,
  plain,
  plusMinus,
} from "../format.js";

const LEFT_OUT_COLUMNS = { Expiry: "", Type: "", Strike: "number", Reason: "prose" };
const MOST_ROWS = 1000;

export function showFit(calibration, { betaHeld }) {
  const { model, standard_errors: errors, fit, black_scholes: flat, quotes, spot } = calibration;
  const impliedYield = [
    "Implied yield",
    percent(calibration.dividend_yield),
    plusMinus(errors.dividend_yield, percent),
  ];
  const flatVolatility = Array.isArray(flat.volatility) ? "a curve" : percent(flat.volatility);
  const flatYield =
    flat.dividend_yield === null ? "" : ` and its own yield, ${percent(flat.dividend_yield)}`;
  const betaNote = betaHeld ? "held" : plusMinus(errors.beta, (error) => fixed(error, 3));
  showFigures(byId("fit"), [
    ["Beta", fixed(model.beta, 3), betaNote],
    ...volatilityFigures(model.volatility, errors.volatility),
    ...(calibration.dividend_yield === null ? [] : [impliedYield]),
    ["CEV error", percent(fit.rmsre), `RMS; ${money(fit.rmse, spot, 5)} in price`],
    ["Black-Scholes error", percent(flat.rmsre), `RMS, at ${flatVolatility}${flatYield}`],
    ["Improvement", percent(calibration.improvement, 0), "of that error removed"],
    [
      "Within bid-ask",
      percent(fit.within_spread, 0),
      `of ${counted(quotes.length, "quote")} fitted`,
    ],
  ]);
}

function volatilityFigures(volatility, error) {
  if (!Array.isArray(volatility)) {
    return [["Volatility at spot", percent(volatility), plusMinus(error, percent)]];
  }
  return volatility.map((step, index) => [
    `Volatility to ${fixed(step.time * DAYS_A_YEAR, 0)} d`,
    percent(step.volatility),
    plusMinus(error?.[index].volatility ?? null, percent),
  ]);
}

export function showLeftOut({ excluded }) {
  const row = ({ expiry, type, strike, message }) => [
    expiry,
    capitalised(type),
    plain(strike),
    message,
  ];
  const cut = excluded.length > MOST_ROWS ? `the first ${plain(MOST_ROWS)} are shown` : "";
  byId("left-out").hidden = !excluded.length;
  byId("left-out").replaceChildren(
    element("h2", {}, `${counted(excluded.length, "quote")} left out`, element("small", {}, cut)),
    table(LEFT_OUT_COLUMNS, excluded.slice(0, MOST_ROWS).map(row)),
  );
}
