"""The HTML report: a front page, with the findings, figures, notebooks and manual beside it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader

from lampreylib import audit, findings
from lampreylib._build import drift
from lampreylib._build.project import Build
from lampreylib._build.report import front_page, gallery, pages, provenance
from lampreylib._build.report.links import Links
from lampreylib._build.report.reference import write_reference
from lampreylib._store import cells, files, settings, sources
from lampreylib.tables import published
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
    templates.globals |= {
        "release": sources.release(),
        "styles": pages.STYLES,
        "build": build,
        "published": published,
        "show": audit._show,
    }

    def write_page(name: str, template: str, **contents: Any) -> None:
        html = templates.get_template(f"{template}.html").render(**contents)
        files.write(folder / f"{name}.html", html)

    write_reference(folder / "reference")
    files.write_csv(folder / "audit.csv", numbers)
    executed = {notebook.name: cells.read(build.executed(notebook)) for notebook in build.notebooks}
    figures = gallery.copy_results(build, folder)
    texts = {name: pages.notebook(its_cells) for name, its_cells in executed.items()}
    for path in [*sorted(files.SHIPPED.glob("docs/*.md")), files.SHIPPED / "notebooks/glossary.md"]:
        if path.stem != "gallery":  # this run's own figures take its place
            texts[path.stem] = pages.manual(path)
    links = Links(folder, texts)
    titles = {name: text.select("h1")[0].text for name, text in texts.items()}
    for name, text in texts.items():
        links.resolve(text)
        write_page(name, "notebook", title=titles[name], page=text)
    write_page(
        "figures",
        "figures",
        title="Every figure and table",
        how_to_read=gallery.HOW_TO_READ,
        parts=gallery.parts(build, numbers, figures, links),
    )

    claims = audit.headline(numbers)
    key_findings = findings.key_findings(numbers).reset_index()
    edited = [name for name in executed if settings.is_edited(name, build.root)]
    studies = list(front_page.studies(build, numbers, executed, edited))
    write_page(
        "findings",
        "findings",
        title="Findings and claims",
        links=links,
        studies=studies,
        claims=claims,
        findings=key_findings,
        on_real_records=files.read_csv(files.STORED_FIELD, keep_default_na=False),
        figures=figures,
        counts=audit.count_verdicts(numbers, "kind", every_difference=True),
        owners=claims.query("verdict == 'differs'")["owner"].value_counts(),
    )

    as_written = sum(bool(study["answer"]) for study in studies) == len(audit.STUDIES)
    write_page(
        "index",
        "index",
        title=front_page.title(build),
        edited=edited,
        readme=front_page.readme_parts(links),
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
        summary=pages.from_markdown(front_page.verdict(numbers, "findings.html#slips", as_written)),
        figures=figures,
        first_figure=front_page.first_figure(figures),
        studies=studies,
        findings=key_findings,
        pages=titles,
        has_reference=(folder / "reference").is_dir(),
        # Provenance.
        papers=provenance.papers(),
        versions=sources.versions(),
        seeds=provenance.seeds(executed),
        checksums=provenance.checksums(build.data),
    )
    return folder / "index.html"
