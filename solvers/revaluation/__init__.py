"""A book at other spots, volatilities and dates, from as few solves as `auto`'s promise allows.

σ, or the local volatility, holds as the spot moves. What the kept grids cannot give within the
tolerance is solved afresh, so every result carries an error estimate and `converged` as usual.
"""
