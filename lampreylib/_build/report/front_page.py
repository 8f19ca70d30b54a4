"""The sections of the report's front page, in the shapes that `index.html` takes."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from bs4 import BeautifulSoup
from markupsafe import Markup

from lampreylib import audit, style
from lampreylib._build.project import Build
from lampreylib._build.report.links import Links
from lampreylib._build.report.pages import conclusion, from_markdown
from lampreylib._store import files
from lampreylib._store.cells import Cell
from lampreylib.tables import published
from lampreylib.tables._notes import Note

FIRST_FIGURE = "04_fig3.7_trade_off"

# The heading over each notebook's results on a user's records.
_OWN_HEADINGS = {
    "01": "Adults and control through time",
    "02": "Forecasts",
    "03": "Sibling groups",
    "04": "Which control where",
    "05": "Stock and recruitment",
    "06": "Treatment strategies",
    "07": "Pheromone trapping",
    "08": "Eradication",
    "10": "A plan for your lake",
}


def title(build: Build) -> str:
    if build.data:
        return f"Results for the records in “{build.data.name}”"
    return "Sea lamprey control: what holds and what does not"


def readme_parts(links: Links) -> dict[str, Markup]:
    """The README's opening, and all from "Using it" on. The report has its own run in between."""
    text = (files.SHIPPED / "README.md").read_text(encoding="utf-8")
    opening = text[text.index("\n") : text.index("\n## ")]
    manual = text[text.index("## Using it") :]
    parts = {}
    for name, markdown in {"opening": opening, "manual": manual}.items():
        part = BeautifulSoup(from_markdown(markdown), "html.parser")
        links.resolve(part)
        parts[name] = Markup(part)
    return parts


def verdict(numbers: pd.DataFrame, slips_link: str, as_written: bool) -> str:
    """What we found, in Markdown. Unless the run is `as_written`, only its counts are given."""
    claims = audit.headline(numbers)
    arithmetic = claims.query("kind == 'arithmetic' and input == 'published' and ours != ''")
    reproduced = (arithmetic["verdict"] == "reproduced").sum()
    slips = (claims["owner"] == "paper").sum()
    some_slips = {0: "no slips", 1: "one slip"}.get(slips, f"{slips} slips")
    counts = (
        f"**The papers' arithmetic reproduces in {reproduced} of {len(arithmetic)} checks,** and "
        f"their own numbers show [{some_slips}]({slips_link})"
    )
    if not as_written:
        return (
            f"{counts}. That counts only this run's studies. A result from simulated or assumed "
            "inputs, or *stand-ins*, shows a method but cannot confirm a paper."
        )
    return (
        f"{counts}, most of them small. "
        "We could not obtain their data, so their models run here on simulated inputs, or "
        "*stand-ins*, which show the methods but cannot confirm the results. "
        "On an older copy of the real records, the stock-recruitment estimates hold. "
        "We have not confirmed the forecast for Lake Superior, the worth of larval surveys, or the "
        "size of any gain from trapping."
    )


def first_figure(figures: dict[str, Any]) -> dict[str, Any] | None:
    """The README's figure, or else this run's first result that a paper also draws."""
    printed = published("gallery")["result"].str.removesuffix(".png")
    with_values = [stem for stem in printed if "csv" in figures.get(stem, {}).get("kinds", "")]
    stem = FIRST_FIGURE if FIRST_FIGURE in figures else next(iter(with_values), "")
    return figures.get(stem)


def own_results(
    build: Build, account: Sequence[Note], figures: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """For each notebook that ran on the user's records: its warnings, and its main results."""
    # A plan for the user's lake comes before the results that repeat a paper.
    for notebook in sorted(build.notebooks, key=lambda notebook: notebook.has_claims):
        if not (notebook.main and build.has_records(notebook)):
            continue
        number = notebook.name[:2]
        results = []
        for name in notebook.main:
            stem = f"{number}_{name}"
            path = build.results(notebook) / f"{name}.csv"
            if path.exists():
                preview = _preview(
                    files.read_csv(path, index_col=0, keep_default_na=False, na_values="")
                )
                results.append({"file": f"results/{stem}.csv", "html": preview})
            elif stem in figures:
                results.append(figures[stem])
        yield {
            "name": notebook.name,
            "title": _OWN_HEADINGS[number],
            "results": results,
            "warnings": [note for note in build.warnings(notebook) if note not in account],
        }


def _preview(table: pd.DataFrame) -> Markup:
    """A table's first rows as HTML, without the paper's values or the repeated assumptions."""
    ours = table.filter(regex="^(?!published|assumptions)").head(20)
    return Markup(style.readable(ours).to_html(border=0))  # pandas escapes the cells


def other_warnings(build: Build) -> list[Note]:
    """The warnings of the notebooks that ran on their default inputs."""
    warnings = []
    for notebook in build.notebooks:
        if not build.has_records(notebook):
            warnings += build.warnings(notebook)
    return warnings


def studies(
    build: Build, numbers: pd.DataFrame, executed: dict[str, list[Cell]], edited: list[str]
) -> Iterator[dict[str, Any]]:
    """Each study's row of `studies.csv`, with its claims and its notebooks' closing words."""
    for study in published("studies").to_dict("records"):
        own_numbers = numbers[numbers["study"] == study["study"]]
        if own_numbers.empty:
            continue
        notebooks = [book for book in build.notebooks if book.study == study["study"]]

        # Calibration values are no evidence, so they go last.
        in_order = audit.headline(own_numbers).sort_values("calibration", kind="stable")
        claims = in_order.reset_index().to_dict("records")
        for claim in claims:
            group = own_numbers[own_numbers["group"] == claim["id"]]
            claim["cells"] = group[group["id"] != claim["id"]].to_dict("records")
            claim["range"] = group.iloc[0]

        # Our words were written for the usual inputs, settings and code, and a run that passes.
        changed = [book.name in edited for book in notebooks]
        as_written = (
            not (build.data or build.settings or any(changed)) and own_numbers["explained"].all()
        )
        closing = [conclusion(executed[book.name]) for book in notebooks]
        yield study | {
            "claims": claims,
            "answer": study["answer"] if as_written else "",
            "conclusions": closing if as_written else [],
        }
