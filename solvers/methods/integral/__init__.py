"""At β = 1, the premium for early exercise from an integral equation, with no grid.

It is the scheme of Andersen, Lake and Offengenden (2016), for a put struck at 1 with r > 0. Here
the lanes are points in time of one option.
"""
