"""Reading the decision problem: streams, tactics, social scores and settings."""

from dataclasses import fields
from pathlib import Path

import pandas as pd

from lampreylib._store import files
from lampreylib.decision._model import CATEGORIES, SCORES, Problem, Settings, strategies
from lampreylib.tables import Column, join_names, match_name, note, published, read_table, refuse


def _category(text: str) -> str:
    if text.lower() not in CATEGORIES:
        raise ValueError(f"is not one of {', '.join(CATEGORIES)}")
    return text.lower()


_STREAMS = [
    Column("stream", "text"),
    Column("run_size", minimum=0, unit="count"),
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
    earlier_trials: str | Path | None = None,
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
    earlier_trials : path
        A table of `strategy, streams`. Without one, the chapter's trials count only if its nine streams are all there.

    Returns
    -------
    Problem
        The tables and settings.
    """
    folder = files.PUBLISHED / "decision"
    streams, tactics = streams or folder / "streams.csv", tactics or folder / "tactics.csv"
    stream_table, tactic_table = read_table(streams, _STREAMS, ["stream"]), read_table(tactics, _TACTICS, ["tactic"])
    scores = read_table(social_scores or folder / "social_scores.csv", _SOCIAL, ["stream", "tactic"])
    for name, table in {"stream": stream_table, "tactic": tactic_table}.items():
        if not social_scores:  # the chapter's scores, for whichever of its streams and tactics are still there
            absent = scores[name].map(lambda key, known=table[name]: match_name(key, known) is None)
            if unmatched := ", ".join(scores[name][absent].unique()):
                note(
                    "",
                    f"the chapter's social scores for {unmatched} match no {name}, and are not used",
                )
            scores = scores[~absent].copy()
        scores[name] = join_names(social_scores or "", scores[name], table[name], f"the {name} table")
    unscored = ~stream_table["stream"].isin(scores["stream"])
    refuse(streams, unscored, "this stream has no social scores; add a row for it to the social scores table")
    if len(free := tactic_table["tactic"][~tactic_table["tactic"].isin(scores["tactic"])]):
        note(
            social_scores or tactics, f"no stream has a social score for {', '.join(free)}, which score zero everywhere"
        )
    values: dict[str, float] = {}
    for path in filter(None, [folder / "settings.csv", settings]):
        table = read_table(path, [Column("setting", "text"), Column("value", minimum=0)], ["setting"])
        names = [field.name for field in fields(Settings)]
        table["setting"] = table["setting"].map(lambda name, known=names: match_name(name, known))
        refuse(path, table["setting"].isna(), f"unknown setting; the settings are {', '.join(names)}")
        refuse(path, table["setting"].duplicated(), "this setting is given twice")
        values |= dict(zip(table["setting"], table["value"], strict=True))
    stream_table, tactic_table = stream_table.set_index("stream"), tactic_table.set_index("tactic")
    earlier = _earlier_trials(earlier_trials, stream_table.index, strategies(tactic_table).index)
    return Problem(stream_table, tactic_table, scores, Settings(**values), earlier)


def _earlier_trials(path: str | Path | None, streams: pd.Index, known: pd.Index) -> dict[str, int]:
    def in_order(strategy: str) -> str:
        tactics = strategy.split("+")
        same = (
            name
            for name in known
            if all(match_name(t, name.split(" + ")) for t in tactics) and name.count("+") == len(tactics) - 1
        )
        return next(same, strategy)

    if path:
        table = read_table(
            path, [Column("strategy", "text", convert=in_order), Column("streams", "integer", 0, 1000)], ["strategy"]
        )
        return dict(zip(join_names(path, table["strategy"], known, "the strategies"), table["streams"], strict=True))
    own = published("decision/streams")["stream"]
    if not all(match_name(stream, streams) for stream in own):
        note("", "no earlier trials are counted; a decision_earlier_trials table can list them")
        return {}
    chapter = {in_order(row.strategy): row.streams for row in published("decision/earlier_trials").itertuples()}
    if len(streams) > len(own) or not chapter.keys() <= set(known):
        note(
            "",
            f"the chapter's earlier trials are counted, of: {', '.join(filter(known.__contains__, chapter)) or 'none'}",
        )
    return {name: count for name, count in chapter.items() if name in known}
