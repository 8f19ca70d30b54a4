"""Read tables of reaches and of traps. `_stand_in.py` invents lakes where there is no table."""

from pathlib import Path

import pandas as pd

from lampreylib._store import files
from lampreylib.mse._model import M2_PER_HA
from lampreylib.tables import Column, join_names, note, read_table, refuse
from lampreylib.tables._notes import listening

_ACCEPTABLE_WORTH = 0.383  # of acceptable larval habitat, against preferred (Jones et al., eq. 3)

_REACH_COLUMNS = [
    Column("reach", "text"),
    Column("stream", "text"),
    Column("region", "text"),
    Column("drainage_km2", positive=True, usual=(0.1, 100_000)),
    Column("cost_usd", positive=True, usual=(1000, 1e7)),
    Column("growth_mm_day", positive=True, maximum=5, usual=(0.03, 0.6)),
    Column("season_days", positive=True, maximum=366, usual=(60, 366)),
    Column("effectiveness", positive=True, maximum=1, usual=(0.3, 1)),
    Column("regular", "flag", optional=True),
    Column("habitat_ha", positive=True, optional=True, blank=True, usual=(0.005, 5000)),
    # A habitat survey can take the place of habitat_ha.
    Column("length_m", positive=True, optional=True, blank=True, usual=(100, 1e6)),
    Column("width_m", positive=True, optional=True, blank=True, usual=(0.3, 1000)),
    Column("preferred", minimum=0, maximum=1, optional=True, blank=True),
    Column("acceptable", minimum=0, maximum=1, optional=True, blank=True),
]

_TRAP_COLUMNS = [
    Column("stream", "text"),
    Column("traps", "integer", minimum=0, usual=(0, 20)),
    Column("drainage_km2", positive=True, usual=(0.1, 100_000)),
    Column("efficacy", minimum=0, maximum=1, usual=(0.01, 1)),
    Column("released_and_lost", minimum=0, maximum=1),
    Column("stream_mg", minimum=0, blank=True, usual=(1, 100_000)),
    Column("trap_mg", minimum=0, blank=True, usual=(1, 10_000)),
]


def read_reaches(path: str | Path) -> pd.DataFrame:
    """A table with one row a reach; `docs/data.md` gives its columns.

    Habitat is `habitat_ha`, or else comes from a habitat survey by eq. 3 of Jones et al. (2009).
    """
    table = read_table(path, _REACH_COLUMNS, unique=["reach"])

    if table["regular"].isna().all():
        message = "there is no regular column, so every reach is taken as a regular producer"
        note(path, message, warning=False)
    table["regular"] = table["regular"].ne(False)  # regular, unless the table says no

    too_much = table["preferred"] + table["acceptable"] > 1.005  # allowing for rounding
    refuse(path, too_much, "preferred and acceptable are shares of one reach, but add up to over 1")
    usable_share = table["preferred"] + _ACCEPTABLE_WORTH * table["acceptable"]
    surveyed_ha = table["length_m"] * table["width_m"] * usable_share / M2_PER_HA
    table["habitat_ha"] = table["habitat_ha"].fillna(surveyed_ha)
    no_habitat = ~(table["habitat_ha"] > 0)
    refuse(path, no_habitat, "give habitat_ha, or length_m, width_m, preferred and acceptable")

    survey_columns = ["length_m", "width_m", "preferred", "acceptable"]
    return table.drop(columns=survey_columns).reset_index(drop=True)


def read_traps(path: str | Path | None = None) -> pd.DataFrame:
    """The trapped streams, by name: Table 2 of Dawson et al. (2016), or a file laid out like it."""
    path = path or files.PUBLISHED / "mse" / "trapped_streams.csv"
    return read_table(path, _TRAP_COLUMNS, unique=["stream"]).set_index("stream")


def check_traps(traps: str | Path, reaches: str | Path) -> None:
    """Read a table of traps, and refuse it if one of its streams is not in the table of reaches.

    Parameters
    ----------
    traps, reaches : path
        The files for `read_traps` and `read_reaches`.
    """
    read_traps(traps)
    with listening():  # a second reading need not repeat the notes on either file
        trapped = read_table(traps, _TRAP_COLUMNS)["stream"]
        known = read_reaches(reaches)["stream"]
        join_names(traps, trapped, known, str(reaches))
