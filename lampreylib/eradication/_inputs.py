"""This study's part of `lamprey check`."""

from typing import Any

from lampreylib.eradication import model_rows
from lampreylib.stock_recruit import read_lakes


def check(tables: dict[str, Any], lake: str) -> None:
    """Line up the table of lakes as notebook 08 would."""
    model_rows(read_lakes(tables["lakes"]))
