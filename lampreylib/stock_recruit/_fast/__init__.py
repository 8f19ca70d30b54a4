"""A compiled twin of eq. 4 in `_model.py`, and the numerical search for its peaks.

`likelihood.py` is the twin, with its gradient; a test holds the two equal. `climb.py` goes from a
starting point to a peak, and `grid.py` suggests starting points.
"""
