// The value grid and the exercise boundary of a /price reply.

import { draw, explain, guide, line, translucent } from "../charts.js";
import { byId } from "../dom.js";

export function drawValue({ option, market }, { price, value_grid: { spots, values } }) {
  const payoff = (spot) => Math.max((spot - option.strike) * (option.type === "call" ? 1 : -1), 0);
  // The strike joins the payoff's points, so that its corner is sharp.
  const inRange = option.strike > spots[0] && option.strike < spots.at(-1);
  const corners = inRange ? [...spots, option.strike].sort((a, b) => a - b) : spots;
  const halfway = values[Math.floor(values.length / 2)];

  return draw(byId("value-chart"), (colours) => ({
    traces: [
      line("Today", spots, values[0], { color: colours.accent, width: 2.5 }),
      line("Halfway to expiry", spots, halfway, {
        color: translucent(colours.accent, 0.45),
        width: 1.5,
      }),
      line("Payoff", corners, corners.map(payoff), {
        color: colours.muted,
        width: 1.5,
        dash: "dash",
      }),
      {
        x: [market.spot],
        y: [price],
        mode: "markers",
        marker: { color: colours.accent, size: 9 },
        showlegend: false,
        hoverinfo: "skip",
      },
    ],
    x: { title: "Spot", hoverformat: ".5~r", range: [spots[0], spots.at(-1)] },
    y: { title: "Option value", hoverformat: ".5~r" },
    shapes: [guide("spot", { x: market.spot }, colours)],
  }));
}

export function drawBoundary({ option }, boundary) {
  const node = byId("boundary-chart");
  if (!boundary) return explain(node, "A European option is exercised only at expiry.");
  if (option.expiry === 0) return explain(node, "This option expires now.");
  const { times, spots, second_spots: seconds } = boundary;
  const exists = (levels) => levels.some((level) => level !== null);
  if (!exists(spots)) return explain(node, "Early exercise does not pay at any spot.");

  const [towards, beyond] = option.type === "put" ? ["below", "above"] : ["above", "below"];
  const mode = option.exercise === "bermudan" || times.length < 2 ? "markers" : "lines";
  const edge = (side, levels, color) =>
    line(
      `Exercise at or ${side}`,
      times,
      levels,
      { color, width: 2.5 },
      { mode, marker: { color, size: 8 } },
    );

  return draw(node, (colours) => ({
    traces: [
      edge(towards, spots, colours.orange),
      ...(exists(seconds) ? [edge(beyond, seconds, colours.purple)] : []),
    ],
    x: { title: "Years from today", hoverformat: ".3f", rangemode: "tozero" },
    y: { title: "Spot", hoverformat: ".5~r" },
    shapes: [guide("strike", { y: option.strike }, colours)],
  }));
}
