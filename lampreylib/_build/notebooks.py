"""Execute the notebooks that are out of date with papermill, and validate them with nbval."""

import hashlib
import json
import logging
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from lampreylib._store import cache, keys, sources
from lampreylib._store import catalogue
from lampreylib._store import files
from lampreylib._store.settings import shipped
from lampreylib._store.catalogue import Notebook
from lampreylib.errors import InputError

# What differs from run to run in a notebook's output without being a result.
_SANITIZE = "[progress]\nregex: \\r[^\\n]*\nreplace:\n"


class NotebookError(RuntimeError):
    """A notebook stopped with an exception."""


@dataclass(frozen=True)
class Build:
    """One run of the compendium in the project folder `root`."""

    root: Path
    profile: str = "default"
    data: Path | None = None
    scheduler: str = ""
    studies: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.profile not in catalogue.PROFILES:
            raise InputError(f"unknown profile {self.profile!r}; choose from {', '.join(catalogue.PROFILES)}")
        if self.data and not self.data.is_dir():
            raise InputError(f"{self.data}: the data folder does not exist")
        if self.data and not self.data_files():
            names = ", ".join(patterns[0] for patterns in catalogue.INPUTS.values())
            raise InputError(f"{self.data}: no file there has a name that a study looks for ({names})")

    @property
    def out(self) -> Path:
        return self.root.joinpath("build", "field" if self.data else "", "paper" if self.profile == "paper" else "")

    @property
    def is_default(self) -> bool:
        return self.profile == "default" and not self.data

    @property
    def notebooks(self) -> list[Notebook]:
        return [nb for nb in catalogue.NOTEBOOKS if not self.studies or not nb.study or nb.study in self.studies]

    def data_files(self) -> list[Path]:
        return catalogue.find(self.data, list(catalogue.INPUTS))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Two builds of one project take turns."""
        (self.root / "build").mkdir(parents=True, exist_ok=True)
        with FileLock(self.root / "build" / ".lock"):
            yield

    def source(self, notebook: Notebook) -> Path:
        return self.root / "notebooks" / f"{notebook.name}.ipynb"

    def executed(self, notebook: Notebook) -> Path:
        return self.out / "notebooks" / f"{notebook.name}.ipynb"

    def results(self, notebook: Notebook) -> Path:
        return self.out / "results" / notebook.name

    def copy_notebooks(self) -> None:
        """Give the project folder the shipped notebooks that it lacks. One that is there is never overwritten."""
        for notebook in self.notebooks:
            if not self.source(notebook).exists():
                files.write(self.source(notebook), shipped(notebook.name).read_bytes())
            elif self.source(notebook).read_bytes() != shipped(notebook.name).read_bytes():
                print(f"{notebook.name}: running your copy, which differs from the shipped one")

    def _key(self, notebook: Notebook) -> str:
        try:
            cells = ["".join(cell["source"]) for cell in json.loads(self.source(notebook).read_bytes())["cells"]]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.source(notebook)}: not a notebook; move it away to get the shipped one") from None
        inputs = [files.PUBLISHED / "claims.csv", files.EXPECTED, *self.data_files()]
        if not notebook.study:
            inputs += files.PUBLISHED.rglob("*.csv")
        if notebook.name == "09_audit":
            inputs += self.out.glob("results/*/claims.json")
        inputs += (self.root / "notebooks").rglob("*.py")  # the user's own modules
        code = sources.code_key(sources.rooms_named("\n".join(cells)), presentation=True)
        parts = code, cells, files.fingerprint(inputs), self._parameters(notebook) | {"scheduler": ""}
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _outputs(self, notebook: Notebook) -> str:
        return files.fingerprint(p for p in [self.executed(notebook), *self.results(notebook).glob("*")] if p.exists())

    def _parameters(self, notebook: Notebook) -> dict[str, str]:
        parameters = {"profile": self.profile, "out": self.out.relative_to(self.root).as_posix()}
        parameters["data"] = os.path.relpath(self.data, self.root) if self.data else ""
        if notebook.name == "09_audit":
            parameters["studies"] = " ".join(self.studies)
        return parameters | ({"scheduler": self.scheduler} if notebook.study else {})

    def check_settings(self, settings: dict[str, object]) -> None:
        """papermill only warns of an unknown parameter. Refuse one that no notebook has, before any runs."""
        known = {name for notebook in self.notebooks for name in self._takes(notebook)} if settings else set()
        if unknown := sorted(settings.keys() - known):
            raise InputError(f"no notebook has a parameter {', '.join(unknown)}; there are {', '.join(sorted(known))}")

    def _takes(self, notebook: Notebook) -> set[str]:
        import papermill

        return set(papermill.inspect_notebook(str(self.source(notebook))))

    def execute(self, notebook: Notebook, settings: dict[str, object]) -> None:
        """Run one notebook, unless its inputs are unchanged and its outputs are whole."""
        extra = {name: value for name, value in settings.items() if name in self._takes(notebook)}
        stamp = self.out / "stamps" / notebook.name
        key = self._key(notebook) + repr(extra)
        if _reads(stamp, key + self._outputs(notebook)):
            print(f"{notebook.name}: up to date")
        else:
            print(f"{notebook.name}: running", flush=True)
            start = time.monotonic()
            shutil.rmtree(self.results(notebook), ignore_errors=True)
            with self._progress():
                run_notebook(self.source(notebook), self.executed(notebook), self._parameters(notebook) | extra)
            files.write(stamp, key + self._outputs(notebook))
            print(f"{notebook.name}: done in {time.monotonic() - start:.0f} s", flush=True)
        if notebook.name != "09_audit" or not self.studies:  # the verdicts of a few studies are not the project's
            self._publish_figures(notebook)

    def _publish_figures(self, notebook: Notebook) -> None:
        folder = (self.root if self.is_default else self.out) / "figures"
        figures = {path.name: path.read_bytes() for path in self.results(notebook).glob("*.png")}
        for name, content in figures.items():
            files.write(folder / name, content)
        for path in [] if self.is_default else folder.glob(f"{notebook.name[:2]}_*.png"):
            if path.name not in figures:  # left from another data folder
                path.unlink()

    def validate(self, notebook: Notebook) -> bool:
        """Whether a notebook's stored outputs match fresh ones under nbval."""
        stamp = self.out / "stamps" / f"{notebook.name}.nbval"
        key = self._key(notebook) + files.checksum(self.source(notebook))
        if _reads(stamp, key):
            return True
        sanitize = stamp.with_suffix(".cfg")
        files.write(sanitize, _SANITIZE)
        options = ["--nbval", "--nbval-current-env", f"--nbval-sanitize-with={sanitize}", "--nbval-cell-timeout=3600"]
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options, f"{notebook.name}.ipynb"]
        result = subprocess.run(command, cwd=self.root / "notebooks", capture_output=True, text=True)
        files.write(self.out / "logs" / f"{notebook.name}.nbval.log", result.stdout + result.stderr)
        print(f"{notebook.name}: nbval {'found drift' if result.returncode else 'passed'}", flush=True)
        if result.returncode == 0:
            files.write(stamp, key)
        return result.returncode == 0

    def refresh(self, notebook: Notebook) -> None:
        """Store the executed notebook's outputs in the source notebook, without papermill's traces."""
        import nbformat

        stored = nbformat.read(self.source(notebook), 4)
        fresh = {cell.id: cell for cell in nbformat.read(self.executed(notebook), 4).cells}
        for count, cell in enumerate((cell for cell in stored.cells if cell.cell_type == "code"), 1):
            cell.execution_count, cell.outputs = count, fresh[cell.id].outputs
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = count
        files.write(self.source(notebook), nbformat.writes(stored) + "\n")

    @contextmanager
    def _progress(self) -> Iterator[None]:
        """Relay the progress bars of a notebook's kernel to this terminal."""
        log, stop = self.out / "logs" / "progress.log", threading.Event()
        files.write(log, "")

        def relay() -> None:
            with log.open(encoding="utf-8", errors="replace") as file:
                while not stop.wait(1):
                    for line in filter(str.strip, file.read().splitlines()):
                        print(f"    {line.strip()}", flush=True)

        threading.Thread(target=relay, daemon=True).start()
        os.environ["LAMPREY_PROGRESS"] = str(log)
        try:
            yield
        finally:
            stop.set()
            del os.environ["LAMPREY_PROGRESS"]


def _reads(stamp: Path, expected: str) -> bool:
    return stamp.exists() and stamp.read_bytes() == expected.encode()


def run_notebook(source: Path, target: Path, parameters: dict[str, object], skip: Collection[str] = ()) -> None:
    """papermill, less the cells with a tag in `skip`, and with a failure cut down to its cause."""
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.ERROR)
    target.parent.mkdir(parents=True, exist_ok=True)
    options = {"cwd": str(source.parent), "kernel_name": "python3", "progress_bar": False}
    options |= {"request_save_on_cell_execute": False, "extra_arguments": ["--IPKernelApp.log_level=CRITICAL"]}
    notebook = nbformat.read(source, 4)
    notebook.cells = [cell for cell in notebook.cells if not set(skip) & set(cell.metadata.get("tags", []))]
    try:
        papermill.execute_notebook(notebook, str(target), parameters, **options)
    except papermill.PapermillExecutionError as error:
        cause = error.evalue if error.ename == "InputError" else f"{error.ename}: {error.evalue} (see {target})"
        raise NotebookError(f"{source.stem} stopped: {cause}") from None
    except DeadKernelError:
        raise NotebookError(f"{source.stem} was interrupted or ran out of memory; finished work is kept") from None
