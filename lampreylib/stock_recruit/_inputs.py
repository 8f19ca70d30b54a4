"""This room's part of `lamprey check`."""

from typing import Any

from lampreylib.stock_recruit import read_lakes


def check(tables: dict[str, Any], lake: str) -> None:
    """Read the table of lakes as the notebooks would."""
    read_lakes(tables["lakes"])
