"""The HTML report: one page of verdicts, figures and provenance, with the notebooks rendered beside it."""

import json
import re
import subprocess
from collections.abc import Iterator, Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from lampreylib import __version__, audit, findings, style
from lampreylib._build import drift
from lampreylib._build.notebooks import Build
from lampreylib._build.report.pages import STYLES, anchor, conclusion, render, sections
from lampreylib._build.report.reference import public_api
from lampreylib._store import catalogue, files, sources
from lampreylib.tables import published
from lampreylib.tables._notes import Note

_OWN = {"01": "Adults and control through time", "02": "Forecasts", "03": "Sibling groups", "04": "Which control where"}
_OWN |= {"05": "Stock and recruitment", "06": "Treatment strategies", "07": "Pheromone trapping", "08": "Eradication"}
_CHART = "09_key_findings.png"


def write_report(build: Build, numbers: pd.DataFrame, drifted: list[drift.Drift], account: Sequence[Note] = ()) -> Path:
    """Write `report/` in the run's folder. It is whole in itself, and needs no network or scripts."""
    folder = build.out / "report"
    templates = Environment(loader=PackageLoader("lampreylib._build.report", "."), autoescape=True, trim_blocks=True)
    cells = {nb.name: json.loads(build.executed(nb).read_text(encoding="utf-8"))["cells"] for nb in build.notebooks}
    places = [(f"{name}.html#{place}", name, code) for name in cells for place, code in sections(cells[name])]
    for name in cells:
        page = templates.get_template("notebook.html").render(title=name, body=render(cells[name]), styles=STYLES)
        files.write(folder / f"{name}.html", page)
    files.write(
        folder / "reference.html",
        templates.get_template("reference.html").render(title="lampreylib", modules=public_api()),
    )
    results = {path.name: path for nb in build.notebooks for path in build.results(nb).glob("*.png")}
    results |= {f"{nb.name[:2]}_{p.name}": p for nb in build.notebooks for p in build.results(nb).glob("*.csv")}
    for name, path in results.items():
        files.write(folder / "results" / name, path.read_bytes())
    files.write_csv(folder / "audit.csv", numbers)

    def section(names: list[str], text: str) -> str:
        return next((link for link, name, code in places if name in names and text in code), "")

    gallery, claims, studies = published("gallery").fillna(""), audit.headline(numbers), []
    for study in claims["study"].unique():
        own = [nb.name for nb in build.notebooks if nb.study == study]
        items = gallery[gallery["study"] == study].to_dict("records")
        for item in items:
            item["file"] = f"results/{item['result']}" if item["result"] in results else ""
            item["link"] = section(
                [n for n in cells if n[:2] == item["result"][:2]], f'"{Path(item["result"]).stem[3:]}"'
            )
        rows = (
            claims[claims["study"] == study].sort_values("calibration", kind="stable").reset_index().to_dict("records")
        )
        for row in rows:
            row["cells"] = numbers[(numbers["group"] == row["id"]) & (numbers["id"] != row["id"])].to_dict("records")
            row["range"] = numbers[numbers["group"] == row["id"]].iloc[0]
            home = [name for name in own if row["id"] in _recorded(build, name)] or own
            shown = next((i["link"] for i in items if row["source"].endswith(i["item"]) and i["link"]), "")
            row["link"] = shown or section(home, f'"{row["id"].partition(".")[2]}"') or section(home, "run.audit(")
        studies.append(
            {"id": study, "title": findings.TITLES[study], "claims": rows, "gallery": items, "notebooks": own}
        )
        studies[-1]["conclusions"] = [] if build.settings else [conclusion(cells[name]) for name in own]
    page = templates.get_template("index.html").render(
        title=f"Results for the records in “{build.data.name}”"
        if build.data
        else "Sea lamprey control: what holds and what does not",
        build=build,
        counts=audit.count_verdicts(numbers, "kind"),
        owners=claims.query("verdict == 'differs' and not calibration")["owner"].value_counts(),
        findings=findings.key_findings(numbers).reset_index(),
        standings=findings.STANDINGS,
        held=numbers[["expected", "value"]].count(),
        chart=f"results/{_CHART}" if _CHART in results else "",
        anchor=anchor,
        account=account,
        own=list(_own_results(build, account)),
        notes=[note for nb in build.notebooks if not catalogue.uses(nb, build.data) for note in build.notes(nb)],
        failures=audit.failures(numbers),
        drifted=drifted,
        only_text=drift.ONLY_TEXT,
        studies=studies,
        notebooks=list(cells),
        show=audit._show,
        **_provenance(build, cells),
    )
    files.write(folder / "index.html", page)
    return folder / "index.html"


def _own_results(build: Build, account: Sequence[Note]) -> Iterator[dict[str, Any]]:
    """For each notebook that ran on the user's records: its question, warnings, and main tables and figures."""
    for notebook in build.notebooks:
        if notebook.main and catalogue.uses(notebook, build.data):
            items = []
            for name in notebook.main:
                stem, path = f"results/{notebook.name[:2]}_{name}", build.results(notebook) / f"{name}.csv"
                if path.exists():
                    table = pd.read_csv(path, index_col=0).filter(regex="^(?!published)").head(20)
                    html = style.readable(table).to_html(border=0)  # pandas escapes the cells
                    items.append({"file": f"{stem}.csv", "html": Markup(html)})
                elif path.with_name(f"{notebook.name[:2]}_{name}.png").exists():
                    items.append({"file": f"{stem}.png"})
            warnings = [note for note in build.notes(notebook) if note.warning and note not in account]
            yield {"name": notebook.name, "title": _OWN[notebook.name[:2]], "results": items, "warnings": warnings}


def _recorded(build: Build, notebook: str) -> str:
    path = build.out / "results" / notebook / "claims.json"
    return path.read_text(encoding="utf-8") if path.exists() else ""


def _provenance(build: Build, cells: dict[str, list[dict[str, Any]]]) -> dict[str, Any]:
    seeds = {}
    for name, notebook in cells.items():
        settings = "\n".join(
            "".join(c["source"]) for c in notebook if "parameters" in "".join(c["metadata"].get("tags", []))
        )
        if found := dict(re.findall(r"^(\w*seed) = (\S+)", settings, re.MULTILINE)):
            seeds[name] = ", ".join(f"{key} {value}" for key, value in found.items())
    inputs = {
        f"data/published/{p.relative_to(files.PUBLISHED).as_posix()}": p for p in sorted(files.PUBLISHED.rglob("*.csv"))
    }
    inputs = {path.relative_to(build.data or "").as_posix(): path for path in build.data_files()} | inputs
    return {
        "commit": _commit(),
        "versions": {"lampreylib": __version__} | sources.versions(),
        "seeds": seeds,
        "checksums": {name: files.checksum(path) for name, path in inputs.items()},
    }


def _commit() -> str:
    if not (files.SHIPPED / ".git").exists():
        origin = json.loads(distribution("lampreylib").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id", "none: not installed from a git repository")
    try:
        command = ["git", "describe", "--always", "--abbrev=40", "--dirty= with uncommitted changes", "--exclude=*"]
        return subprocess.run(command, cwd=files.SHIPPED, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown: git did not answer"
