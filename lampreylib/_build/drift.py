"""The outputs that are stored in a notebook: comparing them with fresh ones, and replacing them."""

import os
import subprocess
import sys
from pathlib import Path
from textwrap import indent
from typing import NamedTuple
from xml.etree import ElementTree

import nbformat

from lampreylib._build import stamps
from lampreylib._build.notebooks import kernel_environment
from lampreylib._build.project import Build
from lampreylib._build.schedule import most_at_once
from lampreylib._store import cells, files
from lampreylib._store.catalogue import Notebook

ONLY_TEXT = (
    "Every audited value holds. "
    "The run fails only because text stored in a notebook differs from this run's."
)
# nbval is told to pass over what is no result: progress lines, which differ from run to run, and a
# class that only pandas 3 gives to the HTML of a table.
_SANITIZE = "[no result]\nregex: \\r[^\\n]*| mathjax_ignore\nreplace: \n"
_PYTEST = """
import pytest
from lampreylib._store.processes import end_with
end_with({})
raise SystemExit(pytest.main())
"""


class Drift(NamedTuple):
    """A cell whose stored text nbval no longer finds."""

    title: str
    source: str
    stored: str
    fresh: str

    def __str__(self) -> str:
        lines = [f"FAILED {self.title}: its stored outputs are out of date."]
        parts = {"The cell": self.source, "Stored": self.stored, "This run": self.fresh}
        for heading, text in parts.items():
            lines += [f"  {heading}:", indent(text.rstrip(), "    ")]
        return "\n".join(lines)


def validate(build: Build, notebooks: list[Notebook]) -> list[Drift]:
    """Have nbval execute the notebooks, and return the cells whose stored outputs it did not find.

    One that has passed is left out, until papermill runs it again or its stored outputs change.
    """
    keys = {
        notebook: files.fingerprint([build.source(notebook), build.executed(notebook)])
        for notebook in notebooks
    }
    due = [book for book in notebooks if not stamps.holds(_stamp(build, book), keys[book])]
    if not due:
        return []

    print(f"nbval: running {len(due)} notebook(s) again, with their saved results", flush=True)
    junit = _run_nbval(build, due)
    drifted = []
    for notebook in due:
        faults = _faults(build, notebook, junit)
        print(f"{notebook.name}: nbval {'found drift' if faults else 'passed'}", flush=True)
        if not faults:
            files.write(_stamp(build, notebook), keys[notebook])
        drifted += faults
    return drifted


def _stamp(build: Build, notebook: Notebook) -> Path:
    return stamps.path(build, notebook).with_suffix(".nbval")


def _run_nbval(build: Build, notebooks: list[Notebook]) -> ElementTree.Element:
    """One run of pytest for them all, which is slow to start. Returns its list of the cells."""
    log = build.out / "logs" / "nbval.log"
    junit = log.with_suffix(".xml")
    sanitize = log.with_suffix(".cfg")
    files.write(junit, "<none />")  # in case pytest cannot start
    files.write(sanitize, _SANITIZE)

    command = [sys.executable, "-c", _PYTEST.format(os.getpid())]
    command += ["--quiet", "--color=no", "--rootdir=.", "-p", "no:cacheprovider"]
    command += ["--nbval", "--nbval-current-env", "--nbval-cell-timeout=3600"]
    command += [f"--nbval-sanitize-with={sanitize}", f"--junitxml={junit}"]
    command += [f"--numprocesses={min(most_at_once(), len(notebooks))}", "--dist=loadfile"]
    command += [build.source(notebook).name for notebook in notebooks]
    environment = kernel_environment() | {"LAMPREY_VALIDATING": "1"}
    with log.open("wb") as output:
        subprocess.run(
            command, cwd=build.root / "notebooks", env=environment, stdout=output, stderr=output
        )
    return ElementTree.parse(junit).getroot()


def _faults(build: Build, notebook: Notebook, junit: ElementTree.Element) -> list[Drift]:
    """The cells that nbval failed, each beside its text in papermill's run."""
    stored_cells = list(filter(cells.is_code, cells.read(build.source(notebook))))
    fresh_cells = {cell.get("id"): cell for cell in cells.read(build.executed(notebook))}
    cases = junit.findall(f".//testcase[@classname='{notebook.name}.ipynb']")
    if len(cases) != len(stored_cells) or junit.findall(".//error"):
        return [Drift(notebook.name, "", "", "nbval could not run; see build/logs/nbval.log")]

    drifted = []
    for number, (cell, case) in enumerate(zip(stored_cells, cases, strict=True), 1):
        failure = case.findtext("failure")
        if failure is None:
            continue
        stored = _output_text(cell)
        fresh = _output_text(fresh_cells.get(cell.get("id"), {}))
        if fresh == stored:  # only nbval's own run differed, so its account is the evidence
            fresh = failure
        title = f"{notebook.name}, code cell {number}"
        drifted.append(Drift(title, cells.source_of(cell), stored, fresh))
    return drifted


def _output_text(cell: cells.Cell) -> str:
    return "\n".join(cells.text_of(output).rstrip("\n") for output in cell.get("outputs", []))


def refresh(build: Build, notebook: Notebook) -> None:
    """Store the executed notebook's outputs in the source notebook, without papermill's traces."""
    stored = nbformat.read(build.source(notebook), as_version=4)
    executed = nbformat.read(build.executed(notebook), as_version=4)
    fresh_cells = {cell.id: cell for cell in executed.cells}
    # The cells are counted anew, since papermill ran one of its own among them.
    for count, cell in enumerate(filter(cells.is_code, stored.cells), 1):
        cell.execution_count = count
        cell.outputs = fresh_cells[cell.id].outputs
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    files.write(build.source(notebook), nbformat.writes(stored) + "\n")
