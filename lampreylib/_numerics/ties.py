"""Choices that do not hang on a last bit.

Processors round differently, so numbers that are equal on paper can differ in their last digits.
One rule serves every study: numbers that agree to twelve digits are tied, and a tie goes to the
first in its table.
"""

import numpy as np
from numpy.typing import ArrayLike

ROUNDING = 1e-12


def merge(values: ArrayLike, within: float = 0.0) -> np.ndarray:
    """The values, with each set of tied ones made equal to its least.

    They are then safe for `argmin`, a stable sort or `==`. `within` is a further gap that still
    counts as a tie, for values that are differences or an optimiser's results.
    """
    flat = np.ravel(values).astype(float)
    order = np.argsort(flat)
    rising = flat[order]
    with np.errstate(invalid="ignore"):  # two infinities have no gap
        size = np.minimum(np.abs(rising[:-1]), np.abs(rising[1:]))
        tied_with_previous = np.diff(rising) <= ROUNDING * size + within

    # In rising order, a new set starts at each value that does not tie with the one before it.
    starts_a_set = np.ones(len(flat), dtype=bool)
    starts_a_set[1:] = ~tied_with_previous
    set_number = np.cumsum(starts_a_set) - 1
    least_of_set = rising[starts_a_set]
    flat[order] = least_of_set[set_number]
    return flat.reshape(np.shape(values))


def first_least(values: ArrayLike, axis: int = 0, within: float = 0.0) -> np.ndarray:
    """`argmin`, where a tie goes to the first."""
    least = np.min(values, axis=axis, keepdims=True)
    ties_with_least = np.asarray(values) <= widen(least) + within
    return np.argmax(ties_with_least, axis=axis)  # the first True


def widen(limit: ArrayLike) -> np.ndarray:
    """An upper limit, raised so that a value which ties with it is within it."""
    return np.add(limit, ROUNDING * np.abs(limit))
