"""Lake series, lined up for the empirical model."""

import pandas as pd

from lampreylib.eradication._model import STOCK
from lampreylib.errors import InputError
from lampreylib.stock_recruit import recruit_years
from lampreylib.tables import note


def model_rows(lakes: pd.DataFrame) -> pd.DataFrame:
    """Recruit years with their parents (thousands), and `treatment`: TFM two years earlier over the lake's mean.

    Years without a TFM record are dropped, unless most lack one; then `treatment` is zero throughout.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.

    Returns
    -------
    DataFrame
        One row a lake and recruit year.
    """
    rows = recruit_years(lakes[["lake", "year", "adults"]])[["lake", "year", "recruits", *STOCK]]
    earlier = lakes.reindex(columns=["lake", "year", "tfm_kg"]).assign(year=lakes["year"] + 2)
    rows = rows.merge(earlier, how="left")
    if (known := rows["tfm_kg"].notna()).mean() >= 0.5:
        for lake, count in rows["lake"][~known].value_counts(sort=False).items():
            note("", f"{count} recruit year(s) of {lake} are dropped: they lack tfm_kg two years earlier")
        rows = rows[known]
    else:
        note("", "most recruit years lack tfm_kg, so the effect of lampricide is left out")
        rows = rows.assign(tfm_kg=0.0)
    if len(rows) < rows["lake"].nunique() + 6:
        raise InputError(
            f"too little data: only {len(rows)} recruit year(s) have adult counts 5, 6 and 7 years earlier"
        )
    treatment = rows["tfm_kg"] / rows.groupby("lake")["tfm_kg"].transform("mean")
    return rows.assign(treatment=treatment.fillna(0)).drop(columns="tfm_kg").reset_index(drop=True)
