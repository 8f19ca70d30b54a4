"""Reading the decision problem: streams, tactics, social scores, settings and earlier trials."""

from pathlib import Path

import pandas as pd

from lampreylib._store import files
from lampreylib.decision._model import CATEGORIES, SCORES, Problem, Settings, strategies
from lampreylib.tables import Column, join_names, match_name, note, published, read_table, refuse
from lampreylib.tables._reader import read_settings


def _category(text: str) -> str:
    if text.lower() not in CATEGORIES:
        raise ValueError(f"is not one of {', '.join(CATEGORIES)}")
    return text.lower()


_STREAMS = [
    Column("stream", "text"),
    Column("run_size", minimum=0, unit="count", usual=(0, 100_000)),
    Column("max_capture", minimum=0, maximum=1, usual=(0.02, 1)),
    Column("max_block", minimum=0, maximum=1, usual=(0.02, 1)),
    Column("antagonist_efficacy", minimum=0, maximum=1, optional=True, blank=True),
    Column("stable_flow", "flag"),
    Column("system", "text", optional=True, blank=True),
]
_TACTICS = [
    Column("tactic", "text"),
    Column("category", "text", convert=_category),
    Column("efficacy", minimum=0, maximum=1, usual=(0.02, 1)),
    Column("staff_days", minimum=0, usual=(0, 1000)),
    Column("gear_usd", minimum=0, usual=(0, 1e6)),
    Column("staff_days_per_male", minimum=0),
    Column("gear_usd_per_male", minimum=0),
    Column("sterile_males_per_male", minimum=0),
    Column("is_antagonist", "flag"),
    Column("excludes", "text", optional=True, blank=True, convert=_category),
]
_SOCIAL_SCORES = [
    Column("stream", "text"),
    Column("tactic", "text"),
    *[Column(name, "integer", minimum=0, maximum=2) for name in SCORES],
]
_SHARES = ("male_share", "true_efficacy", "efficacy_cutoff", "confidence")
_MEASURED = ("efficacy", "adult", "larval")
_SETTINGS = [
    Column("staff_day_usd", minimum=0, usual=(50, 20_000)),
    Column("max_cost_usd", minimum=0, usual=(5000, 1e8)),
    Column("min_reduction", minimum=0, maximum=1, usual=(0.1, 1)),
    Column("max_social_score", minimum=0, usual=(0, 6)),
    *[Column(name, minimum=0, maximum=1, usual=(0.1, 1)) for name in _SHARES],
    *[Column(f"{name}_cv", minimum=0, unit="share", usual=(0, 2)) for name in _MEASURED],
    *[
        Column(f"years_{name}", minimum=0, unit="years", usual=(1, 30))
        for name in ("before", "after")
    ],
    Column("sterile_male_supply", minimum=0, unit="count", usual=(0, 1e6)),
    Column("larval_abundance", minimum=0, unit="count", usual=(50, 1e8)),
]


def read_problem(
    streams: str | Path | None = None,
    tactics: str | Path | None = None,
    social_scores: str | Path | None = None,
    settings: str | Path | None = None,
    earlier_trials: str | Path | None = None,
) -> Problem:
    """The dissertation's problem, with any of its tables replaced by a file of the user's.

    `docs/data.md` gives the columns of each table.

    Parameters
    ----------
    social_scores : path
        A stream needs a score for at least one tactic; the tactics not listed for it score zero.
    settings : path
        It need list only the settings to change.
    earlier_trials : path
        A table of `strategy, streams`. Without one, the chapter's trials count only if its nine
        streams are all there.
    """
    streams = streams or _chapter_file("streams")
    tactics = tactics or _chapter_file("tactics")
    stream_table = read_table(streams, _STREAMS, unique=["stream"])
    tactic_table = read_table(tactics, _TACTICS, unique=["tactic"])
    stream_names = stream_table["stream"]
    tactic_names = tactic_table["tactic"]

    scores = _read_social_scores(social_scores, stream_names, tactic_names)
    refuse(
        streams,
        ~stream_names.isin(scores["stream"]),
        "this stream has no social scores; add a row for it to the social scores table",
    )
    unscored = ", ".join(tactic_names[~tactic_names.isin(scores["tactic"])])
    if unscored:
        note(
            social_scores or tactics,
            f"no stream has a social score for {unscored}, which score zero everywhere",
        )

    values = read_settings(_chapter_file("settings"), _SETTINGS)
    if settings:
        values |= read_settings(settings, _SETTINGS)

    tactic_table = tactic_table.set_index("tactic")
    strategy_names = strategies(tactic_table).index
    if earlier_trials:
        trials = _read_earlier_trials(earlier_trials, strategy_names)
    else:
        trials = _chapter_trials(stream_names, strategy_names)

    return Problem(
        streams=stream_table.set_index("stream"),
        tactics=tactic_table,
        social_scores=scores,
        settings=Settings(**values),
        earlier_trials=trials,
    )


def _chapter_file(table: str) -> Path:
    return files.PUBLISHED / "decision" / f"{table}.csv"


def _read_social_scores(
    path: str | Path | None, streams: pd.Series, tactics: pd.Series
) -> pd.DataFrame:
    """The user's scores or else the chapter's, with names spelled as in the other two tables."""
    source = path or _chapter_file("social_scores")
    scores = read_table(source, _SOCIAL_SCORES, unique=["stream", "tactic"])
    for column, known in [("stream", streams), ("tactic", tactics)]:
        if not path:
            scores = _drop_unmatched(scores, column, known)
        scores[column] = join_names(path or "", scores[column], known, f"the {column} table")
    return scores


def _drop_unmatched(scores: pd.DataFrame, column: str, known: pd.Series) -> pd.DataFrame:
    """The chapter's scores, for whichever of its streams or tactics the user has kept."""
    absent = scores[column].map(lambda name: match_name(name, known)).isna()
    names = ", ".join(scores[column][absent].unique())
    if names:
        note("", f"the chapter's social scores for {names} match no {column}, and are not used")
    return scores[~absent].copy()


def _strategy_name(text: str, known: pd.Index) -> str:
    """The strategy with these tactics in any order: "smrt+trap" is "Trap + SMRT"."""
    given = text.split("+")
    for strategy in known:
        tactics = strategy.split(" + ")
        has_as_many = strategy.count("+") == text.count("+")
        if has_as_many and all(match_name(tactic, tactics) for tactic in given):
            return strategy
    return text


def _read_earlier_trials(path: str | Path, known: pd.Index) -> dict[str, int]:
    columns = [
        Column("strategy", "text", convert=lambda text: _strategy_name(text, known)),
        Column("streams", "integer", minimum=0, maximum=1000),
    ]
    table = read_table(path, columns, unique=["strategy"])
    names = join_names(path, table["strategy"], known, "the strategies")
    return dict(zip(names, table["streams"], strict=True))


def _chapter_trials(streams: pd.Series, known: pd.Index) -> dict[str, int]:
    """The chapter's earlier trials of the known strategies, if all its streams are here."""
    chapter_streams = published("decision/streams")["stream"]
    if not all(match_name(stream, streams) for stream in chapter_streams):
        note("", "no earlier trials are counted; a decision_earlier_trials table can list them")
        return {}

    printed = published("decision/earlier_trials")
    trials = {}
    for row in printed.itertuples():
        strategy = _strategy_name(row.strategy, known)
        if strategy in known:
            trials[strategy] = row.streams
    # Where the problem is no longer the chapter's, the user may not expect them.
    if len(streams) > len(chapter_streams) or len(trials) < len(printed):
        note("", f"the chapter's earlier trials are counted, of: {', '.join(trials) or 'none'}")
    return trials
