"""What a trading desk asks for: a chain or a portfolio, now and as the spot moves.

chain.py         a chain's volatilities and Greeks     portfolio.py     positions and their totals
neighbours.py    a volatility where a quote has none   legs.py          checked positions
live.py          either of them at each new spot       second_order.py  vanna, volga and charm
units.py         Greeks as traders quote them          scenarios.py     a grid of what might happen
assignment.py    when early exercise pays              at_expiry.py     breakevens and limits
"""
