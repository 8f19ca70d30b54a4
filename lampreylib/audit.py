"""Judge the values that the notebooks recorded: against the papers' claims, and against our own expected values."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lampreylib._store import files
from lampreylib.errors import InputError

__all__ = [
    "OWNERS",
    "STUDIES",
    "VERDICTS",
    "Value",
    "count_verdicts",
    "failures",
    "headline",
    "judge",
    "load_claims",
    "load_records",
]

STUDIES = ("superior", "sibship", "decision", "stock_recruit", "operating_model", "trapping", "eradication")
VERDICTS = ("reproduced", "consistent", "differs", "not testable", "inconclusive")
OWNERS = ("paper", "our input", "unexplained")
_NO_VALUE = "no value"
_FORMAT = 1
_COLUMNS = ["id", "study", "claim", "published", "value", "tolerance", "input", "verdict", "note", "calibration"]
_COLUMNS += ["group", "title", "source", "lower", "upper", "mc_error", "tolerance_reason", "explained"]
_COLUMNS += ["kind", "owner", "evidence", "expected", "band"]


class Value(NamedTuple):
    """Our counterpart of one claim, as a room's `_claims.py` gives it to `Run.audit`.

    Parameters
    ----------
    claim : str
        Its id in `claims.csv`, without the study.
    value : float, Series or None
        A Series for a table, indexed by its keys. None says that these real records cannot test the claim, or with an
        empty `claim`, any claim that has no value.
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


def _cell_id(claim: str, key: Iterable[object]) -> str:
    return f"{claim}[{'|'.join(map(str, key))}]"


def load_claims() -> pd.DataFrame:
    """The papers' checkable numbers, from `data/published/claims.csv`.

    Returns
    -------
    DataFrame
        One row a number, so a table gives one a cell. `docs/audit.md` describes the columns.
    """
    path = files.PUBLISHED / "claims.csv"
    rows = []
    for row, claim in enumerate(pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records"), 2):
        cells: list[dict[str, str]] = [{}]
        if claim["table"]:
            cells = pd.read_csv(files.PUBLISHED / claim["table"], dtype=str, keep_default_na=False).to_dict("records")
        for cell in cells:
            try:
                text = {
                    name: cell.get(claim[name], claim[name]) for name in ("published", "tolerance", "lower", "upper")
                }
                if cell and not text["published"]:
                    continue
                key = [cell[name] for name in claim["keys"].split()]
                names = (
                    {"id": _cell_id(claim["id"], key), "claim": f"{claim['claim']}: {', '.join(key)}"} if key else {}
                )
                if claim["calibration_cells"] and "|".join(key) not in claim["calibration_cells"].split("|"):
                    names["calibration"] = ""
                rows.append({**claim, "group": claim["id"], "title": claim["claim"], **names, **_bounds(**text)})
            except (KeyError, ValueError) as error:
                raise InputError(f"{path}, row {row}: {claim['id']} is malformed ({error})") from None
    claims = pd.DataFrame(rows).drop(columns=["table", "keys", "tolerance", "calibration_cells"])
    if claims["id"].duplicated().any():
        raise InputError(f"{path}: {claims['id'][claims['id'].duplicated()].iloc[0]} is listed twice")
    return claims.assign(study=claims["id"].str.partition(".")[0])


def _bounds(published: str, tolerance: str, lower: str, upper: str) -> dict[str, float]:
    value = float(published)
    if lower or upper:
        return {"published": value, "lower": float(lower or "-inf"), "upper": float(upper or "inf")}
    width = abs(value) * float(tolerance[:-1]) / 100 if tolerance.endswith("%") else float(tolerance)
    return {"published": value, "lower": value - width, "upper": value + width}


def _load_expected() -> dict[tuple[str, str, str], dict[str, tuple[float, float]]]:
    """For each profile, set of records and study that has them, each claim's expected value and band."""
    table: dict[tuple[str, str, str], dict[str, tuple[float, float]]] = {}
    for row in pd.read_csv(files.EXPECTED, keep_default_na=False, dtype={"records": str}).itertuples():
        table.setdefault((row.profile, row.records, row.id.partition(".")[0]), {})[row.id] = row.expected, row.band
    return table


def _save_records(path: Path, records: Mapping[str, Mapping[str, Any]]) -> None:
    files.write(path, json.dumps({"format": _FORMAT, "records": records}, indent=1))


def load_records(folder: str | Path | None = None) -> dict[str, dict[str, Any]]:
    """What the notebooks of one run recorded.

    Parameters
    ----------
    folder : path
        The run's folder, such as `build`. With none, the stored results of our own default run.

    Returns
    -------
    dict
        By claim id: the `value`, its `mc_error` and its `input`. A record made with the shipped notebook and settings
        also names its `profile` and `records`, which select its expected value.
    """
    records: dict[str, dict[str, Any]] = {}
    paths = [files.STORED_RUN] if folder is None else sorted(Path(folder).glob("results/*/claims.json"))
    for path in paths:
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] != _FORMAT:
                raise ValueError(f"format {saved['format']} is newer than this library")
            records |= {name: new for name, new in saved["records"].items() if "value" not in records.get(name, {})}
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}); run its notebook again") from None
    return records


