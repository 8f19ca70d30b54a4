"""Choices that do not hang on a last bit.

Processors round differently, so numbers that are equal on paper can differ in their last digits. One rule serves every
study: numbers that agree to twelve digits are tied, and a tie goes to the first in its table.
"""

import numpy as np
from numpy.typing import ArrayLike

ROUNDING = 1e-12


def merge(values: ArrayLike, within: float = 0.0) -> np.ndarray:
    """The values, with each set of tied ones made equal to its least, for `argmin`, a stable sort or `==`.

    `within` is a further gap that still counts as a tie, for values that are differences or an optimiser's results.
    """
    flat = np.ravel(values).astype(float)
    order = np.argsort(flat)
    rising = flat[order]
    with np.errstate(invalid="ignore"):  # two infinities have no gap
        size = np.minimum(np.abs(rising[:-1]), np.abs(rising[1:]))
        tied = np.diff(rising) <= ROUNDING * size + within
    leads = np.r_[True, ~tied][: len(flat)]
    flat[order] = rising[leads][np.cumsum(leads) - 1]
    return flat.reshape(np.shape(values))


def first_least(values: ArrayLike, axis: int = 0, within: float = 0.0) -> np.ndarray:
    """`argmin`, where a tie goes to the first."""
    least = np.min(values, axis=axis, keepdims=True)
    return np.argmax(np.asarray(values) <= widen(least) + within, axis=axis)


def widen(limit: ArrayLike) -> np.ndarray:
    """An upper limit, raised so that a value which ties with it is within it."""
    return np.add(limit, ROUNDING * np.abs(limit))
