"""This study's part of `lamprey check`."""

from typing import Any

from lampreylib.mse import check_traps, read_reaches


def check(tables: dict[str, Any], settings: dict[str, Any]) -> None:
    """Read the reaches, or the traps that stand on them, and raise if a notebook would.

    `tables` gives the file of each kind. Every package is given `settings`; this one needs none.
    """
    if "traps" in tables:
        check_traps(tables["traps"], tables["reaches"])
    else:
        read_reaches(tables["reaches"])
