"""This study's part of `lamprey check`."""

from typing import Any

from lampreylib.superior import choose_survey


def check(tables: dict[str, Any], lake: str) -> None:
    """Read one lake's catches, and its effort if there is any, as the notebooks would."""
    # The seed only picks stand-in catches, and here the catches are real.
    choose_survey(tables["catches"], tables["effort"], lake, seed=0)
