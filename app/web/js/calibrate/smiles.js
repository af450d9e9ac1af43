// For each expiry, the market and both models as Black-Scholes implied volatilities.

import { post } from "../api.js";
import { draw, erase, explain, guide, line, translucent } from "../charts.js";
import { byId, element } from "../dom.js";
import { DAYS_A_YEAR, fixed, percent } from "../format.js";

const SIDES = [
  { type: "put", name: "Puts", colour: "purple", symbol: "circle" },
  { type: "call", name: "Calls", colour: "green", symbol: "diamond" },
];
const CROWDED = 40; // strikes; beyond this, full-sized markers would bury the model

export async function drawSmiles(calibration, market, chain, signal) {
  const byExpiry = calibration.quotes.toSorted(
    (a, b) => a.expiry - b.expiry || a.strike - b.strike,
  );
  const smiles = [...Map.groupBy(byExpiry, (quote) => quote.expiry).values()].map((quotes) => ({
    quotes,
    node: element("div", { className: "chart" }),
  }));
  const card = ({ quotes: [{ index, expiry }], node }) => {
    const days = element("small", {}, `${fixed(expiry * DAYS_A_YEAR, 0)} d to expiry`);
    const caption = element("figcaption", {}, chain.quotes[index].expiry, days);
    return element("figure", { className: "card" }, caption, node);
  };
  byId("smiles").querySelectorAll(".chart").forEach(erase);
  byId("smiles").replaceChildren(...smiles.map(card));

  for (const { quotes, node } of smiles) {
    const points = await withVolatilities(quotes, market, calibration.black_scholes, signal);
    if (points.some((point) => point.mid !== null)) await draw(node, smile(points, market.spot));
    else explain(node, "These quotes have too little time value to imply a volatility.");
  }
}

/** Each quote with five volatilities. One is null where its price has no time value. */
async function withVolatilities(quotes, market, flat, signal) {
  const options = quotes.map(({ type, exercise, strike, expiry }) => ({
    type,
    exercise,
    strike,
    expiry,
  }));

  // Black-Scholes may have fitted its own yield or curve, so it is priced and inverted like the rest.
  const flatMarket = { ...market, dividend_yield: flat.dividend_yield ?? market.dividend_yield };
  const flatBatch = {
    defaults: { market: flatMarket, model: { volatility: flat.volatility } },
    items: options.map((option) => ({ option })),
  };
  const flatPrices = (await post("price/batch", flatBatch, { signal })).results;

  const invert = async (priceOf) => {
    const items = options.map((option, index) => ({
      option,
      price: priceOf(quotes[index], index),
    }));
    const reply = await post(
      "implied-volatility/batch",
      { defaults: { market }, items },
      { signal },
    );
    return reply.results.map((result) => result.volatility ?? null);
  };
  const [bid, mid, ask, cev, blackScholes] = await Promise.all([
    invert((quote) => quote.bid ?? quote.market_price),
    invert((quote) => quote.market_price),
    invert((quote) => quote.ask ?? quote.market_price),
    invert((quote) => quote.model_price),
    invert((_, index) => flatPrices[index].price),
  ]);
  return quotes.map(({ type, strike }, at) => ({
    type,
    strike,
    bid: bid[at],
    mid: mid[at],
    ask: ask[at],
    cev: cev[at],
    blackScholes: blackScholes[at],
  }));
}

const smile = (points, spot) => (colours) => {
  // With early exercise, puts and calls imply slightly different volatilities: each has its line.
  const model = (name, key, style) =>
    SIDES.map(({ type }) => points.filter((point) => point.type === type))
      .filter((own) => own.length)
      .map((own, index) =>
        line(
          name,
          own.map((point) => point.strike),
          own.map((point) => point[key]),
          style,
          {
            mode: own.length > 1 ? "lines" : "markers",
            connectgaps: true,
            legendgroup: name,
            showlegend: index === 0,
            hovertemplate: `${name}, ${own[0].type} : %{y}<extra></extra>`,
          },
        ),
      );
  return {
    traces: [
      ...SIDES.map((side) => marketTrace(points, side, spot, colours)),
      ...model("CEV", "cev", { color: colours.accent, width: 1.5 }),
      ...model("Black-Scholes", "blackScholes", { color: colours.orange, width: 1.5 }),
    ],
    x: { title: "Strike" },
    y: {
      title: "Implied volatility",
      tickformat: ".1~%",
      hoverformat: ".2%",
      range: rangeOf(points),
    },
    shapes: [guide("spot", { x: spot }, colours)],
  };
};

function marketTrace(points, { type, name, colour, symbol }, spot, colours) {
  const own = points.filter((point) => point.type === type && point.mid !== null);
  const isCrowded = own.length > CROWDED;
  const inTheMoney = ({ strike }) => (type === "put" ? strike > spot : strike < spot);
  return {
    name,
    x: own.map((point) => point.strike),
    y: own.map((point) => point.mid),
    mode: "markers",
    marker: {
      color: colours[colour],
      symbol,
      size: isCrowded ? 4 : 6,
      opacity: own.map((point) => (inTheMoney(point) ? 0.4 : 1)),
      line: { width: 0 },
    },
    error_y: {
      array: own.map(({ mid, ask }) => (ask ?? mid) - mid),
      // A bid at or under intrinsic value is no higher than zero volatility.
      arrayminus: own.map(({ mid, bid }) => mid - (bid ?? 0)),
      color: translucent(colours[colour], isCrowded ? 0.18 : 0.45),
      thickness: 1.2,
      width: isCrowded ? 0 : 2,
    },
    text: own.map(({ bid, mid, ask }) => `${percent(mid)} (${percent(bid)} to ${percent(ask)})`),
    hovertemplate: "%{text}",
  };
}

/** Deep in the money a bar can be very long, and must not flatten the smile. */
function rangeOf(points) {
  const levels = points
    .flatMap(({ mid, cev, blackScholes }) => [mid, cev, blackScholes])
    .filter(Boolean);
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const margin = Math.max(0.2 * (high - low), 0.01);
  return [Math.max(low - margin, 0), high + margin];
}
