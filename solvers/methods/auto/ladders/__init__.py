"""Ladders: options that differ only in strike, solved on one grid in the spot.

They have one operator, so the volatility at the nodes, the factorisation of each time step and the
weights of a dividend are computed once, and the sweep has no division. The grid depends on the
market and the expiry alone, so a price does not depend on the other strikes of its ladder.

solve.py     a book, ladder by ladder       march.py      a ladder, from expiry to today
refine.py    grids until converged          factors.py    the matrices of its time steps
shapes.py    the volatility over the spot   sweep.py      one step of eight strikes
nodes.py     where the grid goes            dividends.py  the drop at an ex-date
"""
