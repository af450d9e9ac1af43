// For each expiry, bid and ask against each model, as Black-Scholes implied volatilities.

import { draw, erase, explain, guide, line, translucent } from "../charts.js";
import { byId, element } from "../dom.js";
import { days, percent } from "../format.js";
import { MODELS } from "./models.js";

const CROWDED = 40; // strikes; beyond this, full-sized markers would bury the models

export function eraseSmiles() {
  byId("smiles").querySelectorAll(".chart").forEach(erase);
  byId("smiles").replaceChildren();
}

export async function drawSmiles({ smiles }, signal) {
  const nodes = smiles.map(() => element("div", { className: "chart" }));
  byId("smiles").replaceChildren(...smiles.map((smile, index) => card(smile, nodes[index])));
  for (const [index, smile] of smiles.entries()) {
    if (smile.ask.some((level) => level !== null)) await draw(nodes[index], chart(smile));
    else explain(nodes[index], "These quotes have too little time value to imply a volatility.");
    // A long chain has dozens of charts, and the page must answer while they are drawn.
    await new Promise((resolve) => setTimeout(resolve));
    signal.throwIfAborted();
  }
}

/** So that 100% means every quote. */
const roundedDown = (share) => `${Math.floor(100 * share + 1e-9)}%`;

function card({ date, expiry, within_spread: shares }, node) {
  const inside = MODELS.filter(({ key }) => shares[key] !== null)
    .map(({ key, name }) => `${name} ${roundedDown(shares[key])}`)
    .join(", ");
  const caption = element(
    "figcaption",
    {},
    date ?? days(expiry),
    element("small", {}, date ? days(expiry) : ""),
    element("small", { className: "aside" }, inside && `Inside: ${inside}`),
  );
  return element("figure", { className: "card" }, caption, node);
}

const chart = (smile) => (colours) => {
  const rows = smile.strikes.map((strike, at) => ({
    strike,
    type: smile.types[at],
    inside: smile.inside[at],
    // A bid with no time value is no higher than zero volatility.
    bid: smile.bid[at] ?? 0,
    ask: smile.ask[at],
    marked: smile.bid[at] === null ? smile.ask[at] : (smile.bid[at] + smile.ask[at]) / 2,
  }));
  const quoted = rows.filter(({ ask }) => ask !== null);
  const isMissed = ({ inside }) => inside === false && smile.local_volatility !== null;
  const size = quoted.length > CROWDED ? 3.5 : 6;
  const model = ({ key, name, colour }) =>
    line(
      name,
      smile.strikes,
      smile[key],
      { color: colours[colour], width: 1.5 },
      { mode: smile.strikes.length > 1 ? "lines" : "markers", marker: { color: colours[colour] } },
    );
  const reached = quoted.filter((row) => !isMissed(row));
  return {
    traces: [
      bars("Bid to ask", reached, colours.muted, size),
      { ...bars("Outside", quoted.filter(isMissed), colours.pink, size + 1), showlegend: false },
      ...MODELS.filter(({ key }) => smile[key]).map(model),
    ],
    x: { title: "Strike" },
    y: {
      title: "Implied volatility",
      tickformat: ".1~%",
      hoverformat: ".2%",
      range: rangeOf([...quoted.map(({ marked }) => marked), ...(smile.black_scholes ?? [])]),
    },
    shapes: [guide("forward", { x: smile.forward }, colours)],
  };
};

const bars = (name, rows, colour, size) => ({
  name,
  x: rows.map(({ strike }) => strike),
  y: rows.map(({ marked }) => marked),
  mode: "markers",
  marker: { color: colour, size, line: { width: 0 } },
  error_y: {
    array: rows.map(({ marked, ask }) => ask - marked),
    arrayminus: rows.map(({ marked, bid }) => marked - bid),
    color: translucent(colour, 0.5),
    thickness: 1.2,
    width: 0,
  },
  text: rows.map(({ type, bid, ask }) => `${percent(bid)} to ${percent(ask)}, ${type}`),
  hovertemplate: "%{text}",
});

/** A long bar, or a model that strays in the wings, must not flatten the smile. */
function rangeOf(levels) {
  const known = levels.filter(Boolean);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = Math.max(0.15 * (high - low), 0.01);
  return [Math.max(low - margin, 0), high + margin];
}
