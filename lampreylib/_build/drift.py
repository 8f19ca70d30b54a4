"""The outputs that are stored in a notebook: comparing them with fresh ones, and replacing them."""

import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from textwrap import indent
from types import SimpleNamespace
from typing import NamedTuple
from xml.etree import ElementTree

from lampreylib._build import stamps
from lampreylib._build.project import Build
from lampreylib._store import cells, files, settings
from lampreylib._store.catalogue import Notebook

ONLY_TEXT = (
    "Every audited value holds. "
    "The run fails only because text stored in a notebook differs from this run's."
)
# nbval is told to pass over what is no result: progress lines, which differ from run to run, and a
# class that only pandas 3 gives to the HTML of a table.
_NO_RESULT = r"\r[^\n]*| mathjax_ignore"
_SANITIZE = f"[no result]\nregex: {_NO_RESULT}\nreplace:\n"
_NOT_TEXT = ("metadata", "output_type", "execution_count", "image/png")  # it passes over these too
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


def validate(build: Build, notebook: Notebook) -> list[Drift]:
    """The cells whose stored outputs do not match fresh ones under nbval.

    papermill's outputs are tried first, as they cost nothing. A first run may also print a
    library's notices, so if any differ, nbval runs the notebook itself and has the last word.
    """
    source = build.source(notebook)
    stamp = stamps.path(build, notebook).with_suffix(".nbval")
    key = files.fingerprint([source, stamps.path(build, notebook)])
    if stamps.holds(stamp, key):
        return []

    junit = stamp.with_suffix(".xml")
    log = build.out / "logs" / f"{notebook.name}.nbval.log"
    if _outputs_match(source, build.executed(notebook)) or _passes_nbval(source, junit, log):
        print(f"{notebook.name}: nbval passed", flush=True)
        files.write(stamp, key)
        return []

    print(f"{notebook.name}: nbval found drift", flush=True)
    drifted = _failed_cells(source, build.executed(notebook), junit)
    if drifted:
        return drifted
    advice = f"nbval could not run; see build/logs/{notebook.name}.nbval.log"
    return [Drift(notebook.name, source="", stored="", fresh=advice)]


def _outputs_match(source: Path, executed: Path) -> bool:
    """nbval's comparison of the stored outputs with those of a notebook that has been executed."""
    import nbformat  # slow to import, and a run that is up to date does not need it

    # nbval has no public way to do this. On a version that we have not tried, it runs in full.
    if not version("nbval").startswith("0.11."):
        print("This nbval is newer than we have tried, so it runs the notebook again.", flush=True)
        return False
    from nbval.plugin import IPyNbCell, coalesce_streams, nocolors

    # nbval compares in a method of its pytest item. This is all that the method asks of the item.
    item = SimpleNamespace(
        colors=nocolors,
        sanitize=lambda text: re.sub(_NO_RESULT, "", text) if isinstance(text, str) else text,
        format_output_compare=lambda *_: None,
    )
    fresh_cells = {cell.get("id"): cell for cell in nbformat.read(executed, as_version=4).cells}
    for cell in filter(cells.is_code, nbformat.read(source, as_version=4).cells):
        if "nbval-ignore-output" in cells.tags_of(cell):
            continue
        if "id" not in cell or cell.id not in fresh_cells:
            return False
        fresh = coalesce_streams(fresh_cells[cell.id].outputs)
        stored = coalesce_streams(cell.outputs)
        if not IPyNbCell.compare_outputs(item, fresh, stored, skip_compare=_NOT_TEXT):
            return False
    return True


def _passes_nbval(source: Path, junit: Path, log: Path) -> bool:
    """Run nbval, which lists each cell's outcome in the `junit` file."""
    junit.unlink(missing_ok=True)
    sanitize = junit.with_suffix(".cfg")
    files.write(sanitize, _SANITIZE)
    command = [
        sys.executable,
        "-c",
        _PYTEST.format(os.getpid()),
        "-q",
        "-p",
        "no:cacheprovider",
        "--color=no",
    ]
    command += ["--nbval", "--nbval-current-env", "--nbval-cell-timeout=3600"]
    command += [f"--nbval-sanitize-with={sanitize}", f"--junitxml={junit}", source.name]
    result = subprocess.run(
        command,
        cwd=source.parent,
        env=os.environ | {"LAMPREY_VALIDATING": "1", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    files.write(log, result.stdout + result.stderr)
    return result.returncode == 0


def _failed_cells(source: Path, executed: Path, junit: Path) -> list[Drift]:
    """The cells that nbval failed, each beside its text in papermill's run."""
    if not junit.exists():
        return []
    stored_cells = list(filter(cells.is_code, cells.read(source)))
    fresh_cells = {cell.get("id"): cell for cell in cells.read(executed) if cells.is_code(cell)}
    drifted = []
    for case in ElementTree.parse(junit).iter("testcase"):
        failure = case.findtext("failure")
        name = re.fullmatch(r"Cell (\d+)", case.get("name", ""))
        if not (failure and name):
            continue
        number = int(name[1])  # nbval counts only code cells, from 0
        cell = stored_cells[number]
        stored = _output_text(cell)
        fresh = _output_text(fresh_cells.get(cell.get("id"), {}))
        if fresh == stored:  # only nbval's own run differed, so its account is the evidence
            fresh = failure
        title = f"{source.stem}, code cell {number + 1}"
        drifted.append(Drift(title, cells.source_of(cell), stored, fresh))
    return drifted


def _output_text(cell: cells.Cell) -> str:
    return "\n".join(cells.text_of(output).rstrip("\n") for output in cell.get("outputs", []))


def refresh(build: Build, notebook: Notebook) -> None:
    """Store the executed notebook's outputs in the source notebook, without papermill's traces."""
    import nbformat  # slow to import, and few runs refresh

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
    stored.metadata["code_checksum"] = settings.code_checksum(build.source(notebook))
    files.write(build.source(notebook), nbformat.writes(stored) + "\n")
