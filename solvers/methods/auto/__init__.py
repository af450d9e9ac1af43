"""The `auto` method: a finite-difference engine that refines until it meets a tolerance.

method.py       the entry point              march.py       one pack, from expiry to today
stages.py       the kernels, on threads      time_steps.py  its steps in time
shortcuts.py    who needs no grid            mesh.py        its nodes
lognormal.py    who needs only `integral`    sweep.py       one implicit step with early exercise
layout.py       where the grid goes          events.py      exercise dates and dividends
refine.py       grids until converged        bumps.py       vega and rho
packs.py        options into lanes           convergence.py when a grid is fine enough
fixed_grids.py  prices on given levels

Those solve packs of eight unrelated options. `ladders` solves options that differ only in strike.
`coarse_grids.py` gives a search smooth prices from both.
"""
