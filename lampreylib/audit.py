"""Judge what the notebooks recorded: against the papers' claims, and our own expected values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from lampreylib._audit.advice import load_advice
from lampreylib._audit.original import doubt_other_files, held_to_print
from lampreylib._audit.stored import load_claims, load_expected, load_records, study_of
from lampreylib._audit.verdicts import (
    AGREES,
    NO_VALUE,
    PAPER_OR_CODE,
    against_ourselves,
    against_paper,
    as_range,
    in_words,
)
from lampreylib._audit.verdicts import show_number as _show
from lampreylib.tables import published

__all__ = [
    "OWNERS",
    "STUDIES",
    "VERDICTS",
    "Value",
    "count_verdicts",
    "failures",
    "headline",
    "judge",
    "load_advice",
    "load_claims",
    "load_records",
]

STUDIES = (
    "superior",
    "sibship",
    "decision",
    "stock_recruit",
    "operating_model",
    "trapping",
    "eradication",
)
"""The audited studies, in the notebooks' order. A claim's id starts with one of these."""

VERDICTS = ("reproduced", "consistent", "differs", "not testable", "inconclusive")
"""What the audit can say of a claim. Agreement on a stand-in is only "consistent"."""

OWNERS = ("paper", "our input", "unexplained", PAPER_OR_CODE)
"""Where the cause of a difference lies. It is the paper's only if its own numbers show it.

