"""This room's part of `lamprey check`."""

from typing import Any

from lampreylib.mse import check_traps, read_reaches


def check(tables: dict[str, Any], lake: str) -> None:
    """Read the reaches, or the traps that stand on them, as the notebooks would."""
    if "traps" in tables:
        check_traps(tables["traps"], tables["reaches"])
    else:
        read_reaches(tables["reaches"])
