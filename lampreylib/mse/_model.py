"""The operating model of Jones et al. (2009) in plain Python: Table 1, growth, habitats, and the yearly cycle."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from lampreylib import _ties
from lampreylib.errors import InputError

AGES = 7
REFUGES = ("one place", "many parts", "stream-like")
ONE_PLACE, MANY_PARTS, STREAM_LIKE = range(3)
_LENTIC_UNIT_HA, _LENTIC_USD_PER_HA, _LENTIC_CLUMPING = 12.5, 5000, 3.02
_GROWTH_TYPES = np.linspace(-2, 2, 9)
_TYPE_SHARES = np.array([0.04, 0.07, 0.12, 0.17, 0.20, 0.17, 0.12, 0.07, 0.04])


@dataclass(frozen=True)
class Biology:
    """Table 1 and appendix A for Lake Michigan, read as in `docs/departures.md`.

    Parameters
    ----------
    larval_survival : float
        s_L, the share of larvae that survive a year.
    lentic_outflow : float
        φ, the share of age-0 larvae that drift to lentic habitat.
    log_alpha : float
        ln α, of age-1 larvae for each female at low density.
    beta : float
        β, for each female in 100 m² of habitat.
    recruitment_variance : float
        σ², of log recruitment in one reach and year.
    regular_advantage : float
        α of regular producers ÷ α of irregular ones (Dawson et al. 2016).
    female_share : float
        p_f.
    drainage_weight : float
        p_A, the share of adults that choose by drainage area and not by the smell of larvae.
    transformer_survival : float
        s_T, from stream to lake.
    parasite_survival : float
        s_P, through the year in the lake.
    metamorphosis_intercept : float
        τ0 of eq. 7.
    metamorphosis_slope : float
        τ1 of eq. 7, per mm.
    hatch_length : float
        ℓ0, mm.
    asymptotic_length : float
        ℓ∞, mm.
    length_cv : float
        The CV of length at age.
    kill_mean : float
        The mean share killed by a stream treatment.
    lentic_kill_mean : float
        The same for a lentic treatment.
    kill_cv : float
        The CV of the share killed.
    lentic_share : float
        Lentic habitat ÷ stream habitat; the paper says only "less than 4%".
    untreatable_share : float
        Untreatable habitat ÷ stream habitat.
    initial_adults : float
        Adults in each of the first two years.
    initial_density : float
        Age-0 larvae a m² in the first year.
    recruitment_autocorrelation : float
        Of a reach's log recruitment with the year before's, from 0 to 1. The variance stays the same.
    refuge : {"one place", "many parts", "stream-like"}
        What the untreatable habitat is. "one place" draws spawners by drainage and smell, and has good and bad years,
        like one more reach. "many parts" draws them too, but its parts' years average out, to a factor of exp(σ²/2).
        "stream-like" is the paper's description: no spawners go there, and it has the streams' density of age-0
        larvae. Use that one to judge trapping, since the others gain the spawners that the streams stop attracting.
    """

    larval_survival: float = 0.447
    lentic_outflow: float = 0.0075
    log_alpha: float = 4.346
    beta: float = 0.1573
    recruitment_variance: float = 3.39
    regular_advantage: float = 1.0
    female_share: float = 0.5
    drainage_weight: float = 0.5
    transformer_survival: float = 0.75
    parasite_survival: float = 0.75
    metamorphosis_intercept: float = -19.223
    metamorphosis_slope: float = 0.134
    hatch_length: float = 20.0
    asymptotic_length: float = 159.1
    length_cv: float = 0.08
    kill_mean: float = 0.93
    lentic_kill_mean: float = 0.75
    kill_cv: float = 0.10
    lentic_share: float = 0.035
    untreatable_share: float = 0.02
    initial_adults: float = 75_000
    initial_density: float = 1.0
    recruitment_autocorrelation: float = 0.0
    refuge: str = "one place"

    def __post_init__(self) -> None:
        if self.refuge not in REFUGES:
            raise InputError(f"refuge is {self.refuge!r}; choose from {', '.join(map(repr, REFUGES))}")
        for name, value in vars(self).items():
            share = name.endswith(("survival", "share", "outflow", "weight", "mean", "autocorrelation"))
            if name in ("log_alpha", "metamorphosis_intercept", "refuge"):
                continue
            if not 0 <= value <= (1 if share else math.inf):
                raise InputError(f"{name} is {value}; it must be {'from 0 to 1' if share else 'zero or more'}")
        if not self.larval_survival * self.parasite_survival * self.regular_advantage:
            raise InputError("larval_survival, parasite_survival and regular_advantage must be above zero")
        if not 0 < self.kill_cv**2 * self.kill_mean < 1 - self.kill_mean:
            raise InputError("no beta distribution has this kill_mean and kill_cv")
        if not self.hatch_length < self.transforming_length < self.asymptotic_length:
            raise InputError("the length at metamorphosis must lie between hatch_length and asymptotic_length")

    @property
    def transforming_length(self) -> float:
        """ℓ_T: the length at which half of the larvae transform."""
        return -self.metamorphosis_intercept / self.metamorphosis_slope


def metamorphosis(biology: Biology, annual_growth: ArrayLike) -> np.ndarray:
    """The share of larvae that transform at each age 0–6 (rows), for each annual growth G × d in mm (columns).

    Parameters
    ----------
    biology : Biology
        The population's parameters.
    annual_growth : array_like
        Growth in a year, mm.

    Returns
    -------
    ndarray
        Shares from 0 to 1.
    """
    start, limit, half = biology.hatch_length, biology.asymptotic_length, biology.transforming_length
    brody = -np.log((half - limit) / (start - limit)) / (half - start) * np.atleast_1d(annual_growth)  # κ d, eq. B2
    step, size = 1 - np.exp(-brody), 1 + biology.length_cv * _GROWTH_TYPES[:, None]
    length, share = (start + (limit - start) * step) * size, _TYPE_SHARES[:, None]  # eq. 5
    table = np.zeros((AGES, len(step)))
    for age in range(2, AGES):
        length = length + (limit * size - length) * step  # eq. 4
        chance = expit(biology.metamorphosis_intercept + biology.metamorphosis_slope * length)  # eq. 7
        table[age] = (share * chance).sum(axis=0)
        share = share * (1 - chance) / (share * (1 - chance)).sum(axis=0)  # eq. 6
    return table


def habitat_units(reaches: pd.DataFrame, biology: Biology) -> pd.DataFrame:
    """The reaches, then the lentic units, then the untreatable habitat (appendix A), with a column `kind`."""
    totals, means = reaches[["habitat_ha", "drainage_km2"]].sum(), reaches[["growth_mm_day", "season_days"]].mean()
    count = round(round(biology.lentic_share * totals["habitat_ha"] / _LENTIC_UNIT_HA, 9))  # a half is exactly a half
    cumulative = np.expm1(-_LENTIC_CLUMPING * np.linspace(0, 1, count + 1)) / np.expm1(-_LENTIC_CLUMPING)  # eq. A1
    lentic = {"kind": "lentic", "habitat_ha": _LENTIC_UNIT_HA, "drainage_km2": 0.0, "settling": np.diff(cumulative)}
    lentic |= {"cost_usd": _LENTIC_UNIT_HA * _LENTIC_USD_PER_HA, "effectiveness": biology.lentic_kill_mean}
    refuge = {"kind": "untreatable", **(biology.untreatable_share * totals), "cost_usd": np.inf, "effectiveness": 0.0}
    if biology.refuge == "stream-like":
        refuge["drainage_km2"] = 0.0  # so that no spawner goes there
    others = [pd.DataFrame(lentic).assign(**means), pd.DataFrame([refuge]).assign(**means)]
    units = pd.concat([reaches.assign(kind="stream"), *others], ignore_index=True)
    productivity = biology.regular_advantage ** units["regular"].map({True: 0.5, False: -0.5}).astype(float).fillna(0)
    growth = units["growth_mm_day"] * units["season_days"]
    return units.assign(settling=units["settling"].fillna(0), productivity=productivity, annual_growth=growth)


class Assessment(NamedTuple):
    """What a selection rule sees in one year. Each array has one entry for each reach, then for each lentic unit.

    Parameters
    ----------
    year : int
        The year of the simulation, from 1.
    transformers : ndarray
        The estimated number about to transform, with survey error (eq. 13).
    cost : ndarray
        The cost of one treatment, USD.
    effectiveness : ndarray
        The share that a treatment is expected to kill.
    years_since_treatment : ndarray
        Years since each unit was last treated.
    """

    year: int
    transformers: np.ndarray
    cost: np.ndarray
    effectiveness: np.ndarray
    years_since_treatment: np.ndarray


class Inputs(NamedTuple):
    """Everything fixed within a run. Arrays run over all habitat units; the untreatable one is last."""

    area: np.ndarray  # m²
    drainage: np.ndarray  # share of the lake's
    settling: np.ndarray  # share of the larvae that drift to lentic habitat
    alpha: np.ndarray
    cost: np.ndarray
    effectiveness: np.ndarray
    trap: np.ndarray  # row of `trap_removal`, or −1
    handling: np.ndarray  # USD for each adult that enters
    trap_removal: np.ndarray  # quantile tables, read by `quantile`
    assessment_error: np.ndarray
    kill: np.ndarray  # row 0 for streams, row 1 for lentic units
    schedule: np.ndarray  # (year, unit); no rows if a rule chooses
    streams: int
    budget: float
    adult_removal: float
    larval_survival: float
    lentic_outflow: float
    beta: float
    recruitment_sd: float
    female_share: float
    drainage_weight: float
    transformer_survival: float
    parasite_survival: float
    initial_adults: float
    initial_density: float
    bias: np.ndarray = np.ones(0)  # multiplies each unit's estimate of transformers; empty for none
    refuge: int = ONE_PLACE  # its place in REFUGES
    assessment_lag: int = 0


class Draws(NamedTuple):
    """A replicate's random numbers by (year, unit or trap): standard normal for recruitment, uniform for the rest."""

    recruitment: np.ndarray
    assessment: np.ndarray
    kill: np.ndarray
    trapping: np.ndarray


