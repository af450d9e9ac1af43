"""Where results are cached and calibrations are kept: in Redis, or embedded."""
