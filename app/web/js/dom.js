// Building blocks for results. Strings only ever become text nodes, so none is read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Fill a <dl> with `[label, value, note]` figures. */
export function showFigures(list, figures) {
  const figure = ([label, value, note]) =>
    element(
      "div",
      {},
      element("dt", {}, label),
      element("dd", { className: "value" }, value),
      element("dd", { className: "note" }, note),
    );
  list.replaceChildren(...figures.map(figure));
}

/** `columns` maps each heading to its class. A short row's last cell is prose that fills it. */
export function table(columns, rows) {
  const classes = Object.values(columns);
  const heading = ([text, className]) => element("th", { scope: "col", className }, text);
  const cell = (text, index, row) => {
    const colSpan = index === row.length - 1 ? classes.length - index : 1;
    return element("td", { colSpan, className: colSpan > 1 ? "prose" : classes[index] }, text);
  };
  const head = element("thead", {}, element("tr", {}, ...Object.entries(columns).map(heading)));
  const body = element("tbody", {}, ...rows.map((row) => element("tr", {}, ...row.map(cell))));
  return element("div", { className: "table", tabIndex: 0 }, element("table", {}, head, body));
}
