"""Execute a notebook that is out of date, in a process of its own."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lampreylib._build import stamps
from lampreylib._build.project import Build
from lampreylib._store import files
from lampreylib._store.catalogue import Notebook


class NotebookError(RuntimeError):
    """A notebook stopped with an exception."""


def execute(build: Build, notebook: Notebook) -> None:
    """Bring one notebook's results up to date, running it only if there is no other way."""
    key = stamps.input_key(build, notebook)
    without_data = replace(build, data=None)
    lacks_records = build.data and notebook.study and not build.has_records(notebook)

    if stamps.is_current(build, notebook):
        outcome = "up to date"
    elif lacks_records and stamps.is_current(without_data, notebook):
        forget(build, notebook)
        shutil.copytree(without_data.results(notebook), build.results(notebook))
        files.copy(without_data.executed(notebook), build.executed(notebook))
        outcome = "the data folder has nothing for it, so its saved results are reused"
    else:
        print(f"{notebook.name}: running", flush=True)
        start = time.monotonic()
        forget(build, notebook)
        run_notebook(
            source=build.source(notebook),
            target=build.executed(notebook),
            parameters=build.parameters(notebook),
            skip=build.skipped_tags(notebook),
            logs=build.out / "logs",
        )
        outcome = f"done in {time.monotonic() - start:.0f} s"
    print(f"{notebook.name}: {outcome}", flush=True)

    stamps.record(build, notebook, key)
    # The verdicts of a few studies are not the project's.
    if notebook.name != "09_audit" or not build.studies:
        _publish_figures(build, notebook)


def forget(build: Build, notebook: Notebook) -> None:
    """Delete what an earlier run of a notebook left in this run's folder."""
    shutil.rmtree(build.results(notebook), ignore_errors=True)
    figures = build.out.glob(f"figures/{notebook.name[:2]}_*.*")
    for path in [build.executed(notebook), *figures]:
        path.unlink(missing_ok=True)


def _publish_figures(build: Build, notebook: Notebook) -> None:
    """Copy each figure to `figures/`. Only the default run may replace the project's own."""
    home = build.root if build.is_default else build.out
    for image in build.results(notebook).glob("*.png"):
        for path in (image, image.with_suffix(".pdf"), image.with_suffix(".csv")):
            if path.exists():
                files.copy(path, home / "figures" / path.name)


def run_notebook(
    source: Path,
    target: Path,
    parameters: dict[str, object],
    skip: Collection[str],
    logs: Path,
    prelude: str = "",
) -> None:
    """Execute `prelude` and then a project's notebook, and save it at `target` in that project.

    Cells with a tag in `skip` are left out. A file named `stop` in `logs` ends the run early.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    logs.mkdir(parents=True, exist_ok=True)
    # The paths are relative, since papermill would expand any braces in a folder's name.
    job = {
        "source": source.name,
        "target": "../" + target.relative_to(source.parents[1]).as_posix(),
        "parameters": parameters,
        "skip": list(skip),
        "prelude": prelude,
    }
    command = [sys.executable, "-m", "lampreylib._build.kernel"]
    environment = os.environ | {"LAMPREY_LOGS": str(logs), "PYTHONIOENCODING": "utf-8"}
    log = logs / f"{source.stem}.log"
    with (
        log.open("w", encoding="utf-8") as errors,
        subprocess.Popen(
            command, cwd=source.parent, env=environment, stdin=subprocess.PIPE, stderr=errors
        ) as process,
    ):
        # Hand over the job, but do not wait here for the end: we may be told to stop.
        with suppress(subprocess.TimeoutExpired):
            process.communicate(ascii(job).encode(), timeout=0.1)
        while process.poll() is None:
            if (logs / "stop").exists():
                process.terminate()
            time.sleep(0.1)
    if process.returncode:
        raise NotebookError(f"{source.stem} {_cause_of_failure(log)}")


def _cause_of_failure(log: Path) -> str:
    """The last words of `kernel.py`, or else all that the process said."""
    said = log.read_text(encoding="utf-8", errors="replace").strip()
    if "stopped: " in said:
        return said[said.index("stopped: ") :]
    return said or "was interrupted"
