"""The key findings: the papers' statements that a manager would act on, each with its verdict."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lampreylib import style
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
"""Each study's title. Figures' captions take the authors and the year from its brackets."""

STANDINGS = (
    "Holds, on printed numbers or real records",
    "Supported by a stand-in",
    "Our input cannot tell",
    "Differs, and we do not know why",
    "The paper's own numbers disagree",
)
"""How a key finding can stand, from the best supported to the contradicted."""

_HOLDS, _SUPPORTED, _CANNOT_TELL, _UNEXPLAINED, _CONTRADICTED = STANDINGS
_MARKS = {  # the marker and its colour
    _HOLDS: ("o", style.OURS),
    _SUPPORTED: ("o", style.PALETTE[4]),
    _CANNOT_TELL: ("s", "0.6"),
    _UNEXPLAINED: ("^", style.PALETTE[1]),
    _CONTRADICTED: ("D", style.PAPER),
}
_REACH = 4  # tolerances to either side of the chart's centre

# Where the chart's columns of text are, in widths of its axes from their left edge.
_TITLE_X = -1.64
_LABEL_X = -1.6
_PAPER_X = 1.54
_OURS_X = 2.01


def key_findings(numbers: pd.DataFrame) -> pd.DataFrame:
    """The findings of `data/published/findings.csv`, joined to their rows from `audit.judge`.

    Returns
    -------
    DataFrame
        One row a finding: its sentence, what the `paper` prints and `ours` as text, the audit's
        columns, the `notebook` and `section` that compute it, its `basis` in words, whether it is
        a `headline` of its paper, and its `standing`, one of `STANDINGS`. A difference on a
        stand-in always stands as "Our input cannot tell".
    """
    table = published("findings").merge(numbers, on="id")
    table["headline"] = table["headline"] == "yes"
    table["input"] = table["input"].where(table["value"].notna(), "none")
    rows = table.to_dict("records")
    table["ours"] = [_ours(row) for row in rows]
    table["basis"] = [_basis(row) for row in rows]
    table["standing"] = [_standing(row) for row in rows]
    return table.set_index("id")


def _ours(row: dict[str, Any]) -> str:
    """Our value in the finding's own format, with a true minus sign."""
    if math.isnan(row["value"]):
        return "–"
    return row["format"].format(row["value"]).replace("-", "−")


def _basis(row: dict[str, Any]) -> str:
    """What our value rests on, in words."""
    if row["calibration"]:
        return "a stand-in fitted to it"
    if row["input"] == "published":
        return "arithmetic on printed numbers" if row["kind"] == "arithmetic" else "printed inputs"
    if "Real counts" in row["note"]:
        return "real counts, with stand-in ages"
    return {"field": "real records", "stand-in": "a stand-in"}.get(row["input"], "–")


def _standing(row: dict[str, Any]) -> str:
    if row["verdict"] == "reproduced" and not row["calibration"]:
        return _HOLDS
    if row["verdict"] == "consistent" and not row["calibration"]:
        return _SUPPORTED
    if row["owner"] == "unexplained" and row["input"] != "stand-in":
        return _UNEXPLAINED
    if row["owner"] == "paper":
        return _CONTRADICTED
    return _CANNOT_TELL


def chart(table: pd.DataFrame) -> Figure:
    """The rows of `key_findings` on one axis: our value less the paper's, in tolerances.

    Bars are two Monte Carlo errors. An exact or one-sided claim is drawn at the centre if it is
    met, and at the edge if not.
    """
    studies = table.groupby("study", sort=False)
    height = 0.8 + 0.17 * (len(table) + len(studies))
    figure, ax = plt.subplots(figsize=(PAGE, height), layout="none")
    figure.subplots_adjust(left=0.45, right=0.72, bottom=0.25 / height, top=1 - 0.5 / height)
    ax.axvspan(-1, 1, color="0.93", lw=0)  # within tolerance

    # Lines are counted from the top: one for each study's title, and one for each finding.
    line = 0
    for study, rows in studies:
        _write(ax, _TITLE_X, line, TITLES[study], weight="bold")
        line += 1
        for finding in rows.itertuples():
            _draw_finding(ax, line, finding)
            line += 1
    _write(ax, _PAPER_X, 0, "Paper", ha="right", weight="bold")
    _write(ax, _OURS_X, 0, "Ours", ha="right", weight="bold")

    ax.set_xticks([-_REACH, 0, _REACH], ["far lower", "within tolerance", "far higher"])
    ax.set(xlim=(-_REACH - 0.4, _REACH + 0.4), ylim=(line - 0.3, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    handles = [
        Line2D([], [], marker=marker, color=colour, ls="", mec="0.2", mew=0.4)
        for marker, colour in _MARKS.values()
    ]
    figure.legend(handles, STANDINGS, loc="upper center", ncols=3, fontsize=7)
    shown = ["label", "published", "value", "mc_error", "tolerance", "standing"]
    return plotted(figure, table[shown])


def _write(ax: Axes, x: float, line: int, text: str, **look: Any) -> None:
    """Text beside the axes."""
    ax.text(x, line, text, transform=ax.get_yaxis_transform(), va="center", fontsize=7.5, **look)


def _draw_finding(ax: Axes, line: int, finding: Any) -> None:
    _write(ax, _LABEL_X, line, finding.label)
    _write(ax, _PAPER_X, line, finding.paper, ha="right")
    _write(ax, _OURS_X, line, finding.ours, ha="right")
    ax.axhline(line, color="0.88", lw=0.5, zorder=1)

    # The bar is a line through three points, of which only the middle one is marked.
    marker, colour = _MARKS[finding.standing]
    x = _bar_positions(finding)
    ax.plot(x, [line] * 3, marker=marker, markevery=[1], color=colour, ms=5, mec="0.2", mew=0.4)


def _bar_positions(finding: Any) -> np.ndarray:
    """Where the bar starts, where our value lies, and where the bar ends."""
    gaps = finding.value - finding.published + 2 * finding.mc_error * np.array([-1, 0, 1])
    if 0 < finding.tolerance < math.inf:
        return np.clip(gaps / finding.tolerance, -_REACH, _REACH)

    # An exact or one-sided claim has no tolerance to measure by.
    values = gaps + finding.published
    met = np.isclose(np.clip(values, finding.lower, finding.upper), values)
    return np.where(met, 0, np.sign(gaps) * _REACH)
