"""Join the papers' claims to the values that the notebooks recorded, and judge each one."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lampreylib import _files
from lampreylib.tables import InputError

__all__ = ["STUDIES", "VERDICTS", "count_verdicts", "failures", "headline", "judge", "load_claims", "load_records"]

STUDIES = ("superior", "sibship", "decision", "stock_recruit", "operating_model", "trapping", "eradication")
VERDICTS = ("reproduced", "consistent", "differs", "not testable")
_NO_VALUE = "no value"
_FORMAT = 1
_MONTE_CARLO_ERRORS = 3  # hundreds of sampled claims are judged at once; two standard errors would fail some by chance


def _cell_id(claim: str, key: Iterable[object]) -> str:
    return f"{claim}[{'|'.join(map(str, key))}]"


def load_claims() -> pd.DataFrame:
    """`data/published/claims.csv`, with each table expanded to one row a cell. `docs/audit.md` gives the columns."""
    path = _files.PUBLISHED / "claims.csv"
    rows = []
    for row, claim in enumerate(pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records"), 2):
        cells: list[dict[str, str]] = [{}]
        if claim["table"]:
            cells = pd.read_csv(_files.PUBLISHED / claim["table"], dtype=str, keep_default_na=False).to_dict("records")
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
                rows.append({**claim, "group": claim["id"], "title": claim["claim"], **names, **_bounds(**text)})
            except (KeyError, ValueError) as error:
                raise InputError(f"{path}, row {row}: {claim['id']} is malformed ({error})") from None
    claims = pd.DataFrame(rows).drop(columns=["table", "keys", "tolerance"])
    if claims["id"].duplicated().any():
        raise InputError(f"{path}: {claims['id'][claims['id'].duplicated()].iloc[0]} is listed twice")
    return claims.assign(study=claims["id"].str.partition(".")[0])


def _bounds(published: str, tolerance: str, lower: str, upper: str) -> dict[str, float]:
    value = float(published)
    if lower or upper:
        return {"published": value, "lower": float(lower or "-inf"), "upper": float(upper or "inf")}
    width = abs(value) * float(tolerance[:-1]) / 100 if tolerance.endswith("%") else float(tolerance)
    return {"published": value, "lower": value - width, "upper": value + width}


def _save_records(path: Path, records: Mapping[str, Mapping[str, Any]]) -> None:
    _files.write(path, json.dumps({"format": _FORMAT, "records": records}, indent=1))


def load_records(folder: str | Path) -> dict[str, dict[str, Any]]:
    """What the notebooks of one run recorded, by claim id. `folder` is the run's folder, such as `build`."""
    records: dict[str, dict[str, Any]] = {}
    for path in sorted(Path(folder).glob("results/*/claims.json")):
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] != _FORMAT:
                raise ValueError(f"format {saved['format']} is newer than this library")
            records |= {name: new for name, new in saved["records"].items() if "value" not in records.get(name, {})}
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}); run its notebook again") from None
    return records


def judge(records: Mapping[str, Mapping[str, Any]], studies: Sequence[str] = STUDIES) -> pd.DataFrame:
    """One row for each published number of `studies`, with our value and the verdict."""
    claims = load_claims()
    claims = claims[claims["study"].isin(studies)].sort_values(
        "study", key=lambda s: s.map(STUDIES.index), kind="stable"
    )
    rows = [
        {**claim, **_verdict(claim, records.get(claim["id"]) or records.get(claim["group"]) or {})}
        for claim in claims.to_dict("records")
    ]
    first = ["id", "study", "claim", "published", "value", "tolerance", "input", "verdict", "note"]
    rest = ["calibration", "group", "title", "source", "lower", "upper", "mc_error", "tolerance_reason", "explained"]
    return pd.DataFrame(rows, columns=first + rest)


def _verdict(claim: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    value, source = record.get("value"), record.get("input", "published")
    error = record.get("mc_error", 0.0)
    lower, upper = claim["lower"] - _MONTE_CARLO_ERRORS * error, claim["upper"] + _MONTE_CARLO_ERRORS * error
    above = value is not None and value > claim["published"]
    missing = claim["missing"] or record.get("missing")
    cause = ""
    if value is None:
        verdict, notes = ("not testable", [missing]) if missing else (_NO_VALUE, ["No notebook recorded a value."])
    elif lower - 1e-9 * abs(lower) <= value <= upper + 1e-9 * abs(upper):
        verdict, notes = "consistent" if source == "stand-in" else "reproduced", [record["note"]]
    else:
        cause = record["cause"] or claim["cause"]
        verdict, notes = "differs", [cause or "No cause is recorded.", record["note"]]
    calibration = bool(claim["calibration"]) and source == "stand-in" and value is not None
    if calibration:
        notes.append(f"Not evidence: {claim['calibration']}")
    return {
        "value": math.nan if value is None else value,
        "tolerance": upper - claim["published"] if above else claim["published"] - lower,
        "input": source,
        "verdict": verdict,
        "note": " ".join(filter(None, notes)),
        "calibration": calibration,
        "lower": lower,
        "upper": upper,
        "mc_error": error,
        "explained": verdict != _NO_VALUE and (verdict != "differs" or bool(cause)),
    }


def failures(audit: pd.DataFrame) -> pd.DataFrame:
    """The rows that fail a build: claims with no value, and differences with no recorded cause."""
    return audit[~audit["explained"].astype(bool)]


def headline(audit: pd.DataFrame) -> pd.DataFrame:
    """One row a claim. A table counts once, and takes the worst verdict of its cells."""
    worst_first = [_NO_VALUE, "differs", "consistent", "reproduced", "not testable"]
    rows = []
    for group, cells in audit.groupby("group", sort=False):
        worst = cells.loc[cells["verdict"].map(worst_first.index).idxmin()]
        row = {**worst, "id": group, "claim": worst["title"], "ours": _show(worst["value"])}
        row["paper"] = _show_claim(worst)
        if worst["id"] != group:
            tested, agree = cells["value"].notna().sum(), cells["verdict"].isin(VERDICTS[:2]).sum()
            row |= {"paper": f"{len(cells)} cells", "ours": f"{agree} of {tested} agree" if tested else ""}
        rows.append(row)
    columns = ["id", "study", "claim", "source", "paper", "ours", "input", "verdict", "calibration", "note"]
    return pd.DataFrame(rows, columns=columns).set_index("id")


def _show(value: float) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return "" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _show_claim(row: pd.Series) -> str:
    return ("≥ " if row["upper"] == math.inf else "≤ " if row["lower"] == -math.inf else "") + _show(row["published"])


def count_verdicts(audit: pd.DataFrame) -> pd.DataFrame:
    """Headline claims by study and verdict. Those that built or calibrated a stand-in are counted apart."""
    claims = headline(audit)
    kind = claims["verdict"].mask(claims["calibration"].astype(bool), "calibration")
    columns = [*VERDICTS, "calibration"] + [_NO_VALUE] * bool((kind == _NO_VALUE).any())
    counts = pd.crosstab(claims["study"], kind).reindex(index=claims["study"].unique(), columns=columns, fill_value=0)
    counts.loc["all"] = counts.sum()
    return counts.rename_axis(index=None, columns=None)
