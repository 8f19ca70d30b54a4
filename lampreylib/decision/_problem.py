"""The decision problem as data: streams, tactics, social scores and settings."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lampreylib import _files
from lampreylib.tables import Column, InputError, published, read_table, refuse

CATEGORIES = ("remove", "divert", "disrupt")
SCORES = ["aesthetics", "access", "non_target"]


@dataclass(frozen=True)
class Settings:
    """The chapter's printed constants, and two assumptions that it does not print.

    `sterile_male_supply` is the number of sterile males a year for the whole experiment. `larval_abundance` is the
    number of age-1 larvae in a stream without control, which turns a CV of log abundance into a standard deviation.
    """

    staff_day_usd: float
    max_cost_usd: float
    min_reduction: float
    max_social_score: float
    male_share: float
    true_efficacy: float
    efficacy_cv: float
    efficacy_cutoff: float
    confidence: float
    adult_cv: float
    larval_cv: float
    years_before: float
    years_after: float
    sterile_male_supply: float = 3000
    larval_abundance: float = 10_000

    def __post_init__(self) -> None:
        limits = dict.fromkeys(["true_efficacy", "efficacy_cutoff", "confidence"], (0.001, 0.999))
        limits |= {"min_reduction": (0, 1), "male_share": (0, 1), "efficacy_cv": (1e-6, 10)}
        limits |= {"years_before": (1, 50), "years_after": (2, 50), "larval_abundance": (1, math.inf)}
        for name, value in vars(self).items():
            low, high = limits.get(name, (0, math.inf))
            if not low <= value <= high:
                raise InputError(f"the setting {name} is {value}; it must be from {low:g} to {high:g}")


@dataclass(frozen=True)
class Problem:
    """Everything that the analysis needs. `docs/data.md` describes the tables.

    `banned` names strategies to rule out on technical grounds. `earlier_trials` counts the streams that already test
    each strategy.
    """

    streams: pd.DataFrame
    tactics: pd.DataFrame
    social_scores: pd.DataFrame
    settings: Settings
    earlier_trials: dict[str, int]
    banned: tuple[str, ...] = ()

    def with_settings(self, **changes: Any) -> "Problem":
        """A copy with some settings changed."""
        return replace(self, settings=replace(self.settings, **changes))


def _category(text: str) -> str:
    if text.lower() not in CATEGORIES:
        raise ValueError(f"is not one of {', '.join(CATEGORIES)}")
    return text.lower()


_STREAMS = [
    Column("stream", "text"),
    Column("run_size", minimum=0),
    *(Column(name, minimum=0, maximum=1) for name in ("max_capture", "max_block")),
    Column("antagonist_efficacy", minimum=0, maximum=1, optional=True, blank=True),
    Column("stable_flow", "flag"),
    Column("system", "text", optional=True, blank=True),
]
_TACTICS = [
    Column("tactic", "text"),
    Column("category", "text", convert=_category),
    Column("efficacy", minimum=0, maximum=1),
    *(Column(name, minimum=0) for name in ("staff_days", "gear_usd", "staff_days_per_male", "gear_usd_per_male")),
    Column("sterile_males_per_male", minimum=0),
    Column("is_antagonist", "flag"),
    Column("excludes", "text", optional=True, blank=True, convert=_category),
]
_SOCIAL = [Column("stream", "text"), Column("tactic", "text"), *(Column(name, "integer", 0, 2) for name in SCORES)]


def read_problem(
    streams: str | Path | None = None,
    tactics: str | Path | None = None,
    social_scores: str | Path | None = None,
    settings: str | Path | None = None,
) -> Problem:
    """The dissertation's problem, with any of its tables replaced by a file of the user's.

    A stream needs a social score for at least one tactic; the tactics not listed for it score zero.
    """
    folder = _files.PUBLISHED / "decision"
    streams, tactics = streams or folder / "streams.csv", tactics or folder / "tactics.csv"
    stream_table, tactic_table = read_table(streams, _STREAMS, ["stream"]), read_table(tactics, _TACTICS, ["tactic"])
    scores = read_table(social_scores or folder / "social_scores.csv", _SOCIAL, ["stream", "tactic"])
    if social_scores:
        refuse(social_scores, ~scores["stream"].isin(stream_table["stream"]), "this stream is not in the stream table")
        refuse(social_scores, ~scores["tactic"].isin(tactic_table["tactic"]), "this tactic is not in the tactic table")
    unscored = ~stream_table["stream"].isin(scores["stream"])
    refuse(streams, unscored, "this stream has no social scores; add a row for it to the social scores table")
    values: dict[str, float] = {}
    for path in filter(None, [folder / "settings.csv", settings]):
        table = read_table(path, [Column("setting", "text"), Column("value", minimum=0)], ["setting"])
        names = [field.name for field in fields(Settings)]
        refuse(path, ~table["setting"].isin(names), f"unknown setting; the settings are {', '.join(names)}")
        values |= dict(zip(table["setting"], table["value"], strict=True))
    earlier = published("decision/earlier_trials").set_index("strategy")["streams"].to_dict()
    return Problem(
        stream_table.set_index("stream"), tactic_table.set_index("tactic"), scores, Settings(**values), earlier
    )
