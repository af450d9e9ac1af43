// The chart and the table of the Methods view.

import { draw, line } from "../charts.js";
import { byId, table } from "../dom.js";
import { fixed, money, plain, scientific } from "../format.js";

const COLUMNS = {
  Method: "",
  Price: "number",
  Error: "number",
  "Its own estimate": "number",
  "Time, ms": "number",
  Settings: "prose",
};
const DIGITS = 8;

export function showComparison(methods, reference, spot) {
  // The reference cannot vouch for an error smaller than its own.
  const floor = Math.max(reference.method.tolerance, reference.error_estimate);
  const errorOf = (run) => Math.max(Math.abs(run.price - reference.price), floor);
  const errorText = (run) => `${errorOf(run) === floor ? "≤ " : ""}${scientific(errorOf(run))}`;

  byId("reference").textContent =
    `Errors are against ${money(reference.price, spot, DIGITS)}, from Auto at its tightest ` +
    `tolerance; any below ${scientific(floor)} is drawn at that level. Each time is the best of up to ` +
    "five round trips from this browser, with the cache bypassed, so the shortest are mostly HTTP.";

  const row = ({ label, runs }) => {
    if (!runs.length) return [label, "Waiting…"];
    const run = runs.findLast(isPriced);
    if (!run) return [label, reasonFor(runs[0])];
    const remarks = [
      settingsOf(run),
      ...run.warnings.map((warning) => warning.message),
      ...(isPriced(runs.at(-1)) ? [] : [`Finer was refused: ${reasonFor(runs.at(-1))}`]),
    ];
    return [
      label,
      money(run.price, spot, DIGITS),
      errorText(run),
      scientific(run.error_estimate),
      fixed(run.milliseconds, 1),
      remarks.join(" · "),
    ];
  };
  byId("method-table").replaceChildren(table(COLUMNS, methods.map(row)));

  const trace = ({ label, colour, runs }, colours) => {
    const priced = runs.filter(isPriced);
    const style = { color: colours[colour], width: 1.5 };
    return line(
      label,
      priced.map((run) => run.milliseconds),
      priced.map(errorOf),
      style,
      {
        mode: "lines+markers",
        marker: { size: 7 },
        text: priced.map((run) => `${settingsOf(run)}<br>error ${errorText(run)}`),
        hovertemplate: `<b>${label}</b><br>%{text} in %{x:.1f} ms<extra></extra>`,
      },
    );
  };
  return draw(byId("work-chart"), (colours) => ({
    traces: methods.map((method) => trace(method, colours)),
    x: { title: "Round trip, ms", type: "log", dtick: "D2", minorloglabels: "complete" },
    y: { title: "Absolute price error", type: "log", dtick: 1, exponentformat: "power" },
    hovermode: "closest",
  }));
}

const isPriced = (run) => !run.error;
const reasonFor = ({ error }) => error.errors?.[0]?.message ?? error.detail;

function settingsOf({ setting }) {
  const describe = ([name, value]) =>
    name === "tolerance"
      ? `tolerance ${scientific(value)}`
      : `${plain(value)} ${name.replace("_", " ")}`;
  return Object.entries(setting).map(describe).join(", ") || "none";
}
