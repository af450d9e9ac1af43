"""Between JSON and the solvers: requests in, and replies and refusals out."""
