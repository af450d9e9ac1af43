// Plotly in the page's colours. A chart is a function of those colours, so it can follow the theme.

import { element } from "./dom.js";

const COLOURS = "card line edge text muted accent orange green purple pink cyan olive".split(" ");
const CONFIG = { displayModeBar: false };
const charts = new Map();

// Plotly is large, so the numbers are shown without waiting for it.
const plotlyLoaded = new Promise((onload, reject) => {
  const onerror = () => reject(new Error("The charting library did not load. Reload the page."));
  document.head.append(element("script", { src: "static/plotly.min.js", onload, onerror }));
});

/** Draw `chart(colours)`, which gives `{traces, x, y, ...layout}`; `x` and `y` are the axes. */
export async function draw(node, chart) {
  charts.set(node, chart);
  await plotlyLoaded;
  if (charts.get(node) !== chart) return;
  node.querySelector(":scope > p")?.remove();
  await render(node);
  resizes.observe(node);
}

/** Put a sentence in the place of a chart. */
export function explain(node, text) {
  erase(node);
  node.replaceChildren(element("p", {}, text));
}

export function erase(node) {
  charts.delete(node);
  resizes.unobserve(node);
  window.Plotly?.purge(node);
}

/** Plotly reads tags in its labels, so text from a file must pass through this. */
export const escaped = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const translucent = (colour, opacity) =>
  colour +
  Math.round(opacity * 255)
    .toString(16)
    .padStart(2, "0");

export const line = (name, x, y, style, more) => ({
  name,
  x,
  y,
  mode: "lines",
  line: style,
  ...more,
});

/** A dotted line across a chart, at `{x}` or at `{y}`. */
export function guide(text, { x, y }, colours) {
  const across = { xref: "paper", x0: 0, x1: 1, y0: y, y1: y };
  const upright = { yref: "paper", y0: 0, y1: 1, x0: x, x1: x };
  return {
    type: "line",
    ...(x === undefined ? across : upright),
    opacity: 1,
    line: { color: translucent(colours.muted, 0.6), width: 1, dash: "dot" },
    label: {
      text,
      textangle: 0,
      textposition: x === undefined ? "start" : "end",
      xanchor: "left",
      yanchor: "top",
      font: { size: 11, color: colours.muted },
    },
  };
}

function render(node) {
  const style = getComputedStyle(document.body);
  const colours = Object.fromEntries(
    COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]),
  );
  const { traces, x, y, ...own } = charts.get(node)(colours);
  const axis = ({ title, ...rest }) => ({
    title: { text: title, standoff: 8, font: { size: 12 } },
    ticklabelstandoff: 4,
    gridcolor: colours.line,
    zeroline: false,
    automargin: true,
    ...rest,
  });
  const layout = {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 52, r: 12, t: 8, b: 24 },
    font: { family: style.fontFamily, size: 12, color: colours.muted },
    paper_bgcolor: colours.card,
    plot_bgcolor: colours.card,
    showlegend: true,
    legend: {
      orientation: "h",
      x: 0,
      yref: "container",
      y: 1,
      yanchor: "top",
      traceorder: "normal",
    },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colours.card, bordercolor: colours.edge, font: { color: colours.text } },
    // On a touch screen, a drag should scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: axis({ spikecolor: colours.edge, spikethickness: 1, ...x }),
    yaxis: axis(y),
    ...own,
  };
  return Plotly.react(node, traces, layout, CONFIG);
}

const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth && target.clientWidth !== target.layout.width) render(target);
  }
});

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", async () => {
  await plotlyLoaded;
  for (const node of charts.keys()) render(node);
});
