"""Tune the two least known parameters until the simulated lake looks like today's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from lampreylib.errors import InputError
from lampreylib.mse._model import Biology
from lampreylib.mse._simulate import simulate
from lampreylib.mse._strategy import Strategy
from lampreylib.replicates import Runner

_LENTIC_RATIO = 0.25  # the target for larval density in lentic habitat ÷ that in streams
_ALMOST_NONE = 1e-30  # adults; keeps logs and ratios finite in a lake that has died out


def _tolerance(final: xr.DataArray) -> float:
    """A third of the relative Monte Carlo error of mean adults, kept from 0.5% to 10%."""
    cv = np.nan_to_num(float(final.std() / (final.mean() + _ALMOST_NONE)))
    relative_error = cv / np.sqrt(final.size)
    return np.clip(relative_error / 3, 0.005, 0.1)


def _lentic_excess(means: xr.Dataset) -> float:
    """The ratio of lentic to stream density, as a multiple of its target."""
    ratio = float(means["lentic_density"] / means["stream_density"])
    if not ratio > 0:  # with no lentic larvae there is nothing to adjust
        return 1.0
    return np.nan_to_num(ratio / _LENTIC_RATIO)


def calibrate(
    reaches: pd.DataFrame,
    biology: Biology,
    strategy: Strategy,
    target: float,
    replicates: int = 5000,
    seed: int = 1,
    runner: Runner | None = None,
) -> Biology:
    """Fit larval survival and lentic outflow, as Jones et al. (2009) do.

    Survival is adjusted until `strategy` gives `target` adults, and outflow until lentic larvae are
    a quarter as dense as those in streams. A rough pass on few replicates comes first.

    Ranking makes the mean a jagged function of survival, so the search stops within a third of the
    Monte Carlo error (at least 0.5%, at most 10%) for adults, and three times that for the density
    ratio. The other arguments are those of `simulate`.

    Parameters
    ----------
    target : float
        Mean adults over the last ten years.

    Returns
    -------
    Biology
        A copy of `biology` with the two fitted values.
    """
    if not target > 0:
        raise InputError(f"the calibration target must be above zero, not {target}")
    slope = 25.0  # of log adults on log survival; a first guess
    passes = [200, replicates] if replicates > 200 else [replicates]
    for count in passes:
        last_log_survival = None
        last_miss = 0.0
        for _ in range(40):
            result = simulate(reaches, biology, {0: strategy}, count, seed, runner=runner)
            means = result.mean()
            miss = np.log(max(float(means["final"]), _ALMOST_NONE) / target)
            lentic_excess = _lentic_excess(means)
            tolerance = _tolerance(result["final"])
            if abs(miss) < tolerance and abs(lentic_excess - 1) < 3 * tolerance:
                break

            # The secant method. Two trials that are very close would measure only the jaggedness.
            log_survival = np.log(biology.larval_survival)
            if last_log_survival is not None and abs(log_survival - last_log_survival) > 0.01:
                slope = np.clip((miss - last_miss) / (log_survival - last_log_survival), 6, 100)
            last_log_survival = log_survival
            last_miss = miss

            step = np.clip(miss / slope, -0.3, 0.3)
            survival = min(np.exp(log_survival - step), 1)
            outflow = min(biology.lentic_outflow / lentic_excess, 0.5)
            biology = replace(
                biology, larval_survival=float(survival), lentic_outflow=float(outflow)
            )
        else:  # no trial came close enough
            raise InputError(
                f"no larval survival gives {target:,.0f} adults in this lake "
                "with this strategy and its budget"
            )
    return biology
