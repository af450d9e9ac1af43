// The forward of each expiry, and the cash dividends on the way.

import { draw, guide, line } from "../charts.js";
import { byId } from "../dom.js";
import { DAYS_A_YEAR, plain } from "../format.js";

export function drawForwards(calibration, { smiles, dividends, spot, surface }) {
  const node = byId("forwards-chart");
  node.parentElement.classList.toggle("full", !surface);
  byId("forwards-source").textContent = calibration.forwards_implied
    ? "implied by the quotes"
    : "from the spot, the rate, the yield and the dividends";
  const inDays = (time) => time * DAYS_A_YEAR;
  const paid = dividends.filter(({ time }) => time <= smiles.at(-1).expiry);

  return draw(node, (colours) => ({
    traces: [
      line(
        "Forward",
        [0, ...smiles.map(({ expiry }) => inDays(expiry))],
        [spot, ...smiles.map(({ forward }) => forward)],
        { color: colours.accent, width: 1.5 },
        { mode: "lines+markers", marker: { size: 5 } },
      ),
      {
        name: calibration.implied_dividends.length ? "Implied dividend" : "Dividend",
        x: paid.map(({ time }) => inDays(time)),
        y: paid.map(() => spot),
        text: paid.map(({ amount }) => plain(amount, 3)),
        mode: "markers+text",
        textposition: "top center",
        cliponaxis: false,
        marker: { color: colours.purple, symbol: "triangle-down", size: 9 },
        hovertemplate: "%{text}",
      },
    ],
    x: { title: "Days from today", hoverformat: ".1~f" },
    y: { title: "Forward", hoverformat: ".6~r" },
    shapes: [guide("", { y: spot }, colours)],
  }));
}
