"""`lamprey lab`: put the notebooks in a folder, whole or as the student edition, and open them."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from lampreylib._build import copies
from lampreylib._store import catalogue, cells
from lampreylib._store.settings import shipped

_LEFT_OUT = {"solution", "reviewer"}


def student_edition(name: str) -> bytes:
    """A shipped notebook in quick mode, with no solutions, outputs or section for reviewers."""
    notebook = json.loads(shipped(name).read_bytes())
    notebook["cells"] = [cell for cell in notebook["cells"] if not _LEFT_OUT & cells.tags_of(cell)]
    checks = [cell for cell in notebook["cells"] if "check" in cells.tags_of(cell)]
    for number, cell in enumerate(checks, 1):  # a check's own code would give its answer away
        cell["source"] = [
            "# Run this cell to check your answer.\n",
            f"run.check_exercise({number})",
        ]
    for cell in notebook["cells"]:
        if cells.is_code(cell):
            cell.update(outputs=[], execution_count=None)
        if "parameters" in cells.tags_of(cell):
            cell["source"] = [
                re.sub(r"^quick = False", "quick = True", line) for line in cell["source"]
            ]
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode() + b"\n"


def prepare(folder: Path, student: bool) -> Path:
    """Write the notebooks, keeping any that were edited, and return the first."""
    first = f"{catalogue.NOTEBOOKS[0].name}.ipynb"
    if student:
        editions = {name: student_edition(name) for name in catalogue.BY_NAME}
        copies.write_unless_edited(folder, editions)
        return folder / first
    copies.copy_shipped(folder, catalogue.NOTEBOOKS)
    return folder / "notebooks" / first


def launch(folder: Path, first: Path, options: Sequence[str]) -> int:
    """Run JupyterLab until it ends, and return its exit status."""
    command = [sys.executable, "-m", "jupyterlab", str(first), f"--ServerApp.root_dir={folder}"]
    # The kernel must be this Python's, whatever other kernels the user has installed.
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    with subprocess.Popen([*command, *options], env=environment) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # JupyterLab gets it too, and asks whether to stop
                continue
