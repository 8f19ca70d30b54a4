"""A second stand-in for the effort history, fitted to the printed adults and to no forecast."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from lampreylib.superior._derived import table_s1
from lampreylib.superior._fast.dynamics import BARRIER_EFFORT, STERILE_EFFORT, WEIR_EFFORT
from lampreylib.superior._fit import replay
from lampreylib.superior._model import TACTICS, YOUNG
from lampreylib.superior._stand_in import (
    EVEN_BARRIERS,
    YEARS,
    described_shapes,
    effort_summary,
    printed_log_adults,
    share_built,
    stretch,
)
from lampreylib.tables import published

_MISFIT = 0.1  # log scale: posterior means obey a nonlinear model only roughly
_WOBBLE = 0.5  # the SD of log effort about its described shape
_MEMORY = 0.7  # and its lag-1 correlation
_STEP = 1e-6  # for finite differences


class _Histories:
    """Candidate histories. Each is a row of z-scores: for rates, metamorphosis and yearly effort.

    Scores of zero give Table S1's means and the shapes that the text describes.
    """

    def __init__(self) -> None:
        table = table_s1()
        self.means = table["mean"]
        self.free = table.drop([*YOUNG, "recruitment_sd", "density_dependence", "barrier_effect"])
        self.deviations = published("superior/table_s3")["mean"]
        self.summary = effort_summary()
        self.shapes = described_shapes()
        # Where each block of scores ends.
        self.ends = np.cumsum([len(self.free), 3, *map(len, self.shapes.values())])

        # A Cholesky root turns independent scores into ones that are alike in nearby years.
        self.roots = {}
        for tactic, shape in self.shapes.items():
            years = shape.index.to_numpy()
            self.roots[tactic] = np.linalg.cholesky(_MEMORY ** np.abs(years[:, None] - years))

    def simulate(self, scores: np.ndarray, built: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's effort and log adults, with barriers `built` in these years."""
        rate_scores, age_scores, *wobbles = np.split(scores, self.ends[:-1], axis=1)
        effort = self._effort(wobbles, built)

        # Weirs and sterile males stand a year earlier, as in `stand_in_survey`.
        on_spawners = [WEIR_EFFORT, STERILE_EFFORT]
        paired = effort[:, :-1].copy()
        paired[..., on_spawners] = effort[:, 1:, on_spawners]
        adults, _ = replay(self._values(rate_scores, age_scores), paired)
        return effort, np.log(adults + 1e-9)

    def _values(self, rate_scores: np.ndarray, age_scores: np.ndarray) -> dict[str, np.ndarray]:
        """The model's variables, as `replay` takes them."""
        rows = len(rate_scores)
        values = {name: np.full(rows, mean) for name, mean in self.means.items()}
        for rate, score in zip(self.free.itertuples(), rate_scores.T, strict=True):
            values[rate.Index] = rate.mean + rate.sd * score
        # Metamorphosis is not printed, so it varies about the centre of our prior.
        values["logit_metamorphosis"] = np.sort([-1.2, 0, 1.2] + age_scores, axis=1)
        values["initial_young"] = np.tile(self.means[YOUNG], (rows, 1))
        values["deviation"] = np.tile(self.deviations, (rows, 1))
        return values

    def _effort(self, wobbles: list[np.ndarray], built: np.ndarray) -> np.ndarray:
        """Shares of the maximum by (row, year, tactic), each with its printed mean."""
        effort = np.zeros((len(wobbles[0]), len(YEARS), len(TACTICS)))
        effort[..., BARRIER_EFFORT] = share_built(built)
        effort[..., STERILE_EFFORT] = (YEARS >= 1991) & (YEARS <= 1996)
        for (tactic, shape), wobble in zip(self.shapes.items(), wobbles, strict=True):
            log_effort = shape.to_numpy() + _WOBBLE * wobble @ self.roots[tactic].T
            if tactic == "weirs":  # none may pass 1957, their fifth year
                log_effort = np.minimum(log_effort, log_effort[:, [4]])
            mean = self.summary.at[tactic, "mean"] / self.summary.at[tactic, "maximum"]
            effort[:, shape.index - YEARS[0], TACTICS.index(tactic)] = stretch(log_effort, mean)
        return effort


def reconstruct_effort(seed: int | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """An effort history under which Table S1's rates and S3's deviations give Table S4's adults.

    Penalised least squares: the printed means, maxima and start and stop years hold exactly, each
    rate may move by its posterior SD, and log effort wobbles about the shape that the text
    describes. Being fitted to Table S4, it absorbs part of that table's misfit, so it serves only
    as a sensitivity case.

    Parameters
    ----------
    seed : int
        If given, the penalties pull toward a random draw from them, which gives another history
        that fits about as well (randomised maximum likelihood).

    Returns
    -------
    tuple[DataFrame, Series]
        The effort, and log adults by year.
    """
    histories = _Histories()
    target = printed_log_adults().to_numpy()
    if seed is None:
        centre = np.zeros(histories.ends[-1])
        built = EVEN_BARRIERS
    else:
        rng = np.random.default_rng(seed)
        centre = rng.normal(size=histories.ends[-1])
        built = np.r_[1967, rng.uniform(1967, 2014, 16), 2014]

    def residuals(scores: np.ndarray) -> np.ndarray:
        """For each row, the misfit to Table S4 and then the penalties."""
        _, log_adults = histories.simulate(scores, built)
        return np.hstack([(log_adults - target) / _MISFIT, scores - centre])

    def slopes(point: np.ndarray) -> np.ndarray:
        """Finite differences, with every nudge run in one batch."""
        nudged = point + _STEP * np.eye(len(point))
        values = residuals(np.vstack([point, nudged]))
        return (values[1:] - values[0]).T / _STEP

    with threadpool_limits(1):
        best = least_squares(
            lambda point: residuals(point[None])[0], 0.3 * centre, slopes, ftol=1e-6, max_nfev=150
        )
    effort, log_adults = histories.simulate(best.x[None], built)
    shares = pd.DataFrame(effort[0], YEARS.copy(), list(TACTICS))
    maximum = histories.summary["maximum"][list(TACTICS)]
    return shares * maximum, pd.Series(log_adults[0], YEARS.to_numpy()[1:])
