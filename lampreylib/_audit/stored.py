"""The audit's files: the papers' claims, our expected values, and what a run recorded."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lampreylib._store import files
from lampreylib.errors import InputError

_FORMAT = 1  # of claims.json

Bands = dict[str, tuple[float, float]]  # by claim id: our expected value, and the band around it


def cell_id(claim: str, key: Iterable[Any]) -> str:
    """The id of one cell of a table: the claim's, and the cell's keys in square brackets."""
    return f"{claim}[{'|'.join(map(str, key))}]"


def study_of(claim: str) -> str:
    return claim.partition(".")[0]


def _read_rows(path: Path) -> list[dict[str, str]]:
    """A CSV's rows as text, in which an empty cell is an empty string."""
    return pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records")


def load_claims() -> pd.DataFrame:
    """The papers' checkable numbers, from `data/published/claims.csv`.

    Returns
    -------
    DataFrame
        One row a number, so a table gives one a cell. `docs/audit.md` describes the columns.
    """
    path = files.PUBLISHED / "claims.csv"
    rows = []
    for line, claim in enumerate(_read_rows(path), start=2):
        # A single number is treated as a table of one cell, with no columns of its own.
        cells = _read_rows(files.PUBLISHED / claim["table"]) if claim["table"] else [{}]
        try:
            for cell in cells:
                left_blank = cell and not _field("published", claim, cell)
                if not left_blank:
                    rows.append(_one_number(claim, cell))
        except (KeyError, ValueError) as error:
            raise InputError(f"{path}, row {line}: {claim['id']} is malformed ({error})") from None

    claims = pd.DataFrame(rows).drop(columns=["table", "keys", "tolerance", "calibration_cells"])
    repeated = claims["id"][claims["id"].duplicated()]
    if len(repeated):
        raise InputError(f"{path}: {repeated.iloc[0]} is listed twice")
    return claims.assign(study=claims["id"].map(study_of))


def _field(name: str, claim: dict[str, str], cell: dict[str, str]) -> str:
    """A field of `claims.csv` holds either a value, or the column of the table that has it."""
    return cell.get(claim[name], claim[name])


def _one_number(claim: dict[str, str], cell: dict[str, str]) -> dict[str, Any]:
    """The row of `load_claims` for one cell of a claim."""
    row: dict[str, Any] = {**claim, "group": claim["id"], "title": claim["claim"]}
    key = [cell[column] for column in claim["keys"].split()]
    if key:
        row["id"] = cell_id(claim["id"], key)
        row["claim"] = f"{claim['claim']}: {', '.join(key)}"

    # Where a stand-in was fitted to only some cells of a table, the others are evidence.
    fitted_cells = claim["calibration_cells"]
    if fitted_cells and "|".join(key) not in fitted_cells.split("|"):
        row["calibration"] = ""

    row["published"] = float(_field("published", claim, cell))
    row["lower"], row["upper"] = _accepted_range(row["published"], claim, cell)
    return row


def _accepted_range(
    published: float, claim: dict[str, str], cell: dict[str, str]
) -> tuple[float, float]:
    """The claim's own limits if it has any, or else its tolerance to either side."""
    lower = _field("lower", claim, cell)
    upper = _field("upper", claim, cell)
    if lower or upper:
        return float(lower or "-inf"), float(upper or "inf")

    tolerance = _field("tolerance", claim, cell)
    if tolerance.endswith("%"):
        width = abs(published) * float(tolerance[:-1]) / 100
    else:
        width = float(tolerance)
    return published - width, published + width


def load_expected() -> dict[tuple[str, str, str], Bands]:
    """The bands of `data/expected.csv`, by profile, hash of the real records, and study."""
    table = pd.read_csv(files.EXPECTED, keep_default_na=False, dtype={"records": str})
    expected: dict[tuple[str, str, str], Bands] = {}
    for row in table.itertuples():
        bands = expected.setdefault((row.profile, row.records, study_of(row.id)), {})
        bands[row.id] = (row.expected, row.band)
    return expected


def save_records(path: Path, records: Mapping[str, Mapping[str, Any]]) -> None:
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
        By claim id: the `value`, its `mc_error` and its `input`. A record made with the shipped
        notebook and settings also names its `profile` and `records`, which select its expected
        value.
    """
    if folder is None:
        paths = [files.STORED_RUN]
    else:
        paths = sorted(Path(folder).glob("results/*/claims.json"))

    records: dict[str, dict[str, Any]] = {}
    for path in paths:
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] != _FORMAT:
                raise ValueError(f"format {saved['format']} is newer than this library")
            for name, record in saved["records"].items():
                # Two notebooks can share a study, and the first to give a value keeps it.
                if "value" not in records.get(name, {}):
                    records[name] = record
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}); run its notebook again") from None
    return records
