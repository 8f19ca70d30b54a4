"""This study's part of `lamprey check`."""

from typing import Any

import pandas as pd

from lampreylib.stock_recruit import read_lakes, recruit_years
from lampreylib.stock_recruit._fit import _allowed_models
from lampreylib.tables import LAKES


def check(tables: dict[str, Any], settings: dict[str, Any]) -> None:
    """Read the table of lakes, and refuse it if it is too short for any model."""
    _allowed_models(recruit_years(read_lakes(tables["lakes"])))


def needed(tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The paper has adults, lampricide and weights for each of the five lakes."""
    by_lake = read_lakes(tables["lakes"]).groupby("lake").first()
    return {"lakes": by_lake.reindex(LAKES).drop(columns="year")}
