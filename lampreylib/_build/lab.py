"""`lamprey lab`: put the notebooks in a folder, whole or as the student edition, and open them in JupyterLab."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from lampreylib._build.notebooks import Build, copy_unless_edited
from lampreylib._store import catalogue
from lampreylib._store.settings import shipped

_LEFT_OUT = {"solution", "reviewer"}


def student_edition(name: str) -> bytes:
    """A shipped notebook in quick mode, with no solutions, no section for reviewers and no outputs."""
    notebook = json.loads(shipped(name).read_bytes())
    notebook["cells"] = [cell for cell in notebook["cells"] if not _LEFT_OUT & set(cell["metadata"].get("tags", []))]
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
        if "parameters" in cell["metadata"].get("tags", []):
            cell["source"] = [re.sub(r"^quick = False", "quick = True", line) for line in cell["source"]]
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode() + b"\n"


def prepare(folder: Path, student: bool) -> Path:
    """Write the notebooks, keeping any that were edited, and return the first."""
    if student:
        copy_unless_edited(folder, {name: student_edition(name) for name in catalogue.BY_NAME})
    else:
        Build(folder).copy_notebooks()
        folder /= "notebooks"
    return folder / f"{catalogue.NOTEBOOKS[0].name}.ipynb"


def launch(folder: Path, first: Path, options: Sequence[str]) -> int:
    command = [sys.executable, "-m", "jupyterlab", str(first), f"--ServerApp.root_dir={folder}", *options]
    # The kernel must be this Python's, whatever other kernels the user has installed.
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    with subprocess.Popen(command, env=environment) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # JupyterLab gets it too, and asks whether to stop
                continue
