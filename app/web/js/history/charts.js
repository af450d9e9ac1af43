// A history with the fan of its simulated futures, and where those futures end.

import { draw, escaped, guide, line, translucent } from "../charts.js";
import { byId } from "../dom.js";
import { DAYS_A_YEAR } from "../format.js";

const YEAR_MS = DAYS_A_YEAR * 24 * 60 * 60 * 1000;
const HORIZONS_SHOWN = 3; // of the history at first, so that a long one leaves the fan its room
const BANDS = [
  { low: "0.05", high: "0.95", opacity: 0.12 },
  { low: "0.25", high: "0.75", opacity: 0.2 },
];

export function drawFan(fileName, { dates, closes }, { times, fan, sample_paths: paths }) {
  const today = Date.parse(dates.at(-1));
  const future = times.map((years) => new Date(today + years * YEAR_MS).toISOString());
  const share = (probability) => `${Math.round(probability * 100)}%`;

  const band = ({ low, high, opacity }, colours) => [
    line(share(low), future, fan[low], { width: 0 }, { showlegend: false, hovertemplate: "%{y}" }),
    line(
      `${share(low)} to ${share(high)}`,
      future,
      fan[high],
      { width: 0 },
      {
        fill: "tonexty",
        fillcolor: translucent(colours.accent, opacity),
        hovertemplate: `${share(high)} : %{y}<extra></extra>`,
      },
    ),
  ];
  const path = (levels, index, colours) =>
    line(
      "Sample paths",
      future,
      levels,
      { color: translucent(colours.muted, 0.4), width: 0.7 },
      {
        legendgroup: "paths",
        showlegend: index === 0,
        hoverinfo: "skip",
      },
    );

  const start = today - HORIZONS_SHOWN * times.at(-1) * YEAR_MS;
  const isLong = start > Date.parse(dates[0]) && start < today;
  const levels = [
    closes.filter((_, day) => Date.parse(dates[day]) >= start),
    fan["0.05"],
    fan["0.95"],
    ...paths,
  ].flat();
  const [low, high] = [Math.min, Math.max].map((pick) => levels.reduce((a, b) => pick(a, b)));
  const margin = (high - low) / 20;

  return draw(byId("fan-chart"), (colours) => ({
    traces: [
      line(escaped(fileName), dates, closes, { color: colours.text, width: 1.4 }),
      ...BANDS.flatMap((each) => band(each, colours)),
      ...paths.map((levels, index) => path(levels, index, colours)),
      line("Median", future, fan["0.5"], { color: colours.accent, width: 2 }),
    ],
    x: {
      type: "date",
      hoverformat: "%Y-%m-%d",
      ...(isLong && {
        range: [new Date(start).toISOString(), future.at(-1)],
        title: "Double-click for the whole history",
      }),
    },
    y: {
      title: "Price",
      hoverformat: ".5~r",
      ...(isLong && { range: [low - margin, high + margin] }),
    },
  }));
}

export function drawFinal(spot, { statistics }) {
  const { edges, counts } = statistics.final.histogram;
  const paths = counts.reduce((sum, count) => sum + count);
  return draw(byId("final-chart"), (colours) => ({
    traces: [
      {
        type: "bar",
        x: counts.map((_, bin) => (edges[bin] + edges[bin + 1]) / 2),
        y: counts.map((count) => count / paths),
        marker: { color: translucent(colours.accent, 0.55), line: { width: 0 } },
      },
    ],
    x: { title: "Price", hoverformat: ".4~r" },
    y: {
      title: "Share of paths",
      tickformat: ".1~%",
      range: [0, (1.15 * Math.max(...counts)) / paths],
    },
    shapes: [guide("last close", { x: spot }, colours)],
    showlegend: false,
    bargap: 0.08,
  }));
}
