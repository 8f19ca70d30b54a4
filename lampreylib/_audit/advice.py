"""Whether a paper's advice survives other assumptions."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from lampreylib._store import files

Range = tuple[float, float]
Errors = Mapping[str, float] | float | None


def judged(
    values: Mapping[str, float], errors: Errors, holds: Range, survives: Range
) -> pd.DataFrame:
    """One row an alternative: its `value`, `outcome` and `mc_error`, and the ends of the ranges."""
    table = pd.DataFrame({"value": values}, dtype=float).rename_axis("alternative")
    error = pd.Series(errors, table.index, dtype=float).where(table["value"].notna())
    table["outcome"] = "reverses"
    table.loc[table["value"].between(*survives), "outcome"] = "weakens"
    table.loc[table["value"].between(*holds), "outcome"] = "holds"
    for limit in (*holds, *survives):
        is_near = (table["value"] - limit).abs() < 2 * error
        table.loc[is_near, "outcome"] = "too close to call"
    table.loc[table["value"].isna(), "outcome"] = "not testable"
    table[["holds_from", "holds_to", "survives_from", "survives_to"]] = *holds, *survives
    return table.assign(mc_error=error)


def load_advice(folder: str | Path | None = None) -> pd.DataFrame:
    """What the notebooks of one run recorded with `Run.advice`.

    Parameters
    ----------
    folder : path
        The run's folder, such as `build`. With none, the stored results of our own default run.

    Returns
    -------
    DataFrame
        One row a piece of advice and an alternative. `docs/audit.md` describes the columns.
    """
    stored = files.read_csv(files.STORED_ADVICE)
    if folder is None:
        return stored
    tables = [files.read_csv(path) for path in sorted(Path(folder).glob("results/*/advice.csv"))]
    if not tables:
        return stored.head(0)
    advice = pd.concat(tables, ignore_index=True)
    return advice.assign(mc_error=advice.get("mc_error", float("nan")))  # older files have none
