"""How a lake is managed (`Strategy`), and the strategies that the two papers compare."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.mse._data import read_traps
from lampreylib.mse._model import Rule
from lampreylib.mse._traps import Trapping
from lampreylib.tables import published

USUAL = "2 usual assessment"  # the status quo among the `variants`


@dataclass(frozen=True)
class Strategy:
    """How a lake is managed.

    Each year a rule gives every treatable unit a priority, and units are treated in that order
    while the budget lasts. Of priorities that agree to twelve digits, the first in the table leads.

    Parameters
    ----------
    budget : float
        USD a year.
    assessment_cv : float
        The CV of a survey's estimate of transformers.
    rule : callable
        Gives each unit a priority from an `Assessment`; −inf leaves it untreated. The default is
        `kill_per_dollar`.
    fixed : bool
        Whether a schedule made in advance takes the rule's place. It keeps to the budget on
        average.
    growth_known : bool
        Whether each reach grows at the rate that the managers believe. If not, each replicate gives
        it the growth of a random reach of its region.
    trapping : Trapping
        A trapping programme, which is paid for first.
    adult_removal : float
        The share of the whole lake's adults removed each year, at no cost.
    assessment_bias : float
        Multiplies every survey's estimate. That cannot change a ranking, but it does affect a rule
        with a threshold.
    assessment_bias_cv : float
        The CV of a lognormal bias that differs among reaches and stays the same in every year.
    assessment_lag : {0, 1}
        With 1, reaches are ranked on their transformers of the year before, as they stood before
        that year's treatments. Jones et al. say that surveys look a year ahead, but their eq. 13
        prints no lag.
    """

    budget: float = 2_027_000
    assessment_cv: float = 1.71
    rule: Rule | None = None
    fixed: bool = False
    growth_known: bool = False
    trapping: Trapping | None = None
    adult_removal: float = 0.0
    assessment_bias: float = 1.0
    assessment_bias_cv: float = 0.0
    assessment_lag: int = 0

    def __post_init__(self) -> None:
        if self.assessment_lag not in (0, 1):
            raise InputError(f"assessment_lag is {self.assessment_lag}; it must be 0 or 1 year")
        if not (0 < self.assessment_bias < np.inf and 0 <= self.assessment_bias_cv <= 10):
            raise InputError(
                "assessment_bias must be above zero, and assessment_bias_cv from 0 to 10"
            )
        if not (
            0 <= self.budget < np.inf
            and 0 <= self.assessment_cv <= 10
            and 0 <= self.adult_removal <= 1
        ):
            raise InputError(
                "budget must be zero or more, assessment_cv from 0 to 10, "
                "and adult_removal from 0 to 1"
            )
        if self.fixed and self.rule:
            raise InputError("a strategy follows either a rule or a fixed schedule, not both")


def variants(budget: float = 2_027_000, savings: float = 345_000) -> dict[str, Strategy]:
    """The five strategies of Jones et al. (2009, Table 2), by name. Variant 2 is the status quo.

    Parameters
    ----------
    budget : float
        For lampricide, USD a year.
    savings : float
        The cost of the status quo's assessment, USD a year.
    """
    return {
        "1 better assessment": Strategy(budget, assessment_cv=0.99),
        USUAL: Strategy(budget),
        "3 schedule, with savings": Strategy(budget + savings, fixed=True),
        "4 schedule": Strategy(budget, fixed=True),
        "5 schedule, growth known": Strategy(budget, fixed=True, growth_known=True),
    }


def trapping_strategies(
    budget: float = 2_300_000, streams: pd.DataFrame | None = None, printed_costs: bool = False
) -> dict[str, Strategy]:
    """The strategies of Dawson et al. (2016, Table 3), by name, with the status quo first.

    Parameters
    ----------
    budget : float
        For lampricide and trapping together, USD a year.
    streams : DataFrame
        The trapped streams, from `read_traps`; by default the paper's.
    printed_costs : bool
        Whether to charge the costs of Table 4, which are higher than those of eqs. 5–10.
    """
    if streams is None:
        streams = read_traps()
    strategies = {"status quo": Strategy(budget, trapping=Trapping(streams=streams))}
    for row in published("mse/trapping_strategies").itertuples():
        trapping = Trapping(
            activation=row.activation,
            added_efficacy=row.added_efficacy,
            extra_traps=row.extra_traps,
            streams=streams,
            cost_usd=float(row.cost_usd) if printed_costs else None,
        )
        strategies[row.strategy] = Strategy(budget, trapping=trapping)
    return strategies
