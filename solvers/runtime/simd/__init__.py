"""Eight options at once: a vector type for Numba, and mathematics on it."""
