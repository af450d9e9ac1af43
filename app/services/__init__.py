"""From a validated request, through the cache and the solvers, to a reply."""
