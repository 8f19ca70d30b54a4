"""Move a study's inputs by a few units in the last place, as another processor's rounding would."""

import dataclasses
import functools
import importlib

import numpy as np
import pandas as pd

# Where each study's inputs come from. In a notebook, `install` nudges what these return.
SOURCES = {
    "superior": ["choose_survey", "stand_in_survey"],
    "sibship": ["scenarios"],
    "decision": ["read_problem"],
    "stock_recruit": ["read_lakes", "simulate_lakes"],
    "mse": ["matched_lake", "stand_in_lake", "trapping_lake"],
}


def nudged(value, rng):
    """A copy with every float moved by up to three units in the last place."""
    if isinstance(value, pd.DataFrame):
        floats = value.select_dtypes(float)
        columns = {name: nudged(column.to_numpy(), rng) for name, column in floats.items()}
        return value.assign(**columns)
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float):
        at_a_limit = (value == 0) | (value == 1)  # these stay
        steps = np.where(at_a_limit, 0, rng.integers(-3, 4, np.shape(value)))
        moved = value + steps * np.spacing(value)
        return float(moved) if isinstance(value, float) else moved
    if dataclasses.is_dataclass(value):
        return dataclasses.replace(value, **nudged(vars(value), rng))
    if isinstance(value, dict):
        return {name: nudged(item, rng) for name, item in value.items()}
    if isinstance(value, tuple):
        return tuple(nudged(item, rng) for item in value)
    return value


def _nudging(source, seed, *args, **kwargs):
    return nudged(source(*args, **kwargs), np.random.default_rng(seed))


def install(seed):
    for study, names in SOURCES.items():
        package = importlib.import_module(f"lampreylib.{study}")
        for name in names:
            setattr(package, name, functools.partial(_nudging, getattr(package, name), seed))
