"""Whether a function can serve as a recruitment curve, and what follows from its shape."""

from typing import Any

import numpy as np

from lampreylib import curves
from lampreylib._numerics.curve_steps import Curve, steps_of
from lampreylib.errors import InputError

# Levels of crowding, so close together that interpolating between them is good to six digits.
_CROWDING = np.r_[0, np.geomspace(1e-9, 1e9, 20_000)]
_NAMES = {curves.ricker: "the Ricker curve", curves.beverton_holt: "the Beverton–Holt curve"}

# A likelihood-ratio test at 5% rejects a value whose log likelihood is this far below the greatest.
LIKELIHOOD_DROP = 1.92


def name_of(curve: Curve) -> str:
    """For a sentence, such as "the Ricker curve"."""
    return next((name for known, name in _NAMES.items() if known is curve), "your own curve")


def checked(curve: Curve) -> Curve:
    """The curve, ready for use. A function that cannot serve as one raises InputError."""
    try:
        steps_of(curve)
        shares = _shares(curve)
    except Exception as error:
        raise InputError(
            "a curve must be a function of one number, crowding, written with + - * / **, "
            f"np.exp and np.log alone, such as curves.ricker; this one is not ({error})"
        ) from None

    if np.isnan(shares[0]) and not np.isnan(shares[1]):  # such as (1 − exp(−x)) / x, at zero
        return checked(lambda x: curve(x + 1e-6))
    overflowed = np.isnan(shares) & (_CROWDING > 100)
    usable = ((shares >= 0) & (shares <= 10)) | overflowed
    if not usable.all() or not peak(curve):
        place = usable.argmin()
        raise InputError(
            f"this curve gives {shares[place]:.3g} at a crowding of {_CROWDING[place]:.3g}; "
            "it must give the share of recruitment that is left, from 0 to about 1"
        )
    return curve


def _shares(curve: Curve) -> np.ndarray:
    with np.errstate(all="ignore"):
        return curve(_CROWDING.copy()) * np.ones_like(_CROWDING)


def peak(curve: Curve) -> float:
    """The greatest share. It is 1, at no crowding, unless there is an Allee effect."""
    return np.nanmax(_shares(curve))


def crowding_at(curve: Curve, share: Any) -> Any:
    """The greatest crowding at which the curve leaves this share.

    It is 0 if the curve never leaves so much, and infinite if it never leaves so little. Where
    each adult leaves α × curve(x) offspring, a share of 1/α gives the stable equilibrium.
    """
    shares = np.fmax(_shares(curve), 1e-300)
    most_from_here_on = np.maximum.accumulate(shares[::-1])[::-1]
    return np.interp(-np.log(share), -np.log(most_from_here_on), _CROWDING, left=0, right=np.inf)
