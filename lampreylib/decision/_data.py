"""Reading the decision problem: streams, tactics, social scores and settings."""

from dataclasses import fields
from pathlib import Path

from lampreylib._store import files
from lampreylib.decision._model import CATEGORIES, SCORES, Problem, Settings
from lampreylib.tables import Column, published, read_table, refuse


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

    Parameters
    ----------
    streams : path
        A table of streams; `docs/data.md` gives the columns of all of these.
    tactics : path
        A table of tactics.
    social_scores : path
        A table of social scores.
    settings : path
        A table of the settings to change.

    Returns
    -------
    Problem
        The tables and settings.
    """
    folder = files.PUBLISHED / "decision"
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
