"""The HTML report: one page of verdicts, with the figures and notebooks rendered beside it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader

from lampreylib import audit
from lampreylib._build import drift
from lampreylib._build.project import Build
from lampreylib._build.report import front_page, gallery, pages, provenance, verdicts
from lampreylib._build.report.reference import public_api
from lampreylib._store import cells, files
from lampreylib.tables._notes import Note


def write_report(
    build: Build, numbers: pd.DataFrame, drifted: list[drift.Drift], account: Sequence[Note] = ()
) -> Path:
    """Write `report/` in the run's folder, and return its front page.

    The folder is whole in itself, and needs no network or scripts.
    """
    folder = build.out / "report"
    loader = PackageLoader("lampreylib._build.report", ".")
    templates = Environment(loader=loader, autoescape=True, trim_blocks=True)

    def write_page(name: str, template: str, **contents: Any) -> None:
        html = templates.get_template(f"{template}.html").render(**contents)
        files.write(folder / f"{name}.html", html)

    executed = {notebook.name: cells.read(build.executed(notebook)) for notebook in build.notebooks}
    for name, its_cells in executed.items():
        write_page(name, "notebook", title=name, body=pages.render(its_cells), styles=pages.STYLES)
    write_page("reference", "reference", title="lampreylib", modules=public_api())
    files.write_csv(folder / "audit.csv", numbers)

    links = pages.Links(executed)
    figures = gallery.copy_results(build, folder, links)
    items = gallery.printed_items(links)
    parts = gallery.parts(build, figures, items)
    write_page("figures", "figures", title="Every figure and table", parts=parts)

    claims = audit.headline(numbers)
    differences = claims.query("verdict == 'differs' and not calibration")
    studies = [
        front_page.study_section(build, study, numbers, items, links)
        for study in claims["study"].unique()
    ]
    write_page(
        "index",
        "index",
        title=front_page.title(build),
        build=build,
        # What came of the user's own records.
        account=account,
        own=list(front_page.own_results(build, account, figures)),
        # Whether the run passed.
        failures=audit.failures(numbers),
        drifted=drifted,
        only_text=drift.ONLY_TEXT,
        held=numbers[["expected", "value"]].count(),
        warnings=front_page.other_warnings(build),
        # The comparison with the papers.
        verdicts=list(verdicts.by_paper(numbers)),
        findings=front_page.linked_findings(numbers, links),
        chart=figures.get("09_key_findings"),
        counts=audit.count_verdicts(numbers, "kind"),
        owners=differences["owner"].value_counts(),
        notebooks=list(executed),
        studies=studies,
        show=audit._show,
        # Provenance.
        commit=provenance.commit(),
        versions=provenance.versions(),
        seeds=provenance.seeds(executed),
        checksums=provenance.checksums(build.data),
    )
    return folder / "index.html"
