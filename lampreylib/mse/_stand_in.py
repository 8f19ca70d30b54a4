"""Invented Lake Michigans, in place of the unpublished stream database. docs/departures.md lists what each rests on."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import zscore

from lampreylib import _ties
from lampreylib.mse._experiments import calibrate, trapping_strategies, variants
from lampreylib.mse._model import Biology
from lampreylib.mse._simulate import simulate
from lampreylib.replicates import Runner
from lampreylib.tables import published

_MATCHED = Biology(larval_survival=0.62, recruitment_variance=0.7)


def _streams(rng: np.random.Generator, larval_years: float) -> pd.DataFrame:
    real = published("mse/trapped_streams")
    # The other 52 streams bring log drainage over all 68 to a mean of 5.0 and an SD of 2.1.
    known = np.log(real["drainage_km2"])
    mean = (68 * 5.0 - known.sum()) / 52
    spread = np.sqrt((67 * 2.1**2 - ((known - 5.0) ** 2).sum() - 52 * (mean - 5.0) ** 2) / 52)
    drainage = np.minimum(np.exp(mean + spread * zscore(rng.normal(size=52))), 15_000)
    regular = rng.permutation(52) < 38 - (real["regular"] == "yes").sum()
    streams = pd.DataFrame({"stream": [*real["stream"], *(f"Stand-in stream {n}" for n in range(1, 53))]})
    streams = streams.assign(
        drainage_km2=np.r_[real["drainage_km2"], drainage], regular=np.r_[real["regular"] == "yes", regular]
    )
    region = rng.integers(0, 3, 68)
    streams["region"] = np.array(["south", "middle", "north"])[region]
    streams["season_days"] = np.round(200 - 20 * region + rng.normal(0, 8, 68))
    age_at_metamorphosis = (larval_years + 0.5 * (region - 1)) * rng.lognormal(0, 0.12, 68)
    streams["growth_mm_day"] = (Biology().transforming_length - 20) / age_at_metamorphosis / streams["season_days"]
    return streams


def _reaches(streams: pd.DataFrame, size: str) -> pd.DataFrame:
    parts = np.ones(68, int)
    for _ in range(93 - 68):  # the largest streams are the ones that are treated in parts
        parts[_ties.first_least(-streams[size].to_numpy() / parts)] += 1
    streams[["drainage_km2", "habitat_ha"]] = streams[["drainage_km2", "habitat_ha"]].div(parts, axis=0)
    lake = streams.loc[streams.index.repeat(parts)].reset_index(drop=True)
    lake.insert(0, "reach", lake["stream"] + "/" + (lake.groupby("stream").cumcount() + 1).astype(str))
    return lake


def stand_in_lake(seed: int, larval_years: float = 4.5) -> pd.DataFrame:
    """An invented Lake Michigan of 93 reaches in 68 streams, 16 of them the real ones of Dawson et al. (2016, Table 2).

    `larval_years` is the typical age at which a larva of average growth reaches the length of metamorphosis.
    `docs/departures.md` separates the facts that it keeps from the assumptions that fill the gaps.

    Parameters
    ----------
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    larval_years : float
        The typical larval period, years.

    Returns
    -------
    DataFrame
        Laid out like `read_reaches`.
    """
    rng = np.random.default_rng(seed)
    streams = _streams(rng, larval_years)
    streams["habitat_ha"] = np.sqrt(streams["drainage_km2"]) * rng.lognormal(0, 0.6, 68)
    lake = _reaches(streams, "habitat_ha")
    cost = lake["habitat_ha"] * rng.lognormal(0, 0.3, 93)
    lake["cost_usd"] = cost * 12.3e6 / cost.sum()
    lake["habitat_ha"] *= 12.3e6 / 4900 / lake["habitat_ha"].sum()
    return lake.assign(effectiveness=0.75 + 0.24 * rng.beta(3, 1, 93))


def _matched_reaches(seed: int, habitat_scatter: float = 1.5, cost_exponent: float = 0.8) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    streams = _streams(rng, 4.5)
    streams["habitat_ha"] = np.sqrt(streams["drainage_km2"]) * rng.lognormal(0, habitat_scatter, 68)
    lake = _reaches(streams, "drainage_km2")
    lake["habitat_ha"] *= 2000 / lake["habitat_ha"].sum()
    size = lake["habitat_ha"] ** cost_exponent * lake["drainage_km2"] ** 0.165
    cost = 0.04 / 93 + 0.96 * size / size.sum()
    for _ in range(20):  # no reach takes over $1.4 million, and the others make up the total
        cost = np.minimum(cost * 11.8e6 / cost.sum(), 1.4e6)
    return lake.assign(cost_usd=cost, effectiveness=0.75 + 0.24 * rng.beta(3, 1, 93))


def matched_lake(seed: int, replicates: int = 2000, runner: Runner | None = None) -> tuple[pd.DataFrame, Biology]:
    """A stand-in Lake Michigan whose form is fitted to part of Table 4 of Jones et al. (2009), calibrated.

    `docs/departures.md` says what was fitted, and what the rest of the table is worth as a test. Its recruitment
    variance of 0.7 is part of the fit; the paper prints 3.39.

    Its refuge is "one place". To judge trapping, change that to "stream-like" and `calibrate` again (notebook 07).

    Parameters
    ----------
    seed : int
        Which of the many such lakes to draw.
    replicates : int
        Replicates for calibrating larval survival to 113,200 adults under the status quo.
    runner : Runner
        Where they run.

    Returns
    -------
    reaches : DataFrame
        Laid out like `read_reaches`.
    biology : Biology
    """
    reaches, start = _matched_reaches(seed), _MATCHED
    return reaches, calibrate(reaches, start, variants()["2 usual assessment"], 113_200, replicates, runner=runner)


def trapping_lake(seed: int, replicates: int = 200, runner: Runner | None = None) -> tuple[pd.DataFrame, Biology]:
    """A stand-in for the lake of Dawson et al. (2016), which loses far less by a cut in lampricide than the 2009 one.

    It is a `matched_lake` with two values fitted: larval survival, to the status quo's 100,800 adults, and one factor
    on every treatment cost, to the 17% rise under stream activation with standard traps. Regular producers recruit
    twice as well as irregular ones.

    **Do not use it to judge trapping.** Its refuge is "one place", so it gives more adults under the other three
    strategies too. Notebook 07 shows the lake to use.

    Parameters
    ----------
    seed : int
        Which of the many such lakes to draw.
    replicates : int
        Replicates for each step of the fit.
    runner : Runner
        Where they run.

    Returns
    -------
    reaches : DataFrame
        Laid out like `read_reaches`.
    biology : Biology
    """
    reaches, pair = _matched_reaches(seed), dict(list(trapping_strategies(printed_costs=True).items())[:2])
    tried = {0.0: (reaches, replace(_MATCHED, regular_advantage=2))}

    def miss(factor: float) -> float:
        lake, start = reaches.assign(cost_usd=factor * reaches["cost_usd"]), tried[next(reversed(tried))][1]
        tried[factor] = lake, calibrate(lake, start, pair["status quo"], 100_800, replicates, runner=runner)
        usual, baited = simulate(*tried[factor], pair, replicates, runner=runner)["final"].mean("replicate")
        return float(np.log(baited / usual / 1.17))

    return tried[brentq(miss, 0.35, 0.8, xtol=0.003)]
