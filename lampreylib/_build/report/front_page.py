"""The sections of the report's front page, in the shapes that `index.html` takes."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup

from lampreylib import audit, findings, style
from lampreylib._build.project import Build
from lampreylib._build.report.pages import Links, conclusion
from lampreylib._store import catalogue
from lampreylib.tables._notes import Note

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
}


def title(build: Build) -> str:
    if build.data:
        return f"Results for the records in “{build.data.name}”"
    return "Sea lamprey control: what holds and what does not"


def own_results(
    build: Build, account: Sequence[Note], figures: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """For each notebook that ran on the user's records: its warnings, and its main results."""
    for notebook in build.notebooks:
        if not (notebook.main and build.has_records(notebook)):
            continue
        number = notebook.name[:2]
        results = []
        for name in notebook.main:
            stem = f"{number}_{name}"
            path = build.results(notebook) / f"{name}.csv"
            if path.exists():
                preview = _preview(pd.read_csv(path, index_col=0))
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
    """A table's first rows as HTML, without the columns of the paper's values."""
    ours = table.filter(regex="^(?!published)").head(20)
    return Markup(style.readable(ours).to_html(border=0))  # pandas escapes the cells


def other_warnings(build: Build) -> list[Note]:
    """The warnings of the notebooks that ran on their default inputs."""
    warnings = []
    for notebook in build.notebooks:
        if not build.has_records(notebook):
            warnings += build.warnings(notebook)
    return warnings


def linked_findings(numbers: pd.DataFrame, links: Links) -> pd.DataFrame:
    """The key findings, each with a link to its cell and one to its figure or table."""
    table = findings.key_findings(numbers).reset_index()
    table["cell_link"] = [links.cell(row.notebook, row.cell) for row in table.itertuples()]
    table["result_link"] = table["result"].map(links.results).fillna("")
    return table


def study_section(
    build: Build, study: str, numbers: pd.DataFrame, items: list[dict[str, str]], links: Links
) -> dict[str, Any]:
    """One study's claims, each with its table cells and a link to where it is computed."""
    notebooks = [notebook.name for notebook in build.notebooks if notebook.study == study]
    shown_items = [item for item in items if item["study"] == study and item["link"]]

    # Calibration values are no evidence, so they go last.
    headline = audit.headline(numbers[numbers["study"] == study])
    in_order = headline.sort_values("calibration", kind="stable")
    claims = in_order.reset_index().to_dict("records")
    for claim in claims:
        group = numbers[numbers["group"] == claim["id"]]
        claim["cells"] = group[group["id"] != claim["id"]].to_dict("records")
        claim["range"] = group.iloc[0]
        recorders = [name for name in notebooks if claim["id"] in _recorded(build, name)]
        claim["link"] = _claim_link(claim, shown_items, recorders or notebooks, links)

    conclusions = []
    if not build.settings:  # the prose was written for the usual ones
        conclusions = [conclusion(links.cells[name]) for name in notebooks]
    return {
        "id": study,
        "title": findings.TITLES[study],
        "claims": claims,
        "notebooks": notebooks,
        "conclusions": conclusions,
    }


def _claim_link(
    claim: dict[str, Any], items: list[dict[str, str]], notebooks: list[str], links: Links
) -> str:
    """The cell that remakes a claim's figure or table, or else names it, or else audits it."""
    for item in items:
        if claim["source"].endswith(item["item"]):
            return item["link"]
    name = claim["id"].partition(".")[2]
    return links.holding(notebooks, f'"{name}"') or links.holding(notebooks, "run.audit(")


def _recorded(build: Build, name: str) -> str:
    """The text of the values that a notebook handed to the audit."""
    path = build.results(catalogue.BY_NAME[name]) / "claims.json"
    return path.read_text(encoding="utf-8") if path.exists() else ""