def judge(records: Mapping[str, Mapping[str, Any]], studies: Sequence[str] = STUDIES) -> pd.DataFrame:
    """Set each recorded value beside the published one, and beside our own expected value.

    Parameters
    ----------
    records : mapping
        As `load_records` gives them.
    studies : sequence of str
        The studies whose claims are judged.

    Returns
    -------
    DataFrame
        One row for each published number, with the columns of `audit.csv` (`docs/audit.md`).

    Examples
    --------
    >>> rows = judge({"stock_recruit.alpha": {"value": 2.0, "input": "field"}}).set_index("id")
    >>> rows.at["stock_recruit.alpha", "verdict"]
    'reproduced'
    """
    claims, expected = load_claims(), _load_expected()
    claims = claims[claims["study"].isin(studies)].sort_values(
        "study", key=lambda s: s.map(STUDIES.index), kind="stable"
    )
    shipped = {name.partition(".")[0] for name, record in records.items() if "profile" in record}
    others = {name.partition(".")[0] for name in records} - shipped
    rows = []
    for claim in claims.to_dict("records"):
        record = records.get(claim["id"]) or records.get(claim["group"]) or {}
        if not record and claim["added"] and claim["study"] in others:
            record = {"missing": "These results come from a notebook that is older than this claim."}
        row = {**claim, **_against_paper(claim, record)}
        held = expected.get((record.get("profile", ""), record.get("records", ""), claim["study"]))
        rows.append(row | _against_ourselves(row, held.get(claim["id"])) if held else row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _agreement(value: float, error: float, lower: float, upper: float) -> str:
    """Our interval of two Monte Carlo errors lies inside the accepted range, outside it, or across its edge."""
    lower, upper = lower - 1e-9 * abs(lower), upper + 1e-9 * abs(upper)
    if lower <= value - 2 * error and value + 2 * error <= upper:
        return "agrees"
    return "inconclusive" if value + 2 * error >= lower and value - 2 * error <= upper else "differs"


def _blame(claim: Mapping[str, Any], record: Mapping[str, Any]) -> tuple[str, str, str]:
    """The owner of a difference, its cause, and where that is shown."""
    if record.get("cause"):  # the causes in claims.csv were found on the default input, not on these records
        return "our input", record["cause"], ""
    if claim["owner"] == "paper" and record.get("input", "published") != "published":
        return "our input", "A stand-in cannot show that a paper is wrong.", ""
    return claim["owner"] or "unexplained", claim["cause"] or "We have not found the cause.", claim["evidence"]


def _against_paper(claim: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    value, source, error = record.get("value"), record.get("input", "published"), record.get("mc_error", 0.0)
    owner, evidence, missing = "", "", claim["missing"] or record.get("missing")
    if value is None:
        verdict, note = ("not testable", missing) if missing else (_NO_VALUE, "No notebook recorded a value.")
    elif (verdict := _agreement(value, error, claim["lower"], claim["upper"])) == "agrees":
        verdict, note = "consistent" if source == "stand-in" else "reproduced", ""
    elif verdict == "inconclusive":
        note = f"Our Monte Carlo interval, {_show(value - 2 * error)} to {_show(value + 2 * error)}, cannot tell."
    else:
        owner, note, evidence = _blame(claim, record)
    calibration = bool(claim["calibration"]) and source == "stand-in" and value is not None
    notes = [note, record.get("note", ""), f"Not evidence: {claim['calibration']}" * calibration]
    above = value is not None and value > claim["published"]
    # Printed inputs leave no room for a user's settings, so there a new difference is a fault in any run.
    new_difference = verdict == "differs" and source == "published" and not claim["owner"]
    return {
        "value": math.nan if value is None else value,
        "tolerance": claim["upper"] - claim["published"] if above else claim["published"] - claim["lower"],
        "input": source,
        "verdict": verdict,
        "note": " ".join(filter(None, notes)),
        "calibration": calibration,
        "mc_error": error,
        "explained": verdict != _NO_VALUE and not new_difference,
        "owner": owner,
        "evidence": evidence,
    }


def _against_ourselves(row: Mapping[str, Any], held: tuple[float, float] | None) -> dict[str, Any]:
    if held is None:
        unlisted = {"explained": False, "note": "This value has no expected value yet; run `make expected`."}
        return {} if math.isnan(row["value"]) else unlisted
    expected, band = held
    columns = {"expected": expected, "band": band}
    if row["value"] == expected or abs(row["value"] - expected) <= band:
        return columns
    # The recorded cause belongs to the expected value, and excuses no other.
    note = f"Outside our own band: expected {expected:.7g} ± {band:.2g}, found {row['value']:.7g}."
    return columns | {"explained": False, "note": note, "owner": row["owner"] and "unexplained", "evidence": ""}


def failures(audit: pd.DataFrame) -> pd.DataFrame:
    """The rows that fail a build.

    Parameters
    ----------
    audit : DataFrame
        From `judge`, or read from an `audit.csv`.

    Returns
    -------
    DataFrame
        Values outside their band, whatever their verdict; claims with no value; and differences on printed inputs that
        nobody has looked into. The `note` says which.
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
        By claim id, with the `paper`'s number and `ours` as text.
    """
    worst_first = [_NO_VALUE, "differs", "inconclusive", "consistent", "reproduced", "not testable"]
    rows = []
    for group, cells in audit.groupby("group", sort=False):
        held_out = cells[~cells["calibration"].astype(bool) & cells["value"].notna()]
        if len(held_out) and cells["calibration"].any():  # a table that is partly fitted is judged on the rest
            cells = held_out
        worst = cells.loc[cells["verdict"].map(worst_first.index).idxmin()]
        row = {**worst, "id": group, "claim": worst["title"], "ours": _show(worst["value"])}
        row["paper"] = _bound(worst) + _show(worst["published"])
        if worst["id"] != group:
            tested, agree = cells["value"].notna().sum(), cells["verdict"].isin(VERDICTS[:2]).sum()
            row |= {"paper": f"{len(cells)} cells", "ours": f"{agree} of {tested} agree" if tested else ""}
        rows.append(row)
    columns = ["id", "study", "claim", "source", "paper", "ours", "input", "verdict", "calibration", "note"]
    return pd.DataFrame(rows, columns=[*columns, "kind", "owner", "evidence"]).set_index("id")


def _show(value: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return "" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _bound(row: pd.Series) -> str:
    return "≥ " if row["upper"] == math.inf else "≤ " if row["lower"] == -math.inf else ""


def count_verdicts(audit: pd.DataFrame, by: str = "study") -> pd.DataFrame:
    """Count headline claims by verdict. Those that built or calibrated a stand-in are counted apart.

    Parameters
    ----------
    audit : DataFrame
        From `judge`, or read from an `audit.csv`.
    by : {"study", "kind"}
        What the rows are. "kind" keeps arithmetic on printed numbers apart from the results of models.

    Returns
    -------
    DataFrame
        With a last row "all". The columns "inconclusive" and "no value" appear only when some claim has them.
    """
    claims = headline(audit)
    verdicts = claims["verdict"].mask(claims["calibration"].astype(bool), "calibration")
    columns = [*VERDICTS[:4], "calibration", *(name for name in ("inconclusive", _NO_VALUE) if name in set(verdicts))]
    counts = pd.crosstab(claims[by], verdicts).reindex(index=claims[by].unique(), columns=columns, fill_value=0)
    counts.loc["all"] = counts.sum()
    return counts.rename_axis(index=None, columns=None)
