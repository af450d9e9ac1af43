"""The `auto` method: a finite-difference engine that refines until it meets a tolerance.

method.py       the entry point              march.py       one pack, from expiry to today
stages.py       the kernels, on threads      time_steps.py  its steps in time
shortcuts.py    who needs no grid            mesh.py        its nodes
lognormal.py    who needs only `integral`    steps.py       across one period, or one option alone
layout.py       where the grid goes          sweep.py       one implicit step with early exercise
refine.py       grids until converged        events.py      exercise dates and dividends
packs.py        options into lanes           bumps.py       vega and rho
fixed_grids.py  prices on given levels       convergence.py when a grid is fine enough

Those solve packs of eight unrelated options. `ladders` solves options that differ only in strike.
`coarse_grids.py` gives a search smooth prices from both.
"""