def kill_per_dollar(assessment: Assessment) -> np.ndarray:
    """The control programme's ranking (eq. 14).

    Parameters
    ----------
    assessment : Assessment
        One year's survey.

    Returns
    -------
    ndarray
        Transformers expected to be killed for each USD.
    """
    return assessment.transformers * assessment.effectiveness / assessment.cost


def reference_run(
    m: Inputs, draws: Draws, transforming: np.ndarray, rule: Callable[[Assessment], np.ndarray]
) -> np.ndarray:
    """Adults in each year. `transforming[age, unit]` comes from eqs. 4–7.

    Parameters
    ----------
    m : Inputs
        Everything that is fixed within a run.
    draws : Draws
        The replicate's random numbers.
    transforming : ndarray
        The share of larvae that transform, by age and unit.
    rule : callable
        Gives each unit a priority from an `Assessment`.

    Returns
    -------
    ndarray
        Adults before trapping, by year.
    """

    def draw(quantiles: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return np.interp(uniform, np.linspace(0, 1, len(quantiles)), quantiles)

    years, units = draws.recruitment.shape
    spawning = m.drainage > 0  # not the lentic units, nor a stream-like refuge
    running_water = spawning | (np.arange(units) == units - 1)
    last_years_transformers = np.zeros(units)
    larvae = np.zeros((7, units))
    larvae[0] = m.initial_density * m.area
    adults, parasites, waited, history = m.initial_adults, m.initial_adults / m.parasite_survival, np.zeros(units), []
    for year in range(years):
        history.append(adults)

        # Eq. 1: spawners follow drainage and the smell of larvae.
        smell = larvae.sum(axis=0) * spawning
        smell = smell / smell.sum() if smell.sum() > 0 else m.drainage
        spawners = adults * (m.drainage_weight * m.drainage + (1 - m.drainage_weight) * smell)
        budget = m.budget - m.handling @ spawners  # Dawson et al., eq. 10
        for i in np.flatnonzero(m.trap >= 0):  # Dawson et al., eq. 1
            spawners[i] *= 1 - draw(m.trap_removal[m.trap[i]], draws.trapping[year, m.trap[i]])

        # Eq. 2: Ricker recruitment. Eq. A2: a few larvae drift to lentic habitat.
        females = spawners * (1 - m.adult_removal) * m.female_share
        density = np.divide(females, m.area / 100, out=np.zeros(units), where=spawning)
        noise = m.recruitment_sd * draws.recruitment[year]
        if m.refuge == MANY_PARTS:
            noise[-1] = m.recruitment_sd**2 / 2
        larvae[0] += m.alpha * females * np.exp(-m.beta * density + noise) / m.larval_survival
        if m.refuge == STREAM_LIKE:
            larvae[0, -1] = m.area[-1] * larvae[0, : m.streams].sum() / m.area[: m.streams].sum()
        drifting = m.lentic_outflow * larvae[0] * running_water
        larvae[0] += drifting.sum() * m.settling - drifting

        # Eq. 8: transformers. Eqs. 13 and 14: assess, rank, and treat until the money runs out.
        transformers = (larvae * transforming).sum(axis=0)
        surveyed = last_years_transformers if m.assessment_lag else transformers
        last_years_transformers = transformers
        if len(m.schedule):
            treated = m.schedule[year]
        else:
            estimate = surveyed * draw(m.assessment_error, draws.assessment[year])
            estimate *= m.bias if len(m.bias) else 1
            priority = rule(Assessment(year + 1, estimate[:-1], m.cost[:-1], m.effectiveness[:-1], waited[:-1]))
            treated = np.zeros(units, bool)
            for i in np.argsort(-_ties.merge(priority), kind="stable"):
                if m.cost[i] <= budget and priority[i] > -np.inf:
                    treated[i], budget = True, budget - m.cost[i]
        kill = np.where(spawning, draw(m.kill[0], draws.kill[year]), draw(m.kill[1], draws.kill[year])) * treated
        waited = np.where(treated, 1, waited + 1)

        # Eqs. 9 and 10: larvae age. Eq. 12: parasites mature. Eq. 11: transformers enter the lake.
        larvae[1:] = (larvae * (1 - transforming) * (1 - kill) * m.larval_survival)[:-1]
        larvae[0] = 0
        adults = m.parasite_survival * parasites
        parasites = m.transformer_survival * (transformers * (1 - kill)).sum()
    return np.array(history)
