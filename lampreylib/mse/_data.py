"""Tables of reaches and of traps, and the stand-in Lake Michigan."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import zscore

from lampreylib._store import files
from lampreylib.mse._model import Biology
from lampreylib.tables import Column, published, read_table, refuse


def read_reaches(path: str | Path) -> pd.DataFrame:
    """A table of reaches; `docs/data.md` gives its columns. Habitat is `habitat_ha`, or else comes from eq. 3.

    Parameters
    ----------
    path : path
        The file to read.

    Returns
    -------
    DataFrame
        One row a reach.
    """
    columns = [Column(name, "text") for name in ("reach", "stream", "region")]
    columns += [Column(name, positive=True) for name in ("drainage_km2", "cost_usd")]
    columns += [Column("growth_mm_day", positive=True, maximum=5), Column("season_days", positive=True, maximum=366)]
    columns += [Column("effectiveness", positive=True, maximum=1), Column("regular", "flag", optional=True)]
    columns += [
        Column(name, positive=True, optional=True, blank=True) for name in ("habitat_ha", "length_m", "width_m")
    ]
    columns += [Column(name, minimum=0, maximum=1, optional=True, blank=True) for name in ("preferred", "acceptable")]
    table = read_table(path, columns, unique=["reach"])
    surveyed = table["length_m"] * table["width_m"] * (table["preferred"] + 0.383 * table["acceptable"]) / 10_000
    table = table.assign(habitat_ha=table["habitat_ha"].fillna(surveyed), regular=table["regular"].ne(False))
    refuse(path, ~(table["habitat_ha"] > 0), "give habitat_ha, or length_m, width_m, preferred and acceptable")
    return table.drop(columns=["length_m", "width_m", "preferred", "acceptable"]).reset_index(drop=True)


def read_traps(path: str | Path | None = None) -> pd.DataFrame:
    """The trapped streams: the paper's Table 2, or a user's table laid out like it.

    Parameters
    ----------
    path : path
        The file to read.

    Returns
    -------
    DataFrame
        One row a stream.
    """
    columns = [Column("stream", "text"), Column("traps", "integer", 0), Column("drainage_km2", positive=True)]
    columns += [Column(name, minimum=0, maximum=1) for name in ("efficacy", "released_and_lost")]
    columns += [Column(f"{name}_mg", minimum=0, blank=True) for name in ("stream", "trap")]
    return read_table(path or files.PUBLISHED / "mse" / "trapped_streams.csv", columns, ["stream"]).set_index("stream")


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
    rng, real = np.random.default_rng(seed), published("mse/trapped_streams")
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
    streams["habitat_ha"] = np.sqrt(streams["drainage_km2"]) * rng.lognormal(0, 0.6, 68)
    parts = np.ones(68, int)
    for _ in range(93 - 68):  # the largest streams are the ones that are treated in parts
        parts[np.argmax(streams["habitat_ha"] / parts)] += 1
    streams[["drainage_km2", "habitat_ha"]] = streams[["drainage_km2", "habitat_ha"]].div(parts, axis=0)
    lake = streams.loc[streams.index.repeat(parts)].reset_index(drop=True)
    lake.insert(0, "reach", lake["stream"] + "/" + (lake.groupby("stream").cumcount() + 1).astype(str))
    cost = lake["habitat_ha"] * rng.lognormal(0, 0.3, 93)
    lake["cost_usd"] = cost * 12.3e6 / cost.sum()
    lake["habitat_ha"] *= 12.3e6 / 4900 / lake["habitat_ha"].sum()
    return lake.assign(effectiveness=0.75 + 0.24 * rng.beta(3, 1, 93))
