"""Lake series, lined up for the empirical model."""

import pandas as pd

from lampreylib.eradication._model import STOCK
from lampreylib.errors import InputError
from lampreylib.stock_recruit import recruit_years
from lampreylib.tables import note


def model_rows(lakes: pd.DataFrame) -> pd.DataFrame:
    """One row for each lake and recruit year of a `read_lakes` table.

    Recruits and their parents are in thousands. `treatment` (T) is the TFM of two years earlier,
    over the lake's mean. Years without a TFM record are dropped, unless most lack one; then
    `treatment` is zero throughout.
    """
    # Pass the adults alone, so that no year is dropped for want of the other paper's covariates.
    rows = recruit_years(lakes[["lake", "year", "adults"]])
    rows = rows[["lake", "year", "recruits", *STOCK]]

    # Date each treatment by the year of the recruits that it cut.
    treatments = lakes.reindex(columns=["lake", "year", "tfm_kg"])
    treatments["year"] += 2
    rows = rows.merge(treatments, how="left")

    known = rows["tfm_kg"].notna()
    if known.mean() >= 0.5:
        for lake, count in rows["lake"][~known].value_counts(sort=False).items():
            note(
                "",
                f"{count} recruit year(s) of {lake} are dropped: "
                "they lack tfm_kg two years earlier",
            )
        rows = rows[known]
    else:
        note("", "most recruit years lack tfm_kg, so the effect of lampricide is left out")
        rows = rows.assign(tfm_kg=0.0)

    # A β for each lake, then α, γ and σ, and three years to spare.
    if len(rows) < rows["lake"].nunique() + 6:
        raise InputError(
            f"too little data: only {len(rows)} recruit year(s) have adult counts "
            "5, 6 and 7 years earlier"
        )

    treatment = rows["tfm_kg"] / rows.groupby("lake")["tfm_kg"].transform("mean")
    rows = rows.assign(treatment=treatment.fillna(0))  # an untreated lake gives 0 ÷ 0
    return rows.drop(columns="tfm_kg").reset_index(drop=True)
