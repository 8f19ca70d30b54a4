"""The stricter rules for records that a user declares to be the paper's own."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lampreylib._audit.verdicts import PAPER_OR_CODE

# Four standard errors of the gap between two runs. No paper prints its error, so we take ours.
_ERRORS_ALLOWED = 4 * math.sqrt(2)


def held_to_print(
    claim: dict[str, Any], record: Mapping[str, Any], rules: pd.DataFrame
) -> dict[str, Any]:
    """The claim, with the accepted range that `rules` give a value from the paper's own records.

    `rules` is `original.csv`, by id. A cell's own rule comes before its table's.
    """
    name = claim["id"] if claim["id"] in rules.index else claim["group"]
    if not (record.get("original") and record["input"] == "field" and name in rules.index):
        return claim
    rule = rules.loc[name]
    sampling = _ERRORS_ALLOWED * record.get("mc_error", 0)
    width = rule["distance"] + rule["share"] * abs(claim["published"]) + sampling
    return claim | {
        "lower": claim["published"] - width,
        "upper": claim["published"] + width,
        "tolerance_reason": rule["reason"] + (", and Monte Carlo error" if sampling else ""),
        "allows_for_error": True,
    }


def doubt_other_files(rows: pd.DataFrame, rules: pd.DataFrame) -> None:
    """Blame no paper, in these `rows` of an audit, whose account of its data the files fail."""
    blamed = rows["owner"] == PAPER_OR_CODE
    is_data_check = rows["group"].map(rules["role"]) == "data"
    other_files = rows["study"].isin(rows.loc[blamed & is_data_check, "study"])
    note = "The files do not match what the paper says of its data."
    rows.loc[blamed & other_files, ["owner", "note"]] = ["unexplained", note]
