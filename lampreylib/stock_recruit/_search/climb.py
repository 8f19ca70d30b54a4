"""Climbing from a starting point to a peak of one model's likelihood."""

import numpy as np
from scipy.optimize import least_squares, minimize

from lampreylib.stock_recruit._model import BY_LAKE, COMMON, Model
from lampreylib.stock_recruit._search.likelihood import LOWER, UPPER, Likelihood

_SYMBOLS = ("alpha", "beta", "pi5", "pi6", "delta", "gamma")
_SCALES = np.array([1.0, 2, 1, 1, 10, 1])  # δ multiplies a small number, and so is large
_QUICK_STEPS = 60
_LEVEL = 1e-3  # the steepest slope of the log likelihood that still counts as a peak


class Surface:
    """The likelihood as a function of one model's `free` parameters.

    Free parameter i is called `names[i]`, and stands at `rows[i], columns[i]` of the full array.
    A common parameter fills its whole row, and is read from the first column.
    """

    def __init__(self, model: Model, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        lakes = likelihood.lakes
        shape = likelihood.neutral.shape

        # Number the free parameters, and note which of them fills each cell; −1 is none.
        self.names: list[str] = []
        filled_by = np.full(shape, -1)
        for row, freedom in enumerate(model._freedom()):
            if freedom == COMMON:
                filled_by[row] = len(self.names)
                self.names.append(_SYMBOLS[row])
            elif freedom == BY_LAKE:
                filled_by[row] = len(self.names) + np.arange(len(lakes))
                self.names += [f"{_SYMBOLS[row]}_{lake}" for lake in lakes]

        # `spread` has one row a free parameter, with a 1 for each cell that it fills.
        self.spread = np.array([filled_by.ravel() == i for i in range(len(self.names))], float)
        self.fixed = np.where(filled_by == -1, likelihood.neutral, 0)
        self.rows, self.columns = np.unravel_index(self.spread.argmax(axis=1), shape)
        self.lower = LOWER[self.rows]
        self.upper = UPPER[self.rows]
        self.scale = _SCALES[self.rows]

    def expand(self, free: np.ndarray) -> np.ndarray:
        """The full array, which is neutral wherever the model estimates nothing."""
        return self.fixed + (free @ self.spread).reshape(self.fixed.shape)

    def nll(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log likelihood, and its gradient in the free parameters."""
        nll, gradient = self.likelihood.nll(self.expand(free))
        return nll, self.spread @ gradient.ravel()

    def climb(self, full: np.ndarray, slow_steps: int) -> np.ndarray:
        """The full array at the peak that a climb from `full` reaches. It is never the worse."""
        start = full[self.rows, self.columns]
        quick = self._quasi_newton(start)
        ends = [quick]
        if self._steepness(quick) > _LEVEL:
            ends.append(self._trust_region(quick, slow_steps))
        best = min([*ends, start], key=lambda free: self.nll(free)[0])
        return self.expand(best)

    def _steepness(self, free: np.ndarray) -> float:
        """The steepest slope in a direction that the constraints allow."""
        _, gradient = self.nll(free)
        step = np.clip(free - gradient, self.lower, self.upper) - free
        return np.abs(step).max()

    def _quasi_newton(self, start: np.ndarray) -> np.ndarray:
        """A few quick steps. Along a ridge, many would magnify rounding until it chose the peak."""

        def scaled_nll(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            nll, gradient = self.nll(scaled * self.scale)
            return nll, gradient * self.scale

        result = minimize(
            scaled_nll,
            start / self.scale,
            jac=True,
            method="L-BFGS-B",
            bounds=np.transpose([self.lower / self.scale, self.upper / self.scale]),
            options={"ftol": 1e-11, "gtol": 1e-6, "maxcor": 25, "maxiter": _QUICK_STEPS},
        )
        return np.clip(result.x * self.scale, self.lower, self.upper)

    def _trust_region(self, start: np.ndarray, steps: int) -> np.ndarray:
        """Slower steps that follow a ridge to its peak, where the squared residuals are least."""

        def residuals(free: np.ndarray) -> np.ndarray:
            return self.likelihood.residuals(self.expand(free))

        def jacobian(free: np.ndarray) -> np.ndarray:
            _, slopes = self.likelihood.with_slopes(self.expand(free))
            # A cell of the full array moves only its own lake's predictions.
            by_lake = slopes[:, None, :] * self.likelihood.in_lake.T
            by_cell = by_lake.reshape(self.fixed.size, -1)
            return -(self.spread @ by_cell).T  # a residual falls as its prediction rises

        # Begin just inside the walls, so that it is no matter whether the quick steps touched one.
        inside = np.clip(start, self.lower + 1e-6, self.upper - 1e-6)
        free = least_squares(
            residuals,
            inside,
            jacobian,
            bounds=(self.lower, self.upper),
            x_scale=self.scale,
            ftol=1e-13,
            xtol=1e-13,
            gtol=1e-10,
            max_nfev=steps,
        ).x

        # This method never quite touches a wall, so put on it whatever ended beside it.
        free = np.where(free < self.lower + 1e-9, self.lower, free)
        return np.where(free > self.upper - 1e-9, self.upper, free)
