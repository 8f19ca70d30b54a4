"""A vectorised twin of eq. 4 in `_model.py`, with its gradient. A test holds the two equal."""
