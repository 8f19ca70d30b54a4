"""Invented Lake Michigans, in place of the unpublished stream database.

`stand_in_lake` keeps only the known facts. `matched_lake` is also fitted to results of Jones et al.
(2009), and `trapping_lake` to those of Dawson et al. (2016). `docs/departures.md` lists what each
rests on.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import zscore

from lampreylib._numerics import ties
from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker
from lampreylib.mse._calibrate import calibrate
from lampreylib.mse._model import Biology
from lampreylib.mse._simulate import simulate
from lampreylib.mse._strategy import USUAL, trapping_strategies, variants
from lampreylib.replicates import Runner
from lampreylib.tables import published

# What is known of the real lake.
_REACHES = 93
_STREAMS = 68
_REGULAR_STREAMS = 38
_LOG_DRAINAGE_MEAN = 5.0  # of the streams, in km²
_LOG_DRAINAGE_SD = 2.1

# Where the calibration of a matched lake starts.
_MATCHED = Biology(larval_survival=0.62, recruitment_variance=0.7)


def _invent_drainage(rng: np.random.Generator, real_km2: pd.Series) -> np.ndarray:
    """Drainage for the other streams, so that with the real ones it has the known mean and SD."""
    count = _STREAMS - len(real_km2)
    real_logs = np.log(real_km2)
    mean = (_STREAMS * _LOG_DRAINAGE_MEAN - real_logs.sum()) / count

    # Their scatter supplies what is still missing from the lake's sum of squares.
    all_squares = (_STREAMS - 1) * _LOG_DRAINAGE_SD**2
    real_squares = ((real_logs - _LOG_DRAINAGE_MEAN) ** 2).sum()
    offset_squares = count * (mean - _LOG_DRAINAGE_MEAN) ** 2
    sd = np.sqrt((all_squares - real_squares - offset_squares) / count)

    logs = mean + sd * zscore(rng.normal(size=count))
    return np.minimum(np.exp(logs), 15_000)


def _streams(rng: np.random.Generator, larval_years: float, habitat_scatter: float) -> pd.DataFrame:
    """The real trapped streams, then invented ones. Their habitat is not yet scaled to a total."""
    real = published("mse/trapped_streams")
    real_regular = real["regular"] == "yes"
    count = _STREAMS - len(real)
    names = [f"Stand-in stream {number}" for number in range(1, count + 1)]
    drainage = _invent_drainage(rng, real["drainage_km2"])
    regular = rng.permutation(count) < _REGULAR_STREAMS - real_regular.sum()

    # Further north the season is shorter, and larvae take longer to transform. Even the real
    # streams are given a region at random.
    region = rng.integers(0, 3, _STREAMS)
    season_days = np.round(200 - 20 * region + rng.normal(0, 8, _STREAMS))
    years_to_transform = (larval_years + 0.5 * (region - 1)) * rng.lognormal(0, 0.12, _STREAMS)
    growth_needed = _MATCHED.transforming_length - _MATCHED.hatch_length

    streams = pd.DataFrame(
        {
            "stream": [*real["stream"], *names],
            "drainage_km2": np.concatenate([real["drainage_km2"], drainage]),
            "regular": np.concatenate([real_regular, regular]),
            "region": np.array(["south", "middle", "north"])[region],
            "season_days": season_days,
            "growth_mm_day": growth_needed / years_to_transform / season_days,
        }
    )
    scatter = rng.lognormal(0, habitat_scatter, _STREAMS)
    return streams.assign(habitat_ha=np.sqrt(streams["drainage_km2"]) * scatter)


def _split_into_reaches(streams: pd.DataFrame, by: str) -> pd.DataFrame:
    """One row a reach. The streams that are largest in column `by` are split into equal parts."""
    parts = np.ones(_STREAMS, int)
    for _ in range(_REACHES - _STREAMS):
        part_size = streams[by].to_numpy() / parts
        parts[ties.first_least(-part_size)] += 1

    one_part = streams.assign(
        drainage_km2=streams["drainage_km2"] / parts, habitat_ha=streams["habitat_ha"] / parts
    )
    reaches = one_part.loc[streams.index.repeat(parts)].reset_index(drop=True)
    part_number = reaches.groupby("stream").cumcount() + 1
    reaches.insert(0, "reach", reaches["stream"] + "/" + part_number.astype(str))
    return reaches


def _invent_effectiveness(rng: np.random.Generator) -> np.ndarray:
    """The kill that managers expect in each reach, leaning to the top of 0.75–0.99."""
    return 0.75 + 0.24 * rng.beta(3, 1, _REACHES)


def stand_in_lake(seed: int, larval_years: float = 4.5) -> pd.DataFrame:
    """An invented Lake Michigan of 93 reaches in 68 streams, laid out like `read_reaches`.

    Sixteen of the streams are the real ones of Dawson et al. (2016, Table 2). `docs/departures.md`
    separates the facts that it keeps from the assumptions that fill the gaps.

    Parameters
    ----------
    seed : int
        Which of the many such lakes to draw.
    larval_years : float
        The typical age at which a larva of average growth reaches the length of metamorphosis.
    """
    rng = np.random.default_rng(seed)
    streams = _streams(rng, larval_years, habitat_scatter=0.6)
    reaches = _split_into_reaches(streams, by="habitat_ha")

    total_usd = 12.3e6  # to treat every reach once
    usd_per_ha = 4900
    relative_cost = reaches["habitat_ha"] * rng.lognormal(0, 0.3, _REACHES)
    reaches["cost_usd"] = relative_cost * total_usd / relative_cost.sum()
    reaches["habitat_ha"] *= total_usd / usd_per_ha / reaches["habitat_ha"].sum()
    return reaches.assign(effectiveness=_invent_effectiveness(rng))


def _matched_reaches(
    seed: int, habitat_scatter: float = 1.5, cost_exponent: float = 0.8
) -> pd.DataFrame:
    """The reaches of a `matched_lake`. The two defaults are fitted to Table 4 of Jones et al."""
    rng = np.random.default_rng(seed)
    streams = _streams(rng, larval_years=4.5, habitat_scatter=habitat_scatter)
    reaches = _split_into_reaches(streams, by="drainage_km2")
    reaches["habitat_ha"] *= 2000 / reaches["habitat_ha"].sum()

    # Of the whole cost, 4% is shared equally, and the rest goes by size.
    size = reaches["habitat_ha"] ** cost_exponent * reaches["drainage_km2"] ** 0.165
    cost = 0.04 / _REACHES + 0.96 * size / size.sum()
    for _ in range(20):  # no reach takes over $1.4 million, and the others make up $11.8 million
        cost = np.minimum(cost * 11.8e6 / cost.sum(), 1.4e6)
    return reaches.assign(cost_usd=cost, effectiveness=_invent_effectiveness(rng))


def matched_lake(
    seed: int, replicates: int = 2000, runner: Runner | None = None, curve: Curve = ricker
) -> tuple[pd.DataFrame, Biology]:
    """A calibrated stand-in whose form is fitted to part of Table 4 of Jones et al. (2009).

    `docs/departures.md` says what was fitted, and what the rest of the table is worth as a test.
    Its recruitment variance of 0.7 is part of the fit; the paper prints 3.39.

    Its refuge is "one place". To judge trapping, change that to "stream-like" and `calibrate` again
    (notebook 07).

    Parameters
    ----------
    seed : int
        Which of the many such lakes to draw.
    replicates : int
        Replicates for calibrating larval survival to 113,200 adults under the status quo.
    curve : callable
        The recruitment curve. Survival is calibrated under it, but the form was fitted under
        Ricker's.

    Returns
    -------
    reaches : DataFrame
        Laid out like `read_reaches`.
    biology : Biology
    """
    reaches = _matched_reaches(seed)
    start = replace(_MATCHED, curve=curve)
    biology = calibrate(reaches, start, variants()[USUAL], 113_200, replicates, runner=runner)
    return reaches, biology


def trapping_lake(
    seed: int, replicates: int = 200, runner: Runner | None = None
) -> tuple[pd.DataFrame, Biology]:
    """A stand-in that matches the cost of a cut in lampricide in Dawson et al. (2016).

    That lake loses far less by a cut in lampricide than the 2009 one. This is a `matched_lake` with
    two values fitted: larval survival, to the status quo's 100,800 adults, and one factor on every
    treatment cost, to the 17% rise under stream activation with standard traps. Regular producers
    recruit twice as well as irregular ones.

    **Do not use it to judge trapping.** Its refuge is "one place", so it gives more adults under
    the other three strategies too. Notebook 07 shows the lake to use.

    Parameters
    ----------
    seed : int
        Which of the many such lakes to draw.
    replicates : int
        Replicates for each step of the fit.

    Returns
    -------
    reaches : DataFrame
        Laid out like `read_reaches`.
    biology : Biology
    """
    matched = _matched_reaches(seed)
    strategies = trapping_strategies(printed_costs=True)
    pair = {name: strategies[name] for name in ("status quo", "stream, standard")}
    biology = replace(_MATCHED, regular_advantage=2)
    tried = {}

    def miss(cost_factor: float) -> float:
        """The log of our rise in adults ÷ the printed one, with costs scaled by this factor."""
        nonlocal biology  # each calibration starts from the one before
        reaches = matched.assign(cost_usd=cost_factor * matched["cost_usd"])
        biology = calibrate(
            reaches, biology, pair["status quo"], 100_800, replicates, runner=runner
        )
        tried[cost_factor] = reaches, biology
        result = simulate(reaches, biology, pair, replicates, runner=runner)
        usual, baited = result["final"].mean("replicate")
        return float(np.log(baited / usual / 1.17))

    best_factor = brentq(miss, 0.35, 0.8, xtol=0.003)
    return tried[best_factor]
