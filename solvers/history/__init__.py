"""Price histories: parameters from a real one, and simulated ones from parameters."""