The last is for records that are declared to be the paper's own.
"""

_WORST_FIRST = [NO_VALUE, "differs", "inconclusive", "consistent", "reproduced", "not testable"]
_AUDIT_COLUMNS = [
    "id", "study", "claim", "published", "value", "tolerance", "input", "verdict", "note",
    "calibration", "group", "title", "source", "lower", "upper", "mc_error", "tolerance_reason",
    "explained", "kind", "owner", "evidence", "expected", "band", "real_records", "lowest",
    "highest",
]  # fmt: skip
_HEADLINE_COLUMNS = [
    "id", "study", "claim", "source", "paper", "ours", "input", "verdict", "calibration", "note",
    "kind", "owner", "evidence",
]  # fmt: skip


class Value(NamedTuple):
    """Our counterpart of one claim, as a study package's `_claims.py` gives it to `Run.audit`.

    Parameters
    ----------
    claim : str
        Its id in `claims.csv`, without the study.
    value : float, tuple, Series or None
        A Series for a table, indexed by its keys. A tuple holds one number or Series under each
        plausible reading of the paper, our main one first, and the verdict is on their whole range.
        None says that these real records cannot test the claim, or with an empty `claim`, any claim
        that has no value.
    source : {"published", "field", "mixed", "stand-in"}
        What the value was computed from. Records "mixed" with a stand-in are audited as a stand-in.
    mc_error : float or Series
        The Monte Carlo standard error of `value`.
    note : str
        Shown beside the verdict.
    """

    claim: str
    value: Any
    source: str
    mc_error: Any = 0.0
    note: str = ""


def judge(
    records: Mapping[str, Mapping[str, Any]], studies: Sequence[str] = STUDIES
) -> pd.DataFrame:
    """Set each recorded value beside the published one, and beside our own expected value.

    Parameters
    ----------
    records : mapping
        As `load_records` gives them.

    Returns
    -------
    DataFrame
        One row for each published number of these studies, with the columns of `audit.csv`
        (`docs/audit.md`).

    Examples
    --------
    >>> from lampreylib.audit import judge
    >>> rows = judge({"stock_recruit.alpha": {"value": 2.0, "input": "field"}}).set_index("id")
    >>> rows.at["stock_recruit.alpha", "verdict"]
    'reproduced'
    """
    claims = load_claims()
    claims = claims[claims["study"].isin(studies)]
    claims = claims.sort_values("study", key=lambda study: study.map(STUDIES.index), kind="stable")
    expected = load_expected()
    rules = published("original").set_index("id")

    # Only a notebook that ran as shipped names its profile. Any other may be an older copy.
    as_shipped = {study_of(name) for name, record in records.items() if "profile" in record}
    not_as_shipped = {study_of(name) for name in records} - as_shipped

    rows = []
    for claim in claims.to_dict("records"):
        # A cell with no record of its own takes any that was made for its whole table.
        record = records.get(claim["id"]) or records.get(claim["group"]) or {}
        if claim["needs_records"] and "value" not in record:
            continue
        if not record and claim["added"] and claim["study"] in not_as_shipped:
            record = {
                "missing": "These results come from a notebook that is older than this claim."
            }
        claim = held_to_print(claim, record, rules)
        row = claim | against_paper(claim, record)

        run = (record.get("profile", ""), record.get("records", ""), claim["study"])
        if run in expected:
            row |= against_ourselves(row, expected[run])
        rows.append(row)
    table = pd.DataFrame(rows, columns=_AUDIT_COLUMNS)
    doubt_other_files(table, rules)
    return table


def failures(audit: pd.DataFrame) -> pd.DataFrame:
    """The rows that fail a build, of a table from `judge` or an `audit.csv`.

    They are values outside their band, whatever their verdict; claims with no value; and
    differences on printed inputs that nobody has looked into. The `note` says which.
    """
    return audit[~audit["explained"].astype(bool)]


def headline(audit: pd.DataFrame) -> pd.DataFrame:
    """One row a claim. A table counts once, and takes the worst verdict of its cells.

    Parameters
    ----------
    audit : DataFrame
        From `judge`, or read from an `audit.csv`.

    Returns
    -------
    DataFrame
        By claim id, with the `paper`'s number and `ours` as text, and the verdict `in_words`.
    """
    rows = [_one_claim(group, cells) for group, cells in audit.groupby("group", sort=False)]
    return pd.DataFrame(rows, columns=_HEADLINE_COLUMNS).set_index("id").assign(in_words=in_words)


def _one_claim(group: str, cells: pd.DataFrame) -> dict[str, Any]:
    """The row of `headline` that sums up the cells of one claim."""
    # A table that is partly fitted is judged on the rest.
    held_out = cells[~cells["calibration"].astype(bool) & cells["value"].notna()]
    if len(held_out) and cells["calibration"].any():
        cells = held_out
    worst = cells.loc[cells["verdict"].map(_WORST_FIRST.index).idxmin()]

    if worst["id"] == group:  # a single number
        paper = _as_published(worst)
        ours = as_range(worst, _show)
    else:
        tested = cells["value"].notna().sum()
        agreeing = cells["verdict"].isin(AGREES).sum()
        paper = f"{len(cells)} cells"
        ours = f"{agreeing} of {tested} agree" if tested else ""
    return {**worst, "id": group, "claim": worst["title"], "paper": paper, "ours": ours}


def _as_published(row: pd.Series) -> str:
    """The paper's number as text, with a sign if it is only a bound."""
    number = _show(row["published"])
    if row["upper"] == math.inf:
        return f"≥ {number}"
    if row["lower"] == -math.inf:
        return f"≤ {number}"
    return number


def count_verdicts(
    audit: pd.DataFrame, by: str = "study", every_difference: bool = False
) -> pd.DataFrame:
    """Count headline claims by verdict. Those that built or calibrated a stand-in count apart.

    Parameters
    ----------
    audit : DataFrame
        From `judge`, or read from an `audit.csv`.
    by : {"study", "kind"}
        What the rows are. "kind" keeps arithmetic on printed numbers apart from the results of
        models.
    every_difference : bool
        Whether a calibration claim that differs counts under "differs", as on all of our pages.

    Returns
    -------
    DataFrame
        With a last row "all". The columns "inconclusive" and "no value" appear only when some
        claim has them.
    """
    claims = headline(audit)
    apart = claims["calibration"].astype(bool)
    if every_difference:
        apart &= claims["verdict"] != "differs"
    verdicts = claims["verdict"].mask(apart, "calibration")
    columns = [*AGREES, "differs", "not testable", "calibration"]
    columns += [rare for rare in ("inconclusive", NO_VALUE) if rare in set(verdicts)]

    counts = pd.crosstab(claims[by], verdicts)
    counts = counts.reindex(index=claims[by].unique(), columns=columns, fill_value=0)
    counts.loc["all"] = counts.sum()
    return counts.rename_axis(index=None, columns=None)
