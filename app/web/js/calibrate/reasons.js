// The quotes that took no part in a fit, or that it left outside their spread, and why.

import { byId, element, table } from "../dom.js";
import { capitalised, counted, days, plain } from "../format.js";

const COUNT_COLUMNS = { Reason: "", Quotes: "number", "For example": "prose" };
const QUOTE_COLUMNS = { Expiry: "", Type: "", Strike: "number", Reason: "prose" };
const MOST_ROWS = 1000;

/** `smiles` lend their dates to the fitted quotes, whose expiries are in years. */
export function showReasons({ excluded, outside, quotes }, smiles = []) {
  const dates = new Map(smiles.map(({ expiry, date }) => [expiry, date]));
  const fitted = new Map(quotes.map((quote) => [quote.index, quote]));
  const missed = outside.map((miss) => {
    const { type, strike, expiry } = fitted.get(miss.index);
    return { ...miss, type, strike, expiry: dates.get(expiry) ?? expiry };
  });
  show(byId("left-outside"), missed, "left outside the spread");
  show(byId("left-out"), excluded, "left out of the fit");
}

function show(card, quotes, fate) {
  const groups = [...Map.groupBy(quotes, ({ reason }) => reason)].sort(
    ([, a], [, b]) => b.length - a.length,
  );
  const countRow = ([reason, own]) => [
    capitalised(reason.replaceAll("_", " ")),
    plain(own.length),
    own[0].message,
  ];
  const quoteRow = ({ expiry, type, strike, message }) => [
    typeof expiry === "number" ? days(expiry) : expiry,
    capitalised(type),
    plain(strike),
    message,
  ];
  const listed = quotes.length > MOST_ROWS ? `The first ${plain(MOST_ROWS)}` : "Each quote";
  card.hidden = !quotes.length;
  card.replaceChildren(
    element("h2", {}, `${counted(quotes.length, "quote")} ${fate}`),
    table(COUNT_COLUMNS, groups.map(countRow)),
    element(
      "details",
      {},
      element("summary", {}, listed),
      table(QUOTE_COLUMNS, quotes.slice(0, MOST_ROWS).map(quoteRow)),
    ),
  );
}
