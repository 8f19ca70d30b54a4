"""This study's part of `lamprey check`."""

from typing import Any

import pandas as pd

from lampreylib.superior import choose_survey, read_catches, read_effort
from lampreylib.superior._stand_in import YEARS


def check(tables: dict[str, Any], settings: dict[str, Any]) -> None:
    """Read one lake's catches, and its effort if there is any, as the notebooks would."""
    # The seed only picks stand-in catches, and here the catches are real.
    choose_survey(
        tables["catches"],
        tables["effort"],
        settings.get("lake", "Superior"),
        seed=0,
        reference=settings.get("reference_site", ""),
        original="superior" in settings.get("original", ()),
    )


def needed(tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The chapter has each site's stream and its treatments, and every tactic in every year."""
    return {
        "catches": read_catches(tables["catches"]).groupby("site").first(),
        "effort": read_effort(tables["effort"]).reindex(YEARS[1:]),
    }
