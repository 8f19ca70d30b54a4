"""The operating model of Jones et al. (2009), in plain Python.

In order: the parameters (`Biology`), growth (`metamorphosis`), the lake (`habitat_units`), what a
run is given (`Inputs`, `Draws`), and the yearly cycle (`reference_run`). Equations are that
paper's, unless Dawson et al. (2016) are named.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from lampreylib import _ties
from lampreylib.errors import InputError

AGES = 7  # of larvae, 0 to 6
M2_PER_HA = 10_000
REFUGES = ("one place", "many parts", "stream-like")
ONE_PLACE, MANY_PARTS, STREAM_LIKE = range(3)

# Lentic habitat (appendix A).
_LENTIC_UNIT_HA = 12.5
_LENTIC_USD_PER_HA = 5000
_LENTIC_CLUMPING = 3.02  # how unevenly drifting larvae settle among the units

# Larvae are of nine growth types, from two SDs below the mean length to two above.
_GROWTH_TYPES = np.linspace(-2, 2, 9)
_TYPE_SHARES = np.array([0.04, 0.07, 0.12, 0.17, 0.20, 0.17, 0.12, 0.07, 0.04])

# A parameter of `Biology` whose name ends like this runs from 0 to 1.
_SHARE_ENDINGS = ("survival", "share", "outflow", "weight", "mean", "autocorrelation")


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
        Of a reach's log recruitment with the year before's, from 0 to 1. The variance stays the
        same.
    refuge : {"one place", "many parts", "stream-like"}
        What the untreatable habitat is. "one place" draws spawners by drainage and smell, and has
        good and bad years, like one more reach. "many parts" draws them too, but its parts' years
        average out, to a factor of exp(σ²/2). "stream-like" is the paper's description: no
        spawners go there, and it has the streams' density of age-0 larvae. Use that one to judge
        trapping, since the others gain the spawners that the streams stop attracting.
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
            choices = ", ".join(map(repr, REFUGES))
            raise InputError(f"refuge is {self.refuge!r}; choose from {choices}")
        for name, value in vars(self).items():
            if name in ("log_alpha", "metamorphosis_intercept", "refuge"):
                continue
            if name.endswith(_SHARE_ENDINGS) and not 0 <= value <= 1:
                raise InputError(f"{name} is {value}; it must be from 0 to 1")
            if not value >= 0:  # written so that NaN fails too
                raise InputError(f"{name} is {value}; it must be zero or more")
        if 0 in (self.larval_survival, self.parasite_survival, self.regular_advantage):
            raise InputError(
                "larval_survival, parasite_survival and regular_advantage must be above zero"
            )
        if not 0 < self.kill_cv**2 * self.kill_mean < 1 - self.kill_mean:
            raise InputError("no beta distribution has this kill_mean and kill_cv")
        if not self.hatch_length < self.transforming_length < self.asymptotic_length:
            raise InputError(
                "the length at metamorphosis must lie between hatch_length and asymptotic_length"
            )

    @property
    def transforming_length(self) -> float:
        """ℓ_T: the length at which half of the larvae transform, mm."""
        return -self.metamorphosis_intercept / self.metamorphosis_slope


def metamorphosis(biology: Biology, annual_growth: ArrayLike) -> np.ndarray:
    """The share of larvae that transform at each age (eqs. 4–7).

    Parameters
    ----------
    annual_growth : array_like
        G × d, the growth in a year, mm.

    Returns
    -------
    ndarray
        Shares from 0 to 1, with a row for each age 0–6 and a column for each annual growth.
    """
    at_hatch = biology.hatch_length
    at_transforming = biology.transforming_length
    limit = biology.asymptotic_length

    # Eq. B2: the von Bertalanffy curve reaches ℓ_T at the same age as steady growth would.
    gap_left = (at_transforming - limit) / (at_hatch - limit)
    brody = -np.log(gap_left) / (at_transforming - at_hatch) * np.atleast_1d(annual_growth)  # κ d
    gap_closed = 1 - np.exp(-brody)  # the share of the way to ℓ∞ that a larva grows in a year

    # From here, rows are growth types.
    relative_size = 1 + biology.length_cv * _GROWTH_TYPES[:, None]
    type_share = _TYPE_SHARES[:, None]
    length = (at_hatch + (limit - at_hatch) * gap_closed) * relative_size  # eq. 5, at age 1

    transforming = np.zeros((AGES, len(gap_closed)))
    for age in range(2, AGES):
        length = length + (limit * relative_size - length) * gap_closed  # eq. 4
        log_odds = biology.metamorphosis_intercept + biology.metamorphosis_slope * length  # eq. 7
        chance = expit(log_odds)
        transforming[age] = (type_share * chance).sum(axis=0)
        # Eq. 6: fast growers leave first, so the slow make up more of those that stay.
        staying = type_share * (1 - chance)
        type_share = staying / staying.sum(axis=0)
    return transforming


def _lentic_units(stream_ha: float, biology: Biology) -> pd.DataFrame:
    """Equal patches of still water, each with its share of the larvae that drift (eq. A1)."""
    patches = biology.lentic_share * stream_ha / _LENTIC_UNIT_HA
    count = round(round(patches, 9))  # rounding twice makes a half exactly a half
    edges = np.linspace(0, 1, count + 1)
    cumulative_share = np.expm1(-_LENTIC_CLUMPING * edges) / np.expm1(-_LENTIC_CLUMPING)
    return pd.DataFrame(
        {
            "kind": "lentic",
            "habitat_ha": _LENTIC_UNIT_HA,
            "drainage_km2": 0.0,
            "settling": np.diff(cumulative_share),
            "cost_usd": _LENTIC_UNIT_HA * _LENTIC_USD_PER_HA,
            "effectiveness": biology.lentic_kill_mean,
        }
    )


def _refuge_unit(stream_totals: pd.Series, biology: Biology) -> pd.DataFrame:
    """The untreatable habitat, as one unit with a share of the streams' habitat and drainage."""
    size = biology.untreatable_share * stream_totals
    if biology.refuge == "stream-like":
        size["drainage_km2"] = 0.0  # so that no spawner goes there
    return pd.DataFrame([{"kind": "untreatable", **size, "cost_usd": np.inf, "effectiveness": 0.0}])


