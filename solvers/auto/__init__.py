"""The `auto` method: a finite-difference engine that refines until it meets a tolerance.

method.py   the entry point            march.py   one pack of options, from expiry to today
refine.py   grids until converged      clock.py   its time steps
triage.py   who needs no grid          mesh.py    its nodes
layout.py   where the grid goes        sweep.py   one implicit step with early exercise
packs.py    options into lanes         events.py  exercise dates and dividends
bumps.py    vega and rho               fixed_grids.py   smooth prices for a search
"""
