"""The audit's two questions, for one number: do we agree with the paper, and with ourselves?"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from lampreylib._audit.stored import Bands

NO_VALUE = "no value"  # the verdict on a claim that could be tested, but that nobody recorded
AGREES = ("reproduced", "consistent")
PAPER_OR_CODE = "the paper or our code"  # the owner of a difference on the paper's own records
UNKNOWN_RECORDS = "We do not know these to be the records that the paper analysed."


def show_number(value: float) -> str:
    """Four significant digits, or the whole number from a thousand up. NaN is left blank."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def as_range(row: Mapping[str, Any], show: Callable[[float], str]) -> str:
    """A row's value as text, or the range of its readings if it has several."""
    if row.get("lowest", 0) < row.get("highest", 0):  # an older audit.csv has neither
        return f"{show(row['lowest'])} to {show(row['highest'])}"
    return show(row["value"])


def in_words(rows: pd.DataFrame) -> pd.Series:
    """Each row's verdict, as every page, table and figure words it."""
    return rows["verdict"].mask(
        rows["calibration"].astype(bool), rows["verdict"] + " (calibration)"
    )


def against_paper(claim: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of `audit.csv` that set a record beside the published number."""
    value = record.get("value")
    source = record.get("input", "published")
    error = record.get("mc_error", 0.0)
    missing = claim["missing"] or record.get("missing")
    readings = [math.nan if value is None else value, *record.get("readings", [])]
    if value is not None:
        verdict, note = _verdict(claim, readings, error, source)
    elif missing:
        verdict = "not testable"
        note = missing
    else:
        verdict = NO_VALUE
        note = "No notebook recorded a value."

    owner = ""
    evidence = ""
    if verdict == "differs":
        owner, note, evidence = _blame(claim, record, source)

    notes = [note, record.get("note", "")]
    real_records = bool(record.get("cause"))  # only those come with a cause of their own
    simulated = source == "stand-in" and not real_records
    calibration = bool(claim["calibration"]) and simulated and value is not None
    if calibration:
        notes.append(f"{claim['calibration']} So a match proves nothing.")
    if record.get("original") and source == "stand-in" and value is not None:
        notes.append("With a stand-in, it is not held to rounding and cannot fault the paper.")

    # The accepted range need not be symmetric, so the tolerance is that on our value's side.
    if value is not None and value > claim["published"]:
        tolerance = claim["upper"] - claim["published"]
    else:
        tolerance = claim["published"] - claim["lower"]

    # Printed inputs leave no room for a user's settings, so there a new difference is a fault in
    # any run.
    new_difference = verdict == "differs" and source == "published" and not claim["owner"]
    return {
        "value": readings[0],
        "tolerance": tolerance,
        "input": source,
        "verdict": verdict,
        "note": " ".join(filter(None, notes)),
        "calibration": calibration,
        "mc_error": error,
        "explained": verdict != NO_VALUE and not new_difference,
        "owner": owner,
        "evidence": evidence,
        "real_records": real_records,
        "lowest": min(readings),
        "highest": max(readings),
    }


def _verdict(
    claim: Mapping[str, Any], readings: list[float], error: float, source: str
) -> tuple[str, str]:
    """The verdict and any note, by where two Monte Carlo errors around our readings lie."""
    if not math.isfinite(error):
        return "inconclusive", "We could not estimate our Monte Carlo error."
    if claim.get("allows_for_error"):  # in its accepted range
        error = 0
    ours_from = min(readings) - 2 * error
    ours_to = max(readings) + 2 * error
    # A value on the very edge of the range is accepted, however it was rounded.
    accepted_from = claim["lower"] - 1e-9 * abs(claim["lower"])
    accepted_to = claim["upper"] + 1e-9 * abs(claim["upper"])

    if accepted_from <= ours_from and ours_to <= accepted_to:  # inside the range
        verdict = "consistent" if source == "stand-in" else "reproduced"
        return verdict, ""
    if accepted_from <= ours_to and ours_from <= accepted_to:  # across its edge
        low, high = (show_number(float(f"{end:.3g}")) for end in (ours_from, ours_to))
        return "inconclusive", (
            f"Our estimate lies between {low} and {high}, "
            "which is too wide to confirm or rule out the paper's value."
        )
    return "differs", ""


def _blame(
    claim: Mapping[str, Any], record: Mapping[str, Any], source: str
) -> tuple[str, str, str]:
    """The owner of a difference, its cause, and where that is shown."""
    # The causes in claims.csv were found on the default input, not on a user's records.
    if record.get("original"):
        return PAPER_OR_CODE if source == "field" else "unexplained", "", ""
    if cause := record.get("cause"):
        return "unexplained" if cause == UNKNOWN_RECORDS else "our input", cause, ""
    if claim["owner"] == "paper" and source != "published":
        return "our input", "A stand-in cannot show that a paper is wrong.", ""
    owner = claim["owner"] or "unexplained"
    cause = claim["cause"] or "We have not found the cause."
    return owner, cause, claim["evidence"]


def against_ourselves(row: Mapping[str, Any], bands: Bands) -> dict[str, Any]:
    """The columns that a row gains, or changes, when it is set beside our own expected value."""
    value = row["value"]
    if row["id"] not in bands:
        if math.isnan(value):
            return {}
        note = "This value has no expected value yet; run `make expected`."
        return {"explained": False, "note": note}

    expected, band = bands[row["id"]]
    columns = {"expected": expected, "band": band}
    if value == expected or abs(value - expected) <= band:  # equal infinities have no difference
        return columns

    # The recorded cause belongs to the expected value, and excuses no other.
    found = f"no value. {row['note']}" if math.isnan(value) else f"{value:.7g}."
    return columns | {
        "explained": False,
        "note": f"Self-check failed: we expected {expected:.7g} ± {band:.2g}, and found {found}",
        "owner": "unexplained" if row["owner"] else "",
        "evidence": "",
    }
