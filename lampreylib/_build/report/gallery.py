"""A run's figures and tables, copied into the report and put in the papers' order."""

from pathlib import Path
from typing import Any

from lampreylib import findings
from lampreylib._build.project import Build
from lampreylib._store import files
from lampreylib.tables import published

_Figures = dict[str, dict[str, Any]]  # what the pages show of each, by the stem of its files


def copy_results(build: Build, report: Path) -> _Figures:
    """Copy every result into the report, and return the figures."""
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


def parts(build: Build, figures: _Figures) -> list[dict[str, Any]]:
    """For each study: its paper's figures in order, then ours, then tables and what is undrawn."""
    items = published("gallery").fillna("").to_dict("records")
    for item in items:
        item["stem"] = item["result"].removesuffix(".png")
    studies = [notebook.study for notebook in build.notebooks if notebook.study]
    titles = {study: findings.TITLES[study] for study in studies}
    titles[""] = "The whole project"

    printed_stems = {item["stem"] for item in items}
    added = [figure for stem, figure in figures.items() if stem not in printed_stems]
    sections = []
    for study, title in titles.items():
        printed = [item for item in items if item["study"] == study]
        redrawn = [figures[item["stem"]] for item in printed if item["stem"] in figures]
        ours = [figure for figure in added if figure["study"] == study]
        others = [item for item in printed if item["stem"] not in figures]
        sections.append({"title": title, "figures": redrawn + ours, "others": others})
    return sections
