// Numbers as people read them. A value that the service gives as null is a dash.

export const DAYS_A_YEAR = 365;

function format(value, options) {
  if (!Number.isFinite(value)) return "–";
  return value.toLocaleString("en-US", { signDisplay: "negative", ...options }).replace("-", "−");
}

const places = (count) => ({ minimumFractionDigits: count, maximumFractionDigits: count });

export const fixed = (value, count) => format(value, places(count));
export const percent = (value, count = 2) => format(value, { style: "percent", ...places(count) });
export const plain = (value, digits = 7) => format(value, { maximumSignificantDigits: digits });
export const scientific = (value) => (value ? value.toExponential(1).replaceAll("-", "−") : "0");
export const counted = (count, noun) => `${plain(count)} ${noun}${count === 1 ? "" : "s"}`;
export const days = (years) => `${fixed(years * DAYS_A_YEAR, years * DAYS_A_YEAR < 1 ? 2 : 0)} d`;
export const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

export function significant(value, digits = 4) {
  if (Math.abs(value) < 1e-6 || Math.abs(value) > 1e9) return scientific(value);
  return format(value, { minimumSignificantDigits: digits, maximumSignificantDigits: digits });
}

/** An amount to about `digits` digits of the spot. The default tolerance supports six. */
export const money = (value, spot, digits = 6) =>
  fixed(value, Math.max(2, digits - Math.round(Math.log10(spot))));

/** A standard error, which is null for a parameter that the data did not determine. */
export const plusMinus = (error, show) =>
  error === null ? "no standard error" : `± ${show(error)}`;
