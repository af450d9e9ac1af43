// The local volatility over the spot and time, as a map.

import { draw, guide } from "../charts.js";
import { byId } from "../dom.js";
import { days } from "../format.js";

const MOST_TICKS = 9;
const VIRIDIS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const BRIGHTEST = 0.95; // the quantile at the top of the scale; far wings would take all of it

export function drawSurface({ surface, smiles, spot }) {
  const node = byId("surface-chart");
  node.parentElement.hidden = !surface;
  if (!surface) return;
  const { spots, times } = surface;
  const levels = surface.volatilities.map((row, slice) => {
    const [low, high] = quotedRange(smiles, times[slice], spot);
    const isQuoted = (at) => (spots[at + 1] ?? Infinity) > low && (spots[at - 1] ?? 0) < high;
    return row.map((level, at) => (isQuoted(at) ? level : null));
  });
  const sorted = Float64Array.from(levels.flat().filter(Boolean)).sort();
  const least = sorted[0];
  const most = Math.max(sorted[Math.floor(BRIGHTEST * sorted.length)], least + 0.01);
  // Slices have equal rows, since most of a chain's expiries crowd into its first weeks.
  const rows = times.map((_, slice) => slice);
  const ticks = rows.filter((slice) => slice % Math.ceil(rows.length / MOST_TICKS) === 0);

  return draw(node, (colours) => ({
    traces: [
      {
        name: "Local volatility",
        type: "heatmap",
        x: spots,
        y: rows,
        z: levels,
        text: times.map((time) => spots.map(() => days(time))),
        zmin: least,
        zmax: most,
        colorscale: logarithmicScale(most / least),
        colorbar: { tickformat: ".1~%", thickness: 10, outlinewidth: 0, xpad: 4 },
        hoverongaps: false,
        hovertemplate: "%{z:.1%} at %{x:.5~r}, up to %{text}<extra></extra>",
      },
    ],
    x: { title: "Spot", showgrid: false },
    y: {
      title: "Up to",
      showgrid: false,
      tickvals: ticks,
      ticktext: ticks.map((slice) => days(times[slice])),
    },
    shapes: [guide("", { x: spot }, colours)],
    showlegend: false,
    hovermode: "closest",
  }));
}

/** Even in ln v, which leaves colours to tell the low volatilities near the money apart. */
const logarithmicScale = (ratio) =>
  VIRIDIS.map((colour, at) => [(ratio ** (at / (VIRIDIS.length - 1)) - 1) / (ratio - 1), colour]);

/** The spots that the quotes of a slice's expiry speak for. Beyond them, it is extrapolated. */
function quotedRange(smiles, time, spot) {
  const { strikes } = smiles.find(({ expiry }) => expiry >= time) ?? smiles.at(-1);
  return [Math.min(strikes[0], spot), Math.max(strikes.at(-1), spot)];
}
