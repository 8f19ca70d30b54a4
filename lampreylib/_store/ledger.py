"""The values that one notebook hands to the audit."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from lampreylib import audit

_INPUTS = {"published": "published", "field": "field", "mixed": "stand-in", "stand-in": "stand-in"}
REAL = ("field", "mixed")


class Ledger:
    """`origin(source)` gives what selects a record's expected value. With no `study`, claims go by their full ids."""

    def __init__(self, study: str, origin: Callable[[str], dict[str, str]]) -> None:
        self.prefix, self.origin = f"{study}." * bool(study), origin
        cells = audit.load_claims().groupby("group")["id"].agg(list)
        self.cells = cells[cells.index.str.startswith(self.prefix)]
        self.records: dict[str, dict[str, Any]] = {}
        self.unaudited = ""

    def group(self, claim: str) -> str:
        if self.prefix + claim not in self.cells:
            raise KeyError(f"{self.prefix}{claim} is not in claims.csv")
        return self.prefix + claim

    def record(self, claim: str, value: Any, source: str, mc_error: Any, note: str, cause: str) -> None:
        details = {"input": _INPUTS[source], "note": note, "cause": cause if source in REAL else ""}
        details, group = details | self.origin(source), self.group(claim)
        for key, number in value.items() if isinstance(value, pd.Series) else [(None, value)]:
            name = group if key is None else audit._cell_id(group, key if isinstance(key, tuple) else [key])
            if name in self.cells[group] and not math.isnan(number):
                error = float(mc_error[key] if isinstance(mc_error, pd.Series) else mc_error)
                self.records[name] = {"value": float(number), "mc_error": error if math.isfinite(error) else 0.0}
                self.records[name] |= details

    def lacks(self, missing: str, source: str, claims: Sequence[str] | None) -> None:
        groups = self.cells.index if claims is None else map(self.group, claims)
        for group in groups if source in REAL else []:
            self.records.setdefault(group, {"missing": missing, "input": _INPUTS[source]} | self.origin(source))

    def close(self) -> dict[str, dict[str, Any]]:
        if self.unaudited:
            return {group: {"missing": self.unaudited, "input": "field"} for group in self.cells.index}
        return self.records
