"""A run's figures and tables, copied into the report and indexed by the papers' own numbers."""

from pathlib import Path
from typing import Any

import pandas as pd

from lampreylib import findings
from lampreylib._audit.verdicts import in_words
from lampreylib._build.project import Build
from lampreylib._build.report.links import Links
from lampreylib._store import files
from lampreylib.tables import published

_Figures = dict[str, dict[str, Any]]  # what the pages show of each, by the stem of its files

_MAPS_HEADING = "Where the streams are"
HOW_TO_READ = (
    "We worked from the papers' text and captions, and never saw their figures, so ours may look "
    "quite unlike theirs. “Does it agree?” counts the printed numbers that bear on each. They are "
    "“reproduced” only from printed inputs or real records, and at best “consistent” from "
    "simulated or assumed ones. “Calibration” marks those that we used to build our input, so that "
    "a match proves nothing."
)


def copy_results(build: Build, report: Path) -> _Figures:
    """Copy every result into the report, and return the figures."""
    # The figures that we keep from real records, and from the paper profile.
    for path in [*files.SHIPPED.glob("figures/field/*"), *files.SHIPPED.glob("figures/paper/*")]:
        files.copy(path, report / "figures" / path.parent.name / path.name)

    figures = {}
    for notebook in build.notebooks:
        results = build.results(notebook)
        for image in sorted(results.glob("*.png")):
            figures[image.stem] = {
                "stem": image.stem,
                "study": notebook.study,
                "kinds": _copy_figure(image, report / "figures"),
                "caption": _caption(image),
                "notebook": notebook.name,
            }
        for table in results.glob("*.csv"):
            if table.stem not in figures:  # a figure's values went with it
                files.copy(table, report / "results" / f"{notebook.name[:2]}_{table.name}")
    return figures


def _copy_figure(image: Path, folder: Path) -> list[str]:
    """Copy each form in which a figure was saved, and return their extensions."""
    kinds = []
    for kind in ("png", "pdf", "csv"):
        path = image.with_suffix(f".{kind}")
        if path.exists():
            files.copy(path, folder / path.name)
            kinds.append(kind)
    return kinds


def _caption(image: Path) -> str:
    path = image.with_suffix(".txt")
    return path.read_text(encoding="utf-8").strip() if path.exists() else ""


def printed_items(numbers: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of `gallery.csv`, each with the `agreement` of its claims in this audit."""
    items = published("gallery").fillna("").to_dict("records")
    verdicts = in_words(numbers)
    for item in items:
        claims = [f"{item['study']}.{name}" for name in item["claims"].split()]
        counts = verdicts[numbers["group"].isin(claims)].value_counts()
        counts = counts.sort_index().sort_values(ascending=False, kind="stable")
        tally = [
            f"{count} {words.replace('differs', 'differ') if count > 1 else words}"
            for words, count in counts.items()
        ]
        item["tally"] = ", ".join(tally)
        item["agreement"] = "; ".join(filter(None, [item["tally"], item["reason"]]))
    return items


def parts(
    build: Build, numbers: pd.DataFrame, figures: _Figures, links: Links
) -> list[dict[str, Any]]:
    """For each study: its paper's figures and tables, and the figures that we `added`."""
    on_records = [notebook.name[:2] for notebook in build.notebooks if build.has_records(notebook)]
    items = printed_items(numbers)
    for item in items:
        item |= _places(item["result"], links)
        if item["result"][:2] in on_records:
            item["drawn_from"] = "the data folder, where it has the input"
            item["agreement"] = item["tally"]  # our reasons are about the default input

    printed_results = {item["result"] for item in items}
    added = [
        figure | _places(f"{stem}.png", links)
        for stem, figure in figures.items()
        if f"{stem}.png" not in printed_results
    ]
    studies = [notebook.study for notebook in build.notebooks if notebook.study]
    titles = {study: findings.TITLES[study] for study in studies}
    titles[""] = "The whole project"
    return [
        {
            "title": title,
            "printed": [item for item in items if item["study"] == study],
            "added": [figure for figure in added if figure["study"] == study],
        }
        for study, title in titles.items()
    ]


def _places(result: str, links: Links) -> dict[str, Any]:
    """The `cell` that shows a result, and its `files`. For a map, those may be our stored ones."""
    found = {}
    folder = "field/" if result.startswith("00_") and not links.file(result) else ""
    for kind in ("png", "pdf", "csv") if result.endswith(".png") else ("csv",):
        if link := links.file(f"{folder}{result[:-3]}{kind}"):
            found[kind.upper()] = link
    cell = links.section("00", _MAPS_HEADING) if folder else links.showing(result)
    return {"cell": cell, "files": found}
