"""This study's part of `lamprey check`."""

from typing import Any

from lampreylib.stock_recruit import read_lakes, recruit_years
from lampreylib.stock_recruit._fit import _allowed_models


def check(tables: dict[str, Any], lake: str) -> None:
    """Read the table of lakes, and refuse it if it is too short for any model."""
    _allowed_models(recruit_years(read_lakes(tables["lakes"])))
