"""This study's part of `lamprey check`."""

from typing import Any

import pandas as pd

from lampreylib.eradication import model_rows
from lampreylib.stock_recruit import read_lakes
from lampreylib.tables import LAKES


def check(tables: dict[str, Any], settings: dict[str, Any]) -> None:
    """Line up the table of lakes as notebook 08 would."""
    model_rows(read_lakes(tables["lakes"]))


def needed(tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The paper has adults and lampricide for each of the five lakes."""
    by_lake = read_lakes(tables["lakes"]).groupby("lake").first()
    return {"lakes": by_lake.reindex(LAKES)[["adults", "tfm_kg"]]}
