"""Whether a paper's advice survives other assumptions."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from lampreylib._store import files

Range = tuple[float, float]


def judged(values: Mapping[str, float], holds: Range, survives: Range) -> pd.DataFrame:
    """One row an alternative: its `value`, its `outcome`, and the ends of both ranges."""
    table = pd.DataFrame({"value": values}, dtype=float).rename_axis("alternative")
    table["outcome"] = "reverses"
    table.loc[table["value"].between(*survives), "outcome"] = "weakens"
    table.loc[table["value"].between(*holds), "outcome"] = "holds"
    table.loc[table["value"].isna(), "outcome"] = "not testable"
    table[["holds_from", "holds_to", "survives_from", "survives_to"]] = *holds, *survives
    return table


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
    stored = pd.read_csv(files.STORED_ADVICE)
    if folder is None:
        return stored
    tables = [pd.read_csv(path) for path in sorted(Path(folder).glob("results/*/advice.csv"))]
    return pd.concat(tables, ignore_index=True) if tables else stored.head(0)
