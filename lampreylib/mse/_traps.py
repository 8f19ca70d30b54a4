"""Adult trapping, with or without pheromone, and its cost (Dawson et al. 2016, eqs. 1–10)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib.errors import InputError
from lampreylib.mse._data import read_traps

_HISTORICAL_SD, _ENHANCED_SD = 0.142, 0.135  # ε_H, ε_E
_SEASON_DAYS, _EXTRA_DAYS = 62, 15  # D_S, D_R
_SERVICE, _BAITING, _HANDLING = 0.125, 0.0625, 0.125  # staff days: p_S, p_B, p_L
_TRAP_USD, _PROJECT_USD, _LARGE_STREAM_KM2 = 70, 250, 2000


@dataclass(frozen=True)
class Trapping:
    """A trapping programme. The default is the status quo: unbaited traps, paid for from outside the control budget.

    `activation` is "stream" or "trap": which column of doses to use. Streams with no dose stay unbaited.

    Parameters
    ----------
    activation : str
        "stream", "trap", or empty for no bait.
    added_efficacy : float
        E_E, the share of adults that bait adds to the catch.
    extra_traps : int
        T_N, traps added in each stream for the reverse-intercept approach.
    price : float
        C_A, USD a mg of pheromone.
    extra_trap_mg : float
        The dose of an extra trap, mg a night.
    staff_day_usd : float
        The cost of one staff day, USD.
    release_marked : bool
        Whether marked adults are released, as they are today.
    streams : DataFrame
        The trapped streams, from `read_traps`; by default the paper's.
    cost_usd : float
        The whole bill, USD a year, to charge in place of eqs. 5–10.
    """

    activation: str = ""
    added_efficacy: float = 0.0
    extra_traps: int = 0
    price: float = 0.75
    extra_trap_mg: float = 25.0  # 2.5 mg an hour, for the ten-hour night that Tables 2 and 3 imply
    staff_day_usd: float = 94.5  # C_S is $89 or $100, and the paper does not say where
    release_marked: bool = True
    streams: pd.DataFrame = field(default_factory=read_traps, repr=False)
    cost_usd: float | None = None

    def __post_init__(self) -> None:
        if self.activation not in ("", "stream", "trap"):
            raise InputError(f"activation is {self.activation!r}; it must be 'stream', 'trap' or empty")
        if not (
            min(self.price, self.extra_traps, self.extra_trap_mg, self.staff_day_usd, self.cost_usd or 0) >= 0
            and abs(self.added_efficacy) <= 1
        ):
            raise InputError("prices, doses and extra_traps cannot be negative, nor added_efficacy above 1")

    def _baited(self) -> pd.Series:
        return self.streams[f"{self.activation or 'trap'}_mg"].notna() & bool(self.activation)

    def costs(self) -> pd.DataFrame:
        """Each baited stream's annual cost in USD (eqs. 6, 8 and 9), before handling the extra catch.

        Returns
        -------
        DataFrame
            The `pheromone`, `traps` and `baiting` of each stream, USD a year.
        """
        streams = self.streams[self._baited()]
        days, extra_days = streams["traps"] * _SEASON_DAYS, self.extra_traps * _EXTRA_DAYS
        milligrams = streams[f"{self.activation or 'trap'}_mg"] * days + self.extra_trap_mg * extra_days
        traps = self.extra_traps * _TRAP_USD + extra_days * _SERVICE * self.staff_day_usd + _PROJECT_USD
        baiting = _BAITING * self.staff_day_usd * (days + extra_days)
        return pd.DataFrame({"pheromone": self.price * milligrams, "traps": traps, "baiting": baiting})

    def _handling(self) -> pd.Series:
        """Eq. 10, for each adult that enters the stream."""
        return (
            (self._baited() & (self.cost_usd is None))
            * _HANDLING
            * self.staff_day_usd
            * max(self.added_efficacy, 0)
            / 100
        )

    def _removal(self, levels: np.ndarray) -> np.ndarray:
        """Quantiles of the share of adults removed for good (eqs. 2–4), one row a stream."""

        def truncated(mean: np.ndarray, sd: np.ndarray | float) -> np.ndarray:
            low, high = stats.norm.cdf(0, mean, sd), stats.norm.cdf(1, mean, sd)
            return np.clip(stats.norm.ppf(low + levels * (high - low), mean, sd), 0, 1)

        usual, lost, drainage = (
            self.streams[[name]].to_numpy() for name in ("efficacy", "released_and_lost", "drainage_km2")
        )
        baited = self._baited().to_numpy()[:, None]
        caught = truncated(usual + baited * self.added_efficacy, np.hypot(_HISTORICAL_SD, baited * _ENHANCED_SD))
        # Large streams already mark all that the protocol allows, so bait adds no more releases there.
        marked = np.where(drainage < _LARGE_STREAM_KM2, caught, np.minimum(truncated(usual, _HISTORICAL_SD), caught))
        return caught - self.release_marked * lost * marked
