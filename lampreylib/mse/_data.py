"""Tables of reaches and of traps. `_stand_in.py` invents lakes where there is no table."""

from pathlib import Path

import pandas as pd

from lampreylib._store import files
from lampreylib.tables import Column, join_names, note, read_table, refuse
from lampreylib.tables._notes import listening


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
    if table["regular"].isna().all():
        note(path, "there is no regular column, so every reach is taken as a regular producer", warning=False)
    table = table.assign(habitat_ha=table["habitat_ha"].fillna(surveyed), regular=table["regular"].ne(False))
    refuse(path, ~(table["habitat_ha"] > 0), "give habitat_ha, or length_m, width_m, preferred and acceptable")
    return table.drop(columns=["length_m", "width_m", "preferred", "acceptable"]).reset_index(drop=True)


def check_traps(traps: str | Path, reaches: str | Path) -> None:
    """Read a table of traps, and refuse it if one of its streams is not in the table of reaches.

    Parameters
    ----------
    traps, reaches : path
        The tables for `read_traps` and `read_reaches`.
    """
    read_traps(traps)
    with listening():
        join_names(
            traps,
            read_table(traps, [Column("stream", "text")])["stream"],
            read_reaches(reaches)["stream"],
            str(reaches),
        )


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
