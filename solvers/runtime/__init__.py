"""What every kernel runs on: compilation, threads, budgets, vector lanes and errors."""
