"""The values that one notebook hands to the audit."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lampreylib import audit
from lampreylib._audit import stored

REAL = ("field", "mixed")  # the sources that rest on a user's records
_AUDITED_AS = {
    "published": "published",
    "field": "field",
    "mixed": "stand-in",
    "stand-in": "stand-in",
}


class Ledger:
    """The records of one study, by id. With no `study`, claims go by their full ids.

    A claim is a *group* of cells: a single number, or every number of a table.
    `origin(source)` gives the fields of a record that select its expected value.
    """

    def __init__(self, study: str, origin: Callable[[str], dict[str, str]]) -> None:
        self.prefix = f"{study}." if study else ""
        self.origin = origin
        cells = audit.load_claims().groupby("group")["id"].agg(list)
        self.cells = cells[cells.index.str.startswith(self.prefix)]
        self.records: dict[str, dict[str, Any]] = {}
        self.why_unaudited = ""
        self.other_curve = ""  # a reason of its own, since a later cell can take it back
        self.still_held = False  # whether our expected values apply to an unaudited run

    @property
    def reason_not_audited(self) -> str:
        return self.other_curve or self.why_unaudited

    def group(self, claim: str) -> str:
        """A claim's full id."""
        group = self.prefix + claim
        if group not in self.cells:
            raise KeyError(f"{group} is not in claims.csv")
        return group

    def record(self, ours: audit.Value, cause: str) -> None:
        """Record each number of `ours` that the paper prints too."""
        details: dict[str, Any] = {
            "input": _AUDITED_AS[ours.source],
            "note": ours.note,
            "cause": cause if ours.source in REAL else "",
            **self.origin(ours.source),
        }
        group = self.group(ours.claim)
        value, *other_readings = ours.value if isinstance(ours.value, tuple) else [ours.value]
        for name, key, number in _cells_of(group, value):
            if name not in self.cells[group] or math.isnan(number):
                continue
            error = _at(ours.mc_error, key)
            if other_readings:
                details["readings"] = [_at(reading, key) for reading in other_readings]
            if math.isnan(error):  # as from a single replicate
                error = math.inf
            self.records[name] = {"value": float(number), "mc_error": error, **details}

    def lacks(self, missing: str, source: str, claims: Sequence[str] | None) -> None:
        """Say what real records lack, for those of these claims that have no record yet."""
        if source not in REAL:
            return
        groups = self.cells.index if claims is None else map(self.group, claims)
        for group in groups:
            record = {"missing": missing, "input": _AUDITED_AS[source], **self.origin(source)}
            self.records.setdefault(group, record)

    def save_and_judge(self, path: Path) -> pd.DataFrame:
        """Write the records, and return a row for each claim that has one, with its verdict."""
        records = self.records
        if self.reason_not_audited:
            origin = self.origin("published") if self.still_held else {}
            untested = {"missing": self.reason_not_audited, "input": "field", **origin}
            records = dict.fromkeys(self.cells.index, untested)
        stored.save_records(path, records)

        rows = audit.judge(records)
        recorded = rows["id"].isin(records) | rows["group"].isin(records)
        claims = audit.headline(rows[recorded])
        claims["verdict"] = claims["in_words"]
        if self.reason_not_audited:
            print(self.reason_not_audited, "So the paper's claims are not tested.")
            claims = claims.head(0)
        return claims.set_index("claim")[["paper", "ours", "input", "verdict", "owner", "note"]]


def _at(numbers: float | pd.Series, key: Any) -> float:
    """A table's cell, or the one number that stands for all of them."""
    return float(numbers[key] if isinstance(numbers, pd.Series) else numbers)


def _cells_of(group: str, value: float | pd.Series) -> Iterator[tuple[str, Any, float]]:
    """The id, the key in its table, and the number, of each cell of a claim."""
    if isinstance(value, pd.Series):
        for key, number in value.items():
            parts = key if isinstance(key, tuple) else [key]
            yield stored.cell_id(group, parts), key, number
    else:
        yield group, None, value
