"""Recruitment curves: how crowding lowers the recruits that each spawner leaves.

A curve is a plain function of crowding, x = βS, where S is the stock. It returns the share of
low-density recruitment that is left, so that recruits are R = α S curve(βS).

Wherever a function takes `curve=`, your own will do. Write it with + − * / **, `np.exp` and
`np.log`. This one has an Allee effect, since recruitment also fails when spawners are very scarce:

    def allee(x):
        return x / (x + 0.05) * np.exp(-x)
"""

from typing import Any

import numpy as np

__all__ = ["beverton_holt", "ricker"]


def ricker(x: Any) -> Any:
    """exp(−x). Total recruitment peaks at x = 1, and falls beyond it. All the papers assume it."""
    return np.exp(-x)


def beverton_holt(x: Any) -> Any:
    """1 ÷ (1 + x). Total recruitment levels off, and never falls."""
    return 1 / (1 + x)
