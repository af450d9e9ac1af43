// Each method, and the settings it runs at from coarse to fine.

const SPACE_STEPS = [100, 200, 400, 800];

/** The time step shrinks with the cell, or else it would set a floor under the error. */
const refined = (cells, stepsPerCell) =>
  cells.map((count) => ({ space_steps: count, time_steps: count * stepsPerCell }));

/** An explicit method chooses its own stable time step. */
const explicit = () => SPACE_STEPS.map((count) => ({ space_steps: count }));

export const ladders = (spot) => [
  {
    name: "auto",
    label: "Auto",
    colour: "accent",
    settings: [1e5, 1e6, 1e7].map((parts) => ({ tolerance: spot / parts })),
  },
  { name: "analytic", label: "Closed form", colour: "text", settings: [{}] },
  {
    name: "crank_nicolson",
    label: "Crank-Nicolson",
    colour: "orange",
    settings: refined([200, 400, 800, 1600], 0.5),
  },
  {
    name: "bermudan_richardson",
    label: "Bermudan-Richardson",
    colour: "green",
    settings: refined(SPACE_STEPS, 1),
  },
  { name: "kurganov_tadmor", label: "Kurganov-Tadmor", colour: "purple", settings: explicit() },
  { name: "method_of_lines", label: "Method of lines", colour: "cyan", settings: explicit() },
  {
    name: "binomial",
    label: "Binomial tree",
    colour: "olive",
    settings: [400, 1600, 6400, 25600].map((steps) => ({ steps })),
  },
  {
    name: "monte_carlo",
    label: "Monte Carlo",
    colour: "pink",
    settings: [1250, 5000, 20000].map((paths) => ({ paths })),
  },
];
