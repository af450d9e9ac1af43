// The models that a reply of /calibrations/{id}/smiles compares, the richest first.

export const MODELS = [
  { key: "local_volatility", name: "Local volatility", colour: "accent" },
  { key: "cev", name: "CEV", colour: "green" },
  { key: "black_scholes", name: "Black-Scholes", colour: "orange" },
];
