"""The numerical search for the peaks of the likelihood.

`likelihood.py` turns eq. 4 of `_model.py` into a likelihood with a gradient. `climb.py` goes from a
starting point to a peak, and `grid.py` suggests starting points.
"""
