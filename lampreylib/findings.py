"""The key findings: the papers' statements that a manager would act on, each with its verdict."""

import math
import re
from functools import partial
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._audit.verdicts import PAPER_OR_CODE, as_range, in_words
from lampreylib._run.display import show_text
from lampreylib._store import cells, settings
from lampreylib.style._figures import PAGE, plotted
from lampreylib.tables import published

__all__ = ["STANDINGS", "TITLES", "chart", "key_findings"]

TITLES = published("studies").set_index("study")["title"].to_dict()
"""Each study's title."""

STANDINGS = (
    "Holds, on printed numbers or real records",
    "Supported by a stand-in",
    "Our input cannot tell",
    "Differs, and we do not know why",
    "The paper's own numbers disagree",
)
"""How much support a key finding has, from the most to the least. These are not verdicts."""

_HOLDS, _SUPPORTED, _CANNOT_TELL, _UNEXPLAINED, _CONTRADICTED = STANDINGS
_COLOURS = {
    "reproduced": style.OURS,
    "consistent": style.PALETTE[4],
    "differs": style.PALETTE[1],
}
_REACH = 4  # tolerances to either side of the chart's centre

# Where the chart's columns of text are, in widths of its axes from their left edge.
_TEXT_X = -2.45
_VERDICT_X = 1.06


def key_findings(numbers: pd.DataFrame) -> pd.DataFrame:
    """The findings of `data/published/findings.csv`, joined to their rows from `audit.judge`.

    If real records gave any of a study's findings, those are its headlines, and its others are left
    out.

    Returns
    -------
    DataFrame
        One row a finding: its sentence; as text, what the `paper` prints, `ours`, the `accepted`
        range and the verdict `in_words`; the audit's columns; the `notebook`, `section` and `cell`
        that show it; its `basis`; whether it is a `headline` of its paper; and its `standing`, one
        of `STANDINGS`.
    """
    table = published("findings").merge(numbers, on="id")
    table["headline"] = table["headline"] == "yes"
    table["input"] = table["input"].where(table["value"].notna(), "none")
    rows = table.to_dict("records")
    table["ours"] = [as_range(row, partial(_formatted, row["format"])) for row in rows]
    table["accepted"] = [_accepted(row) for row in rows]
    table["in_words"] = in_words(table)
    table["basis"] = [_basis(row) for row in rows]
    table["standing"] = [_standing(row) for row in rows]
    table["cell"] = table["id"].map(_cells(set(table["notebook"])))

    real = table["basis"].str.startswith("real records")
    table["headline"] |= real
    on_real_records = table["study"].isin(table.loc[real, "study"])
    return table[real | ~on_real_records].set_index("id")


def _show(name: str, value: float | tuple[float, float]) -> None:
    """The work of `Run.finding`."""
    row = published("findings").set_index("id").loc[name]
    ends = value if isinstance(value, tuple) else [value]
    ours = " to ".join(_formatted(row["format"], float(end)) for end in ends)
    lead = f"{row['finding']} The paper has {row['paper']}. This run gives "
    if row["paper"] == "–":
        lead = f"{row['label']}: "
    show_text(f"{escape(lead)}<b>{escape(ours)}</b>.", f"{lead}{ours}.", "finding", shows=name)


def _cells(notebooks: set[str]) -> dict[str, str]:
    """The id of the cell that shows each finding, in the notebooks as they were shipped."""
    return {
        name: cell["id"]
        for notebook in notebooks
        for cell in cells.read(settings.shipped(notebook))
        for name in re.findall('data-shows="(.*?)"', str(cell.get("outputs")))
    }


def _formatted(pattern: str, value: float) -> str:
    """A value in the finding's own format, with a true minus sign."""
    return "–" if math.isnan(value) else pattern.format(value).replace("-", "−")


def _accepted(row: dict[str, Any]) -> str:
    """The range within which we count our value as agreeing."""
    number = re.findall(r"\$?{.*}%?", row["format"])[0]  # without the words around it
    lower, upper = (_formatted(number, row[end]) for end in ("lower", "upper"))
    if row["upper"] == math.inf:
        return f"{lower} or more"
    if row["lower"] == -math.inf:
        return f"{upper} or less"
    return lower if lower == upper else f"{lower} to {upper}"


