"""The key findings: the statements of the papers that a manager would act on, each with its verdict."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lampreylib import audit, style
from lampreylib._figures import PAGE, plotted
from lampreylib.tables import published

__all__ = ["STANDINGS", "TITLES", "chart", "key_findings"]

TITLES = {
    "superior": "Lake Superior (Lewandoski 2023, ch. 1)",
    "sibship": "Sibling groups (Lewandoski 2023, ch. 2)",
    "decision": "Decision analysis (Lewandoski 2023, ch. 3)",
    "stock_recruit": "Stock and recruitment (Adams & Jones 2022)",
    "operating_model": "Operating model (Jones et al. 2009)",
    "trapping": "Pheromone trapping (Dawson et al. 2016)",
    "eradication": "Eradication (Jones & Adams 2021)",
}
STANDINGS = (
    "Holds, on printed numbers or real records",
    "Supported by a stand-in",
    "Our input cannot tell",
    "Differs, and we do not know why",
    "The paper's own numbers disagree",
)
_MARKS = [("o", style.OURS), ("o", style.PALETTE[4]), ("s", "0.6"), ("^", style.PALETTE[1]), ("D", style.PAPER)]
_REACH = 4


def _standing(row: pd.Series) -> str:
    if row["verdict"] in audit.VERDICTS[:2] and not row["calibration"]:
        return STANDINGS[row["verdict"] == "consistent"]
    if row["owner"] == "unexplained" and row["input"] != "stand-in":
        return STANDINGS[3]
    return STANDINGS[4 if row["owner"] == "paper" else 2]


def _basis(row: pd.Series) -> str:
    if row["calibration"]:
        return "a stand-in fitted to it"
    if row["input"] == "published":
        return "arithmetic on printed numbers" if row["kind"] == "arithmetic" else "printed inputs"
    if "Real counts" in row["note"]:
        return "real counts, with stand-in ages"
    return {"field": "real records", "stand-in": "a stand-in"}.get(row["input"], "–")


def key_findings(numbers: pd.DataFrame) -> pd.DataFrame:
    """The findings of `data/published/findings.csv`, joined to their audit rows.

    Parameters
    ----------
    numbers : DataFrame
        From `audit.judge`.

    Returns
    -------
    DataFrame
        One row a finding: its sentence, what the `paper` prints and `ours` as text, the audit's columns, the `notebook`
        and `section` that compute it, its `basis` in words, whether it is a `headline` of its paper, and its
        `standing`, one of `STANDINGS`. A difference on a stand-in always stands as "Our input cannot tell".
    """
    table = published("findings").merge(numbers, on="id")
    table["headline"] = table["headline"] == "yes"
    table["ours"] = ["–" if math.isnan(row.value) else row.format.format(row.value) for row in table.itertuples()]
    table["input"] = table["input"].where(table["value"].notna(), "none")
    table["basis"] = [_basis(row) for _, row in table.iterrows()]
    table["standing"] = [_standing(row) for _, row in table.iterrows()]
    return table.replace({"ours": {"-": "−"}}, regex=True).set_index("id")


def chart(table: pd.DataFrame) -> Figure:
    """Every key finding on one axis: our value less the paper's, in units of the claim's tolerance.

    Parameters
    ----------
    table : DataFrame
        From `key_findings`.

    Returns
    -------
    Figure
        Bars are two Monte Carlo errors. An exact or one-sided claim is drawn at the centre if met, at the edge if not.
    """
    studies = table.groupby("study", sort=False)
    height = 0.8 + 0.17 * (len(table) + len(studies))
    figure, ax = plt.subplots(figsize=(PAGE, height), layout="none")
    figure.subplots_adjust(left=0.45, right=0.72, bottom=0.25 / height, top=1 - 0.5 / height)
    ax.axvspan(-1, 1, color="0.93", lw=0)
    beside = {"transform": ax.get_yaxis_transform(), "va": "center", "fontsize": 7.5}
    y = 0
    for study, rows in studies:
        ax.text(-1.64, y, TITLES[study], weight="bold", **beside)
        for row in rows.itertuples():
            y += 1
            marker, colour = _MARKS[STANDINGS.index(row.standing)]
            ax.text(-1.6, y, row.label, **beside)
            ax.text(1.54, y, row.paper, ha="right", **beside)
            ax.text(2.01, y, row.ours, ha="right", **beside)
            ax.axhline(y, color="0.88", lw=0.5, zorder=1)
            gap = row.value - row.published + 2 * row.mc_error * np.array([-1, 0, 1])
            if 0 < row.tolerance < math.inf:
                x = np.clip(gap / row.tolerance, -_REACH, _REACH)
            else:
                x = (
                    np.sign(gap)
                    * _REACH
                    * ~np.isclose(np.clip(gap + row.published, row.lower, row.upper), gap + row.published)
                )
            ax.plot(x, [y] * 3, marker=marker, markevery=[1], color=colour, ms=5, mec="0.2", mew=0.4)
        y += 1
    for place, name in {1.54: "Paper", 2.01: "Ours"}.items():
        ax.text(place, 0, name, ha="right", weight="bold", **beside)
    ax.set_xticks([-_REACH, 0, _REACH], ["far lower", "within tolerance", "far higher"])
    ax.set(xlim=(-_REACH - 0.4, _REACH + 0.4), ylim=(y - 0.3, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    handles = [Line2D([], [], marker=marker, color=colour, ls="", mec="0.2", mew=0.4) for marker, colour in _MARKS]
    figure.legend(handles, STANDINGS, loc="upper center", ncols=3, fontsize=7)
    return plotted(figure, table[["label", "published", "value", "mc_error", "tolerance", "standing"]])
