"""A run's figures and tables, copied into the report and put in the papers' order."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lampreylib import findings
from lampreylib._build.notebooks import Build
from lampreylib._build.report.pages import Links
from lampreylib._store import files


def copy_results(build: Build, report: Path, links: Links) -> dict[str, dict[str, Any]]:
    """Copy every result into the report, and tell `links` where. Returns the figures, by the stem of their files."""
    figures: dict[str, dict[str, Any]] = {}
    for notebook in build.notebooks:
        results = build.results(notebook)
        for image in sorted(results.glob("*.png")):
            kinds = [kind for kind in ("png", "pdf", "csv") if image.with_suffix(f".{kind}").exists()]
            for kind in kinds:
                files.write(report / "figures" / f"{image.stem}.{kind}", image.with_suffix(f".{kind}").read_bytes())
            text = image.with_suffix(".txt")
            figures[image.stem] = {
                "stem": image.stem,
                "study": notebook.study,
                "kinds": kinds,
                "caption": text.read_text(encoding="utf-8").strip() if text.exists() else "",
                "link": links.maker(image.name) or f"{notebook.name}.html",
            }
            links.results[image.name] = f"figures.html#{image.stem}"
        for table in results.glob("*.csv"):
            if table.stem not in figures:
                name = f"{notebook.name[:2]}_{table.name}"
                files.write(report / "results" / name, table.read_bytes())
                links.results[name] = f"results/{name}"
    return figures


def parts(build: Build, figures: dict[str, dict[str, Any]], items: list[dict[str, str]]) -> list[dict[str, Any]]:
    """For each study: its paper's figures in their order, then ours, and then its tables and anything not drawn."""
    in_papers = {item["result"].removesuffix(".png") for item in items}

    def of(study: str) -> Iterator[dict[str, Any]]:
        for item in items:
            if item["study"] == study and item["result"].removesuffix(".png") in figures:
                yield figures[item["result"].removesuffix(".png")]
        yield from (figure for stem, figure in figures.items() if figure["study"] == study and stem not in in_papers)

    titles = {nb.study: findings.TITLES[nb.study] for nb in build.notebooks if nb.study} | {"": "The whole project"}
    unseen = [item for item in items if item["result"].removesuffix(".png") not in figures]
    return [
        {"title": title, "figures": list(of(study)), "others": [item for item in unseen if item["study"] == study]}
        for study, title in titles.items()
    ]
