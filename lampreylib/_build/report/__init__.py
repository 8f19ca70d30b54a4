"""The HTML report: one page of verdicts and provenance, with the figures and notebooks rendered beside it."""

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
from lampreylib._build.report import gallery, verdicts
from lampreylib._build.report.pages import STYLES, Links, conclusion, render
from lampreylib._build.report.reference import public_api
from lampreylib._store import catalogue, files, sources
from lampreylib.tables import published
from lampreylib.tables._notes import Note

_OWN = {"01": "Adults and control through time", "02": "Forecasts", "03": "Sibling groups", "04": "Which control where"}
_OWN |= {"05": "Stock and recruitment", "06": "Treatment strategies", "07": "Pheromone trapping", "08": "Eradication"}
_CHART = "09_key_findings"


def write_report(build: Build, numbers: pd.DataFrame, drifted: list[drift.Drift], account: Sequence[Note] = ()) -> Path:
    """Write `report/` in the run's folder. It is whole in itself, and needs no network or scripts."""
    folder = build.out / "report"
    templates = Environment(loader=PackageLoader("lampreylib._build.report", "."), autoescape=True, trim_blocks=True)

    def write_page(name: str, template: str = "", **contents: Any) -> None:
        files.write(folder / f"{name}.html", templates.get_template(f"{template or name}.html").render(**contents))

    cells = {nb.name: json.loads(build.executed(nb).read_text(encoding="utf-8"))["cells"] for nb in build.notebooks}
    for name in cells:
        write_page(name, "notebook", title=name, body=render(cells[name]), styles=STYLES)
    write_page("reference", title="lampreylib", modules=public_api())
    files.write_csv(folder / "audit.csv", numbers)

    links = Links(cells)
    figures = gallery.copy_results(build, folder, links)
    items = published("gallery").fillna("").to_dict("records")
    for item in items:
        item["file"] = links.results.get(item["result"], "")
        item["link"] = links.maker(item["result"])
    claims = audit.headline(numbers)
    write_page("figures", title="Every figure and table", parts=gallery.parts(build, figures, items))

    key = findings.key_findings(numbers).reset_index()
    key["cell_link"] = [links.cell(row.notebook, row.cell) for row in key.itertuples()]
    key["result_link"] = key["result"].map(links.results).fillna("")
    title = "Sea lamprey control: what holds and what does not"
    write_page(
        "index",
        title=f"Results for the records in “{build.data.name}”" if build.data else title,
        build=build,
        verdicts=list(verdicts.by_paper(numbers)),
        counts=audit.count_verdicts(numbers, "kind"),
        owners=claims.query("verdict == 'differs' and not calibration")["owner"].value_counts(),
        findings=key,
        held=numbers[["expected", "value"]].count(),
        chart=figures.get(_CHART),
        account=account,
        own=list(_own_results(build, account, figures)),
        notes=[note for nb in build.notebooks if not catalogue.uses(nb, build.data) for note in build.notes(nb)],
        failures=audit.failures(numbers),
        drifted=drifted,
        only_text=drift.ONLY_TEXT,
        studies=[_study(build, study, numbers, items, links) for study in claims["study"].unique()],
        notebooks=list(cells),
        show=audit._show,
        **_provenance(build, cells),
    )
    return folder / "index.html"


def _study(
    build: Build, study: str, numbers: pd.DataFrame, items: list[dict[str, str]], links: Links
) -> dict[str, Any]:
    """One study's claims, each with its table cells and a link to where it is computed."""
    own = [nb.name for nb in build.notebooks if nb.study == study]
    claims = audit.headline(numbers[numbers["study"] == study])
    rows = claims.sort_values("calibration", kind="stable").reset_index().to_dict("records")
    shown = [item for item in items if item["study"] == study and item["link"]]
    for row in rows:
        group = numbers[numbers["group"] == row["id"]]
        row["cells"] = group[group["id"] != row["id"]].to_dict("records")
        row["range"] = group.iloc[0]
        home = [name for name in own if row["id"] in _recorded(build, name)] or own
        counterpart = next((item["link"] for item in shown if row["source"].endswith(item["item"])), "")
        name = row["id"].partition(".")[2]
        row["link"] = counterpart or links.holding(home, f'"{name}"') or links.holding(home, "run.audit(")
    conclusions = [] if build.settings else [conclusion(links.cells[name]) for name in own]
    return {"id": study, "title": findings.TITLES[study], "claims": rows, "notebooks": own, "conclusions": conclusions}


def _own_results(build: Build, account: Sequence[Note], figures: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """For each notebook that ran on the user's records: its question, warnings, and main tables and figures."""
    for notebook in build.notebooks:
        if notebook.main and catalogue.uses(notebook, build.data):
            items = []
            for name in notebook.main:
                stem = f"{notebook.name[:2]}_{name}"
                path = build.results(notebook) / f"{name}.csv"
                if path.exists():
                    table = pd.read_csv(path, index_col=0).filter(regex="^(?!published)").head(20)
                    html = style.readable(table).to_html(border=0)  # pandas escapes the cells
                    items.append({"file": f"results/{stem}.csv", "html": Markup(html)})
                elif stem in figures:
                    items.append(figures[stem])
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