def _basis(row: dict[str, Any]) -> str:
    """What our value rests on, in words."""
    if row["calibration"]:
        return "a stand-in built from the paper's results"
    if row["input"] == "published":
        return "arithmetic on printed numbers" if row["kind"] == "arithmetic" else "printed inputs"
    if row["input"] == "stand-in" and row.get("real_records"):
        return "real records, and a stand-in for the rest"
    return {"field": "real records", "stand-in": "a stand-in"}.get(row["input"], "–")


def _standing(row: dict[str, Any]) -> str:
    if row["verdict"] == "reproduced" and not row["calibration"]:
        return _HOLDS
    if row["verdict"] == "consistent" and not row["calibration"]:
        return _SUPPORTED
    if row["owner"] in ("unexplained", PAPER_OR_CODE) and row["input"] != "stand-in":
        return _UNEXPLAINED
    if row["owner"] == "paper":
        return _CONTRADICTED
    return _CANNOT_TELL


def chart(table: pd.DataFrame) -> Figure:
    """The rows of `key_findings` on one axis: our value less the paper's, in tolerances.

    Bars reach two Monte Carlo errors beyond our value, or beyond its range if it has several
    readings. An exact or one-sided claim is drawn at the centre if it is met, and at the edge if
    not.
    """
    studies = table.groupby("study", sort=False)
    height = 0.3 + 0.145 * (2.3 * len(table) + 1.2 * len(studies))
    figure, ax = plt.subplots(figsize=(PAGE, height), layout="none")
    figure.subplots_adjust(left=0.57, right=0.8, bottom=0.25 / height, top=1 - 0.05 / height)
    ax.axvspan(-1, 1, color="0.93", lw=0)  # within tolerance

    # Lines are counted from the top: one for each study's title, and two for each finding.
    line = 0.0
    for study, rows in studies:
        _write(ax, _TEXT_X, line, TITLES[study], weight="bold")
        line += 1.2
        for finding in rows.itertuples():
            _draw_finding(ax, line, finding)
            line += 2.3

    ax.set_xticks([-_REACH, 0, _REACH], ["lower", "accepted", "higher"])
    ax.set(xlim=(-_REACH - 0.4, _REACH + 0.4), ylim=(line - 0.3, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    shown = ["label", "published", "value", "mc_error", "tolerance", "standing", "in_words"]
    return plotted(figure, table[shown])


def _write(ax: Axes, x: float, line: float, text: str, **look: Any) -> None:
    """Text beside the axes."""
    ax.text(x, line, text, transform=ax.get_yaxis_transform(), va="center", fontsize=7.5, **look)


def _draw_finding(ax: Axes, line: float, finding: Any) -> None:
    numbers = f"Paper: {finding.paper}. Ours: {finding.ours}. Accepted: {finding.accepted}"
    _write(ax, _TEXT_X, line, finding.label)
    _write(ax, _TEXT_X, line + 1, numbers, color="0.35")
    _write(ax, _VERDICT_X, line + 0.5, finding.in_words)
    ax.axhline(line + 0.5, color="0.88", lw=0.5, zorder=1)

    # The bar is a line through three points. The middle one is marked, unless it is only one of
    # several readings.
    colour = _COLOURS.get(finding.in_words, "0.6")
    x = _bar_positions(finding)
    lowest, _, highest = _readings(finding)
    marked = [] if lowest < highest else [1]
    ax.plot(x, [line + 0.5] * 3, "o-", markevery=marked, color=colour, ms=5, mec="0.2", mew=0.4)


def _readings(finding: Any) -> np.ndarray:
    """Our lowest, main and highest values. An older audit.csv has only the main one."""
    names = ("lowest", "value", "highest")
    return np.array([getattr(finding, name, finding.value) for name in names])


def _bar_positions(finding: Any) -> np.ndarray:
    """Where the bar starts, where our value lies, and where the bar ends."""
    gaps = _readings(finding) - finding.published + 2 * finding.mc_error * np.array([-1, 0, 1])
    if 0 < finding.tolerance < math.inf:
        return np.clip(gaps / finding.tolerance, -_REACH, _REACH)

    # An exact or one-sided claim has no tolerance to measure by.
    values = gaps + finding.published
    met = np.isclose(np.clip(values, finding.lower, finding.upper), values)
    return np.where(met, 0, np.sign(gaps) * _REACH)
