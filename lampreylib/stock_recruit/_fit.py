"""Fitting the 24 models by maximum likelihood, and comparing them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, minimize
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from lampreylib import _ties
from lampreylib.errors import InputError
from lampreylib.stock_recruit._data import recruit_years
from lampreylib.stock_recruit._fast.likelihood import LOWER, NEUTRAL, UPPER, Likelihood, cohort_shares
from lampreylib.stock_recruit._model import MODELS, SAME_FIT, STOCK, Model, expected_recruits
from lampreylib.stock_recruit._ricker import fit_ricker
from lampreylib.tables._notes import listening

_SPARE_ROWS = 3
_QUICK_STEPS = 60
# Most climbs end within 100 slow steps. The few that crawl on would be most of a global search's time.
_SLOW_STEPS, _SLOW_STEPS_FROM_OTHER_STARTS = 3000, 150
_LEVEL = 1e-3  # the steepest slope of the log likelihood that still counts as a peak


class _Layout:
    """The map from one model's free parameters to the full array of `Likelihood`."""

    def __init__(self, model: Model, likelihood: Likelihood) -> None:
        self.likelihood, lakes = likelihood, list(likelihood.lakes)
        free = [(row, j) for row, level in enumerate(model._levels()) for j in [[], [None], range(len(lakes))][level]]
        self.rows = np.array([row for row, _ in free])
        self.columns = np.array([column or 0 for _, column in free])
        symbols = ("alpha", "beta", "pi5", "pi6", "delta", "gamma")
        self.names = [symbols[row] + ("" if column is None else f"_{lakes[column]}") for row, column in free]
        spread = np.zeros((len(free), 6, len(lakes)))
        for i, (row, column) in enumerate(free):
            spread[i, row, slice(None) if column is None else column] = 1
        self.spread = spread.reshape(len(free), -1)
        self.fixed = np.repeat(NEUTRAL, len(lakes)) * (1 - self.spread.sum(axis=0))
        self.lower, self.upper = LOWER[self.rows], UPPER[self.rows]
        self.scale = np.array([1.0, 2, 1, 1, 10, 1])[self.rows]  # δ multiplies a small number, and so is large

    def expand(self, free: np.ndarray) -> np.ndarray:
        return (self.fixed + free @ self.spread).reshape(6, -1)

    def nll(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.likelihood.nll(self.expand(free))
        return value, self.spread @ gradient.ravel()

    def descend(self, full: np.ndarray, steps: int = _SLOW_STEPS) -> tuple[float, np.ndarray]:
        """The peak that a climb from `full` reaches, after its negative log likelihood."""
        start = full[self.rows, self.columns]
        points = [self._quasi_newton(start)]
        if self._slope(points[0]) > _LEVEL:
            points.append(self._trust_region(points[0], steps))
        best = min([*points, start], key=lambda free: self.nll(free)[0])
        return self.nll(best)[0], self.expand(best)

    def _slope(self, free: np.ndarray) -> float:
        """The steepest slope in a direction that the constraints allow."""
        downhill = np.clip(free - self.nll(free)[1], self.lower, self.upper)
        return float(np.abs(downhill - free).max())

    def _quasi_newton(self, start: np.ndarray) -> np.ndarray:
        """A few quick steps. Along a ridge, many of them would magnify rounding until it chose the peak."""

        def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.nll(x * self.scale)
            return value, gradient * self.scale

        bounds = np.transpose([self.lower / self.scale, self.upper / self.scale])
        options = {"ftol": 1e-11, "gtol": 1e-6, "maxcor": 25, "maxiter": _QUICK_STEPS}
        result = minimize(scaled, start / self.scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.clip(result.x * self.scale, self.lower, self.upper)

    def _trust_region(self, start: np.ndarray, steps: int) -> np.ndarray:
        """Slower steps that follow a ridge to its peak. The likelihood is greatest where the squares are least."""

        def residuals(free: np.ndarray) -> np.ndarray:
            return self.likelihood.residuals(self.expand(free))[0]

        def jacobian(free: np.ndarray) -> np.ndarray:
            slopes = self.likelihood.residuals(self.expand(free))[1]
            by_lake = slopes[:, None, :] * self.likelihood.membership.T
            return -(self.spread @ by_lake.reshape(self.spread.shape[1], -1)).T

        # Begin just inside the constraints, so that it does not matter whether the quick steps touched one.
        inside = np.clip(start, self.lower + 1e-6, self.upper - 1e-6)
        precision = {"ftol": 1e-13, "xtol": 1e-13, "gtol": 1e-10, "max_nfev": steps}
        free = least_squares(residuals, inside, jacobian, (self.lower, self.upper), x_scale=self.scale, **precision).x
        return np.select([free < self.lower + 1e-9, free > self.upper - 1e-9], [self.lower, self.upper], free)


@dataclass(frozen=True)
class Fit:
    """One fitted model. `nll` is that of a normal on log recruits, constants included.

    Parameters
    ----------
    model : Model
        Which of the 24 it is.
    nll : float
        The negative log likelihood at the estimates.
    """

    model: Model
    nll: float
    _rows: pd.DataFrame = field(repr=False)
    _layout: _Layout = field(repr=False)
    _full: np.ndarray = field(repr=False)

    @property
    def n_params(self) -> int:
        """The number of estimated parameters, σ² included."""
        return len(self._layout.names) + 1

    @property
    def aic(self) -> float:
        """2 × (`nll` + `n_params`)."""
        return 2 * (self.nll + self.n_params)

    def predictions(self) -> pd.DataFrame:
        """The recruit years with `predicted` recruits (thousands) and the `residual` on the log scale.

        Returns
        -------
        DataFrame
            One row a lake and year.
        """
        residual = self._layout.likelihood.residuals(self._full)[0]
        return self._rows.assign(predicted=self._rows["recruits"] * np.exp(-residual), residual=residual)

    def curve(self, lake: str, stock: np.ndarray, effort: float = 0.0) -> np.ndarray:
        """Recruits when all three parent cohorts number `stock` (thousands), at mean mass and the given E.

        Parameters
        ----------
        lake : str
            A lake of the fit.
        stock : ndarray
            Thousands of adults.
        effort : float
            E, lampricide ÷ the lake's mean, less 1.

        Returns
        -------
        ndarray
            Thousands of recruits.
        """
        column = self._layout.likelihood.lakes.get_loc(lake)
        log_alpha, beta, first, second, _, gamma = self._full[:, column]
        beta, shares = beta / self._layout.likelihood.mean_stock[column], cohort_shares(first, second)
        return expected_recruits(np.reshape(stock, (-1, 1)), 0, effort, np.exp(log_alpha), beta, shares, 0, gamma)

    def parameters(self) -> pd.DataFrame:
        """Estimates with 95% intervals from the Hessian on the paper's scales (Table 2); β is per thousand adults.

        `flag` marks a parameter on a boundary, which has no such interval, and one that is barely identified: its
        interval spans over a factor of 10 (α, β), or over 0.8 (π). The interval for π6 holds π5 at its estimate.

        Returns
        -------
        DataFrame
            `estimate`, `lower`, `upper` and `flag`, by parameter.
        """
        layout = self._layout
        rows, free = layout.rows, self._full[layout.rows, layout.columns]
        remainder = np.where(rows == 3, 1 - self._full[2, layout.columns], 1.0)
        edge = np.isclose(free, LOWER[rows], atol=1e-6) | np.isclose(free, UPPER[rows], atol=1e-6) | (remainder < 1e-6)
        errors = np.full(len(free), np.nan)
        steps = 1e-6 * np.eye(len(free))[~edge]
        hessian = np.array([layout.nll(free + step)[1] - layout.nll(free - step)[1] for step in steps])[:, ~edge] / 2e-6
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        errors[~edge] = np.sqrt(axes**2 @ (1 / np.maximum(curvature, 1e-10)))
        reach = np.outer([0, -1.96, 1.96], errors)
        reach[0] = 0
        with np.errstate(all="ignore"):
            beta = free * np.exp(np.nan_to_num(reach[:1]) + reach / np.maximum(free, 1e-300))
            share = expit(logit(free) + reach / np.maximum(free * (1 - free), 1e-300)) * remainder
            values = np.select(
                [rows == 0, rows == 1, rows <= 3],
                [np.exp(free + reach), beta / layout.likelihood.mean_stock[layout.columns], share],
                free + reach,
            )
            wide = np.where(rows <= 1, values[2] > 10 * values[1], (rows <= 3) & (values[2] - values[1] > 0.8))
        table = pd.DataFrame(values.T, pd.Index(layout.names, name="parameter"), ["estimate", "lower", "upper"])
        return table.assign(flag=np.select([edge, wide | (errors > 100)], ["on a boundary", "barely identified"], ""))


def _obstacle(model: Model, rows: pd.DataFrame) -> str:
    if model.mass and rows["mass_5"].isna().any():
        return "needs adult weights (mass_g), varying and known for at least half of the recruit years"
    if model.lampricide and rows["effort"].isna().any():
        return "needs lampricide use (tfm_kg), varying and known for at least half of the recruit years"
    if model.n_params(rows["lake"].nunique()) + _SPARE_ROWS > len(rows):
        return f"has too many parameters for {len(rows)} recruit years"
    return ""


def left_out(lakes: pd.DataFrame) -> dict[int, str]:
    """The models that these data do not allow, each with the reason.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.

    Returns
    -------
    dict[int, str]
        Reasons by model number.
    """
    rows = recruit_years(lakes)
    return {number: reason for number, model in MODELS.items() if (reason := _obstacle(model, rows))}


def starting_values(rows: pd.DataFrame) -> pd.Series:
    """The median `alpha` and `beta` of plain Ricker fits to each lake and parent cohort."""
    lakes = [lake for _, lake in rows.groupby("lake")]
    pairs = [(lake[age], lake["recruits"]) for lake in lakes for age in STOCK if lake[age].nunique() >= 3]
    with listening():  # these only start a climb, so their residuals are no cause for a warning
        simple = [vars(fit_ricker(*pair)) for pair in pairs]
    return pd.DataFrame(simple, columns=["alpha", "beta"]).median()


def _paper_start(rows: pd.DataFrame, likelihood: Likelihood) -> np.ndarray:
    start = np.tile(NEUTRAL[:, None], len(likelihood.lakes))
    alpha, beta = (float(f"{value:.1g}") for value in starting_values(rows).fillna({"alpha": 2, "beta": 0}))
    start[0], start[1] = np.log(alpha), beta * likelihood.mean_stock
    return np.clip(start, LOWER[:, None], UPPER[:, None])


def _starts(
    model: Model, likelihood: Likelihood, fits: dict[int, Fit], count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    neutral = np.tile(NEUTRAL[:, None], len(likelihood.lakes))
    nested = [fit for fit in fits.values() if model.contains(fit.model)]
    best_first = np.argsort(_ties.merge([fit.nll for fit in nested], SAME_FIT), kind="stable")
    starts = [neutral] + [nested[i]._full for i in best_first[:2]]
    starts += [rng.uniform([-0.5, 0, 0, 0, -3, -1], [2.5, 6, 1, 1, 3, 1], neutral.T.shape).T for _ in range(count)]
    if model.cohorts != "equal":
        starts += likelihood.scan(starts[1], model.alpha == "by lake", model.cohorts == "by lake", 2 + count)
    return starts


def fit_models(lakes: pd.DataFrame, random_starts: int = 3, seed: int = 0, search: str = "global") -> dict[int, Fit]:
    """Fit every model that the data allow, by maximum likelihood under the paper's constraints.

    Small models go first. Each starts from the paper's point, from a neutral one, from `random_starts` random ones, and
    from the two best models nested in it. So it never fits worse than under the paper's search, or than a model that it
    contains. Where π is free, a grid supplies further starts. That is the global search. Of peaks whose log likelihoods
    are within 1e-7, it keeps the first that it finds.

    The paper's search climbs from one point, and so may stop at a lower peak: equal shares, no covariate effects, and
    the median α and β of plain Ricker fits to each lake and cohort, to one significant digit.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.
    random_starts : int
        Random starting points for each model.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    search : {"global", "paper"}
        How to look for the maximum.

    Returns
    -------
    dict[int, Fit]
        By model number.
    """
    if search not in ("global", "paper"):
        raise InputError(f"search is {search!r}; it must be 'global' or 'paper'")
    rows = recruit_years(lakes)
    models = [model for model in MODELS.values() if not _obstacle(model, rows)]
    if not models:
        raise InputError(
            f"too little data: {len(rows)} recruit year(s) have adult counts 5, 6 and 7 years earlier, "
            f"and the smallest model needs {MODELS[21].n_params(max(rows['lake'].nunique(), 1)) + _SPARE_ROWS}"
        )
    likelihood, rng = Likelihood(rows), np.random.default_rng(seed)
    paper_start = _paper_start(rows, likelihood)
    fits: dict[int, Fit] = {}
    with threadpool_limits(1):
        for model in sorted(models, key=lambda model: model._levels().sum()):
            layout = _Layout(model, likelihood)
            peaks = [layout.descend(paper_start)]
            if search == "global":
                starts = _starts(model, likelihood, fits, random_starts, rng)
                peaks += [layout.descend(start, _SLOW_STEPS_FROM_OTHER_STARTS) for start in starts]
            nll, full = peaks[_ties.first_least([nll for nll, _ in peaks], within=SAME_FIT)]
            fits[model.number] = Fit(model, float(nll), rows, layout, full)
    return dict(sorted(fits.items()))


def model_table(fits: dict[int, Fit]) -> pd.DataFrame:
    """Table 3 for a set of fits: `model, n_params, nll, aic, delta_aic`.

    Parameters
    ----------
    fits : dict[int, Fit]
        Fitted models by number, from `fit_models`.

    Returns
    -------
    DataFrame
        One row a model.
    """
    rows = [(number, fit.n_params, fit.nll, fit.aic) for number, fit in fits.items()]
    table = pd.DataFrame(rows, columns=["model", "n_params", "nll", "aic"])
    return table.assign(delta_aic=table["aic"] - table["aic"].min())


def compare_models(lakes: pd.DataFrame) -> pd.DataFrame:
    """Fit and compare the models that a `read_lakes` table allows: `model, n_params, nll, aic, delta_aic`.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.

    Returns
    -------
    DataFrame
        One row a model.

    Examples
    --------
    >>> from lampreylib.stock_recruit import simulate_lakes
    >>> from lampreylib.tables import published
    >>> tables = published("stock_recruit/table4"), published("stock_recruit/table5")
    >>> lakes = simulate_lakes(*tables, np.random.default_rng(1))
    >>> compare_models(lakes[["lake", "year", "adults"]])["model"].tolist()  # those with no covariate
    [1, 5, 9, 13, 17, 21]
    """
    return model_table(fit_models(lakes))
