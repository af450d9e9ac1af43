"""Prices that need no grid: the European closed form, and the limit of no volatility."""
