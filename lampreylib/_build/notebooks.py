"""Execute the notebooks that are out of date with papermill, and validate them with nbval."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lampreylib._build import drift
from lampreylib._build.parameters import typed
from lampreylib._store import catalogue, files, sources
from lampreylib._store.catalogue import Notebook
from lampreylib._store.settings import code, shipped
from lampreylib.errors import InputError
from lampreylib.tables._notes import Note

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
    settings: dict[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.profile not in catalogue.PROFILES:
            raise InputError(f"unknown profile {self.profile!r}; choose from {', '.join(catalogue.PROFILES)}")
        if self.data and not self.data.is_dir():
            raise InputError(f"{self.data}: the data folder does not exist")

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
        lock = FileLock(self.root / "build" / ".lock")
        try:
            lock.acquire(timeout=1)
        except Timeout:
            print(f"Waiting for another build of {self.root} to finish.", flush=True)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def source(self, notebook: Notebook) -> Path:
        return self.root / "notebooks" / f"{notebook.name}.ipynb"

    def executed(self, notebook: Notebook) -> Path:
        return self.out / "notebooks" / f"{notebook.name}.ipynb"

    def results(self, notebook: Notebook) -> Path:
        return self.out / "results" / notebook.name

    def copy_notebooks(self) -> None:
        """Give the project folder the shipped notebooks. A copy that the user has edited is never overwritten."""
        if self.root != files.SHIPPED:
            copy_unless_edited(
                self.root / "notebooks", {nb.name: shipped(nb.name).read_bytes() for nb in self.notebooks}
            )

    def _key(self, notebook: Notebook) -> str:
        inputs = [files.PUBLISHED / "claims.csv", files.EXPECTED, *catalogue.find(self.data, notebook.reads)]
        if not notebook.study:
            inputs += files.PUBLISHED.rglob("*.csv")
        if notebook.name == "09_audit":
            inputs += self.out.glob("results/*/claims.json")
        inputs += (self.root / "notebooks").rglob("*.py")  # the user's own modules
        cells = _digest(self.source(notebook))
        library = sources.code_key(sources.rooms_named("\n".join(code(self.source(notebook)))), presentation=True)
        parts = (
            library,
            cells,
            files.fingerprint(inputs),
            self._parameters(notebook) | {"scheduler": ""},
            self._skip(notebook),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _outputs(self, notebook: Notebook) -> str:
        return files.fingerprint(p for p in [self.executed(notebook), *self.results(notebook).glob("*")] if p.exists())

    def _skip(self, notebook: Notebook) -> list[str]:
        """With a data folder, leave out what is about the default input, or if that is still used, side studies."""
        return [] if not self.data else ["default-input" if catalogue.uses(notebook, self.data) else "side-study"]

    def _parameters(self, notebook: Notebook) -> dict[str, object]:
        parameters = {"profile": self.profile, "out": self.out.relative_to(self.root).as_posix()}
        parameters["data"] = str(self.data) if catalogue.uses(notebook, self.data) else ""
        if notebook.name == "09_audit":
            parameters["studies"] = " ".join(self.studies)
        if notebook.study:
            parameters["scheduler"] = self.scheduler
        return parameters | {name: value for name, value in self.settings.items() if name in self._takes(notebook)}

    def with_typed_settings(self) -> "Build":
        """Give each setting its parameter's type. papermill would only warn of an unknown one, and checks no value."""
        known: dict[str, str] = {}
        for notebook in self.notebooks if self.settings else ():
            known |= self._takes(notebook)
        if unknown := sorted(self.settings.keys() - known):
            raise InputError(f"no notebook has a parameter {', '.join(unknown)}; there are {', '.join(sorted(known))}")
        return replace(
            self, settings={name: typed(name, str(text), known[name]) for name, text in self.settings.items()}
        )

    def _takes(self, notebook: Notebook) -> dict[str, str]:
        """Each parameter's default, as it is written."""
        _digest(self.source(notebook))  # refuses a damaged file
        source = "\n".join(code(self.source(notebook), "parameters"))
        return dict(re.findall(r"^(\w+)\s*(?::[^=\n]+)?=(.*)", source, re.MULTILINE))

    def _stamp(self, notebook: Notebook) -> Path:
        return self.out / "stamps" / notebook.name

    def is_current(self, notebook: Notebook) -> bool:
        """Whether a notebook's inputs are unchanged since it ran, and its outputs are whole."""
        return self.source(notebook).exists() and _reads(
            self._stamp(notebook), self._key(notebook) + self._outputs(notebook)
        )

    def forget(self, notebook: Notebook) -> None:
        shutil.rmtree(self.results(notebook), ignore_errors=True)
        for path in [self.executed(notebook), *self.out.glob(f"figures/{notebook.name[:2]}_*.*")]:
            path.unlink(missing_ok=True)

    def execute(self, notebook: Notebook) -> None:
        """Run one notebook, unless its results are current, here or for a study with no records, in the default run."""
        default, key = replace(self, data=None), self._key(notebook)
        if self.is_current(notebook):
            print(f"{notebook.name}: up to date", flush=True)
        elif self.data and notebook.study and not catalogue.uses(notebook, self.data) and default.is_current(notebook):
            self.forget(notebook)
            shutil.copytree(default.results(notebook), self.results(notebook))
            files.write(self.executed(notebook), default.executed(notebook).read_bytes())
            print(f"{notebook.name}: the data folder has nothing for it, so its saved results are reused", flush=True)
        else:
            print(f"{notebook.name}: running", flush=True)
            start = time.monotonic()
            self.forget(notebook)
            run_notebook(
                self.source(notebook),
                self.executed(notebook),
                self._parameters(notebook),
                self._skip(notebook),
                self.out / "logs",
            )
            print(f"{notebook.name}: done in {time.monotonic() - start:.0f} s", flush=True)
        files.write(self._stamp(notebook), key + self._outputs(notebook))
        if notebook.name != "09_audit" or not self.studies:  # the verdicts of a few studies are not the project's
            self._publish_figures(notebook)

    def notes(self, notebook: Notebook) -> list[Note]:
        path = self.results(notebook) / "notes.json"
        return [Note(*entry) for entry in json.loads(path.read_bytes())] if path.exists() else []

    def _publish_figures(self, notebook: Notebook) -> None:
        folder = (self.root if self.is_default else self.out) / "figures"
        for image in self.results(notebook).glob("*.png"):
            for path in filter(Path.exists, [image, image.with_suffix(".pdf"), image.with_suffix(".csv")]):
                files.write(folder / path.name, path.read_bytes())

    def validate(self, notebook: Notebook) -> list[drift.Drift]:
        """The cells whose stored outputs do not match fresh ones under nbval."""
        stamp = self.out / "stamps" / f"{notebook.name}.nbval"
        key = self._key(notebook) + files.checksum(self.source(notebook))
        if _reads(stamp, key):
            return []
        sanitize = stamp.with_suffix(".cfg")
        files.write(sanitize, _SANITIZE)
        options = ["--nbval", "--nbval-current-env", f"--nbval-sanitize-with={sanitize}", "--nbval-cell-timeout=3600"]
        outcome = stamp.with_suffix(".xml")
        outcome.unlink(missing_ok=True)
        options += [f"--junitxml={outcome}", "--color=no"]
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options, f"{notebook.name}.ipynb"]
        environment = os.environ | {"LAMPREY_VALIDATING": "1", "PYTHONIOENCODING": "utf-8"}
        result = subprocess.run(
            command,
            cwd=self.root / "notebooks",
            env=environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        files.write(self.out / "logs" / f"{notebook.name}.nbval.log", result.stdout + result.stderr)
        print(f"{notebook.name}: nbval {'found drift' if result.returncode else 'passed'}", flush=True)
        if result.returncode:
            return drift.find(self.source(notebook), self.executed(notebook), outcome)
        files.write(stamp, key)
        return []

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


def copy_unless_edited(folder: Path, latest: dict[str, bytes]) -> None:
    """Write these notebooks, by name. A ledger of what was written tells an older copy from an edited one."""
    ledger = folder / ".copied.json"
    copied = json.loads(Path(__file__).with_name("released.json").read_bytes())  # the first release kept no ledger
    with suppress(OSError, ValueError):
        copied |= json.loads(ledger.read_bytes())
    for name, content in latest.items():
        path = folder / f"{name}.ipynb"
        newest = _digest(path, content)
        own = _digest(path) if path.exists() else None
        if own not in (None, copied.get(name), newest):
            newer = ". A newer one is shipped: move yours away to get it" if copied.get(name) != newest else ""
            print(f"{name}: running your edited copy{newer}")
            continue
        if own != newest:
            if own:
                print(f"{name}: refreshed to the newer shipped version")
            files.write(path, content)
        copied[name] = newest
    files.write(ledger, json.dumps(copied, indent=1))


def _digest(path: Path, content: bytes = b"") -> str:
    """A hash of what a notebook says. Running it and saving it changes nothing."""
    try:
        cells = ["".join(cell["source"]) for cell in json.loads(content or path.read_bytes())["cells"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a notebook; move it away to get the shipped one") from None
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()


def _reads(stamp: Path, expected: str) -> bool:
    return stamp.exists() and stamp.read_bytes() == expected.encode()


def run_notebook(
    source: Path, target: Path, parameters: dict[str, object], skip: Collection[str], logs: Path, prelude: str = ""
) -> None:
    """Execute `prelude` and `notebooks/x.ipynb` into the project's `build/`. A file `stop` in `logs` ends it early."""
    target.parent.mkdir(parents=True, exist_ok=True)
    logs.mkdir(parents=True, exist_ok=True)
    relative = (
        "../" + target.relative_to(source.parents[1]).as_posix()
    )  # papermill would expand braces in a folder's name
    job = {"source": source.name, "target": relative, "parameters": parameters, "skip": list(skip), "prelude": prelude}
    log = logs / f"{source.stem}.log"
    with log.open("w", encoding="utf-8") as errors:
        options: dict[str, Any] = {"cwd": source.parent, "stdin": subprocess.PIPE, "stderr": errors}
        environment = os.environ | {"LAMPREY_LOGS": str(logs), "PYTHONIOENCODING": "utf-8"}
        with subprocess.Popen(
            [sys.executable, "-m", "lampreylib._build.kernel"], env=environment, **options
        ) as process:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(ascii(job).encode(), 0.1)
            while process.poll() is None:
                if (logs / "stop").exists():
                    process.terminate()
                time.sleep(0.1)
    if process.returncode:
        cause = log.read_text(encoding="utf-8", errors="replace").strip()
        raise NotebookError(f"{source.stem} {cause[max(cause.find('stopped: '), 0) :] or 'was interrupted'}")
