"""Execute a notebook that is out of date, in a process of its own."""

import errno
import os
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PIL import Image

from lampreylib._build import stamps
from lampreylib._build.project import Build
from lampreylib._store import files
from lampreylib._store.catalogue import Notebook
from lampreylib._store.processes import kill_children
from lampreylib.tables import published


class NotebookError(RuntimeError):
    """A notebook stopped with an exception."""


def execute(build: Build, notebook: Notebook) -> None:
    """Bring one notebook's results up to date, running it only if there is no other way."""
    key = stamps.input_key(build, notebook)
    earlier_figures = [image.stem for image in build.results(notebook).glob("*.png")]
    without_data = replace(build, data=None)
    lacks_records = build.data and notebook.study and not build.has_records(notebook)

    if stamps.is_reusable(build, notebook):
        outcome = "up to date"
    elif lacks_records and stamps.is_reusable(without_data, notebook):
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
        _publish_figures(build, notebook, earlier_figures)


def forget(build: Build, notebook: Notebook) -> None:
    """Delete what an earlier run of a notebook left in this run's folder."""
    shutil.rmtree(build.results(notebook), ignore_errors=True)
    figures = build.out.glob(f"figures/{notebook.name[:2]}_*.*")
    for path in [build.executed(notebook), *figures]:
        path.unlink(missing_ok=True)


def _publish_figures(build: Build, notebook: Notebook, earlier: list[str]) -> None:
    """Make `figures/` hold this notebook's figures. Only the default run writes the project's."""
    home = (build.root if build.is_default else build.out) / "figures"
    stems = [image.stem for image in build.results(notebook).glob("*.png")]
    ours = {*earlier, *published("captions")["figure"]}  # any other file there is the user's
    for old in home.glob(f"{notebook.name[:2]}_*.*"):
        if old.stem in ours and old.stem not in stems:
            old.unlink()
    for image in build.results(notebook).glob("*.png"):
        unchanged = _same_picture(image, home / image.name)
        for suffix in (".png", ".pdf", ".csv"):
            new = image.with_suffix(suffix)
            old = home / new.name
            keep_old = unchanged and suffix != ".csv" and old.exists()
            if new.exists() and not keep_old:
                files.copy(new, old)


def _same_picture(new: Path, old: Path) -> bool:
    """If so, the old images stay, or else each commit would change every one that git tracks."""
    with suppress(OSError), Image.open(new) as first, Image.open(old) as second:
        return (first.size, first.tobytes()) == (second.size, second.tobytes())
    return False


def kernel_environment() -> dict[str, str]:
    # Our matrices are small, so further threads only spin, on a core that another notebook needs.
    return {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONIOENCODING": "utf-8"}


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
    cause = logs / f"{uuid.uuid4().hex}.cause"
    command = [sys.executable, "-m", "lampreylib._build.kernel", str(cause), str(os.getpid())]
    environment = kernel_environment() | {"LAMPREY_LOGS": str(logs)}
    log = logs / f"{source.stem}.log"
    with (
        log.open("w", encoding="utf-8") as errors,
        subprocess.Popen(
            command, cwd=source.parent, env=environment, stdin=subprocess.PIPE, stderr=errors
        ) as process,
    ):
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:  # if it has died, its log says why
            process.stdin.write(ascii(job).encode())
        while process.poll() is None:
            if (logs / "stop").exists():
                kill_children(process.pid)
                process.terminate()
            time.sleep(0.1)
    # A process that could not give a cause may have left its last words in the log.
    said = (cause if cause.exists() else log).read_text(encoding="utf-8", errors="replace")
    cause.unlink(missing_ok=True)
    if process.returncode - 100 in errno.errorcode:  # as `kernel.py` tells of a full disk
        said = f"stopped: {os.strerror(process.returncode - 100)}"
    if process.returncode:
        silent = f"was interrupted or crashed (exit status {process.returncode})"
        raise NotebookError(f"{source.stem} {said.strip() or silent}")