def habitat_units(reaches: pd.DataFrame, biology: Biology) -> pd.DataFrame:
    """One row a unit: the reaches, then the lentic units, then the refuge (appendix A).

    It adds the columns `kind`, `settling` (the unit's share of drifting larvae), `productivity`
    (a factor on α) and `annual_growth` (mm).
    """
    totals = reaches[["habitat_ha", "drainage_km2"]].sum()
    mean_growth = reaches[["growth_mm_day", "season_days"]].mean()
    streams = reaches.assign(kind="stream")
    lentic = _lentic_units(totals["habitat_ha"], biology).assign(**mean_growth)
    refuge = _refuge_unit(totals, biology).assign(**mean_growth)
    units = pd.concat([streams, lentic, refuge], ignore_index=True)

    # Regular producers lie as far above α as irregular ones lie below it, on a log scale.
    exponent = units["regular"].map({True: 0.5, False: -0.5}).astype(float)
    return units.assign(
        settling=units["settling"].fillna(0),
        productivity=biology.regular_advantage ** exponent.fillna(0),
        annual_growth=units["growth_mm_day"] * units["season_days"],
    )


class Assessment(NamedTuple):
    """What a selection rule sees in one year.

    Each array has one entry for each reach, then for each lentic unit.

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
        1 for a unit treated last year. Until its first treatment, a unit counts up from 0.
    """

    year: int
    transformers: np.ndarray
    cost: np.ndarray
    effectiveness: np.ndarray
    years_since_treatment: np.ndarray


Rule = Callable[[Assessment], np.ndarray]  # gives each treatable unit a priority


def kill_per_dollar(assessment: Assessment) -> np.ndarray:
    """The control programme's ranking: transformers expected to be killed for each USD (eq. 14)."""
    return assessment.transformers * assessment.effectiveness / assessment.cost


class Inputs(NamedTuple):
    """A lake, its `Biology` and a `Strategy`, as plain numbers. `_prepare.py` builds it."""

    # One entry a unit, in the order of `habitat_units`.
    area: np.ndarray  # m²
    drainage: np.ndarray  # share of the lake's; 0 where no adults spawn
    settling: np.ndarray  # share of the larvae that drift to lentic habitat
    alpha: np.ndarray  # of the Ricker curve
    cost: np.ndarray  # USD a treatment
    effectiveness: np.ndarray  # the kill that managers expect
    trap: np.ndarray  # row of `trap_removal`, or −1 for no trap
    handling: np.ndarray  # USD for each adult that enters

    # Distributions, as tables of evenly spaced quantiles.
    trap_removal: np.ndarray  # share of spawners removed; one row a trapped stream
    assessment_error: np.ndarray  # estimate ÷ truth
    kill: np.ndarray  # share of larvae killed; row 0 for streams, row 1 for lentic units

    schedule: np.ndarray  # (year, unit); no rows if a rule chooses
    streams: int  # how many of the units are stream reaches
    budget: float  # USD a year, after the fixed costs of trapping

    # As in `Strategy` and `Biology`.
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
    """A replicate's random numbers, with a row for each year."""

    recruitment: np.ndarray  # standard normal, by unit
    assessment: np.ndarray  # uniform, by unit
    kill: np.ndarray  # uniform, by unit
    trapping: np.ndarray  # uniform, by trapped stream


def _quantile(table: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Turn uniform numbers into draws, by interpolating a table of evenly spaced quantiles."""
    return np.interp(uniform, np.linspace(0, 1, len(table)), table)


def _allocate_spawners(inputs: Inputs, adults: float, larvae: np.ndarray) -> np.ndarray:
    """Share the adults among the units, by drainage area and by the smell of larvae (eq. 1)."""
    attracting = np.where(inputs.drainage > 0, larvae.sum(axis=0), 0)
    smell = attracting / attracting.sum() if attracting.any() else inputs.drainage
    weight = inputs.drainage_weight
    return adults * (weight * inputs.drainage + (1 - weight) * smell)


def _recruits(inputs: Inputs, spawners: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """The age-0 larvae that hatch in each unit, on a Ricker curve (eq. 2)."""
    females = spawners * (1 - inputs.adult_removal) * inputs.female_share
    density = np.divide(
        females, inputs.area / 100, out=np.zeros_like(females), where=inputs.drainage > 0
    )
    noise = inputs.recruitment_sd * luck
    if inputs.refuge == MANY_PARTS:  # its parts' luck averages out, to the lognormal's mean
        noise[-1] = inputs.recruitment_sd**2 / 2
    yearlings = inputs.alpha * females * np.exp(-inputs.beta * density + noise)
    return yearlings / inputs.larval_survival


def _net_drift(inputs: Inputs, young: np.ndarray) -> np.ndarray:
    """Each unit's gain or loss as a few age-0 larvae drift to lentic habitat (eq. A2)."""
    leaving = inputs.lentic_outflow * young
    leaving[inputs.streams : -1] = 0  # none leave the lentic units
    return leaving.sum() * inputs.settling - leaving


def _choose(priority: np.ndarray, cost: np.ndarray, budget: float) -> np.ndarray:
    """Which units to treat: in order of priority, passing over any that are by then too dear."""
    treated = np.zeros(len(cost), bool)
    for unit in np.argsort(-_ties.merge(priority), kind="stable"):
        if cost[unit] <= budget and priority[unit] > -np.inf:
            treated[unit] = True
            budget -= cost[unit]
    return treated


def reference_run(m: Inputs, draws: Draws, transforming: np.ndarray, rule: Rule) -> np.ndarray:
    """One replicate, year by year. `simulate` runs a compiled twin of this, which is much faster.

    Parameters
    ----------
    m : Inputs
        Everything that is fixed within a run.
    draws : Draws
        The replicate's random numbers, which also set how many years it has.
    transforming : ndarray
        The share of larvae that transform, by age and unit, from `metamorphosis`.
    rule : callable
        Gives each unit a priority from an `Assessment`.

    Returns
    -------
    ndarray
        Adults before trapping, by year.
    """
    inputs = m
    years, units = draws.recruitment.shape
    streams = slice(inputs.streams)

    larvae = np.zeros((AGES, units))
    larvae[0] = inputs.initial_density * inputs.area
    adults = inputs.initial_adults
    parasites = inputs.initial_adults / inputs.parasite_survival
    last_years_transformers = np.zeros(units)
    years_since_treatment = np.zeros(units)
    history = []

    for year in range(years):
        history.append(adults)

        # Adults enter the streams, where traps remove some (Dawson et al., eqs. 1 and 10).
        spawners = _allocate_spawners(inputs, adults, larvae)
        budget = inputs.budget - inputs.handling @ spawners
        for unit in np.flatnonzero(inputs.trap >= 0):
            trap = inputs.trap[unit]
            spawners[unit] *= 1 - _quantile(inputs.trap_removal[trap], draws.trapping[year, trap])

        # The rest spawn.
        young = larvae[0] + _recruits(inputs, spawners, draws.recruitment[year])
        if inputs.refuge == STREAM_LIKE:
            young[-1] = inputs.area[-1] * young[streams].sum() / inputs.area[streams].sum()
        larvae[0] = young + _net_drift(inputs, young)

        # Older larvae begin to transform (eq. 8).
        transformers = (larvae * transforming).sum(axis=0)

        # Managers follow their schedule, or else survey (eq. 13) and rank.
        if len(inputs.schedule):
            treated = inputs.schedule[year]
        else:
            surveyed = last_years_transformers if inputs.assessment_lag else transformers
            estimates = surveyed * _quantile(inputs.assessment_error, draws.assessment[year])
            if len(inputs.bias):
                estimates *= inputs.bias
            assessment = Assessment(  # of all units but the last, which is the refuge
                year=year + 1,
                transformers=estimates[:-1],
                cost=inputs.cost[:-1],
                effectiveness=inputs.effectiveness[:-1],
                years_since_treatment=years_since_treatment[:-1],
            )
            treated = _choose(rule(assessment), inputs.cost, budget)
        last_years_transformers = transformers
        years_since_treatment = np.where(treated, 1, years_since_treatment + 1)

        # Lampricide kills a random share.
        stream_kill = _quantile(inputs.kill[0], draws.kill[year])
        lentic_kill = _quantile(inputs.kill[1], draws.kill[year])
        kill = np.where(inputs.drainage > 0, stream_kill, lentic_kill)
        spared = np.where(treated, 1 - kill, 1)

        # All that survive move on a year.
        surviving = larvae * (1 - transforming) * spared * inputs.larval_survival
        larvae[1:] = surviving[:-1]  # eqs. 9 and 10
        larvae[0] = 0
        adults = inputs.parasite_survival * parasites  # eq. 12
        parasites = inputs.transformer_survival * (transformers * spared).sum()  # eq. 11
    return np.array(history)
