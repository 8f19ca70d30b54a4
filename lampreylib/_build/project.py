"""One run in a project folder: which notebooks it has, their parameters, and where things go."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import FileLock, Timeout

from lampreylib._build import copies
from lampreylib._build.parameters import typed
from lampreylib._store import catalogue
from lampreylib._store.catalogue import Notebook
from lampreylib._store.settings import code
from lampreylib.errors import InputError
from lampreylib.tables._notes import Note

# A line such as `seed = 1` or `seed: int = 1`, as the name and the value.
_ASSIGNMENT = re.compile(r"^(\w+)\s*(?::[^=\n]+)?=(.*)", re.MULTILINE)


@dataclass(frozen=True)
class Build:
    """One run of the compendium in the project folder `root`."""

    root: Path
    profile: str = "default"
    data: Path | None = None
    scheduler: str = ""
    studies: tuple[str, ...] = ()  # if empty, all of them
    settings: dict[str, object] = field(default_factory=dict)  # from --set
    original: tuple[str, ...] = ()  # the studies whose records are their papers' own

    def __post_init__(self) -> None:
        catalogue.check_run(self.profile, self.data)

    @property
    def out(self) -> Path:
        """Real records and the paper profile get folders of their own, within `build/`."""
        folder = self.root / "build"
        if self.data:
            folder /= "field"
        if self.profile == "paper":
            folder /= "paper"
        return folder

    @property
    def is_default(self) -> bool:
        return self.profile == "default" and not self.data

    @property
    def notebooks(self) -> list[Notebook]:
        """Those of the chosen studies, and those that belong to no study."""
        return [
            notebook
            for notebook in catalogue.NOTEBOOKS
            if not self.studies or not notebook.study or notebook.study in self.studies
        ]

    def source(self, notebook: Notebook) -> Path:
        return self.root / "notebooks" / f"{notebook.name}.ipynb"

    def executed(self, notebook: Notebook) -> Path:
        return self.out / "notebooks" / f"{notebook.name}.ipynb"

    def results(self, notebook: Notebook) -> Path:
        return self.out / "results" / notebook.name

    def has_records(self, notebook: Notebook) -> bool:
        """Whether the data folder gives this notebook real records."""
        return catalogue.uses(notebook, self.data)

    def warnings(self, notebook: Notebook) -> list[Note]:
        """What a notebook said that it skipped or assumed when it ran."""
        path = self.results(notebook) / "notes.json"
        if not path.exists():
            return []
        notes = [Note(*entry) for entry in json.loads(path.read_bytes())]
        return [note for note in notes if note.warning]

    def changed_settings(self) -> dict[str, object]:
        """Those of `--set`, and those that the notebooks ran with because they were saved so."""
        changed: dict[str, object] = {}
        for notebook in self.notebooks:
            for path in self.results(notebook).glob("settings.json"):
                changed |= json.loads(path.read_bytes())
        return changed | self.settings

    def skipped_tags(self, notebook: Notebook) -> list[str]:
        """The tags of the cells that this run leaves out."""
        if self.has_records(notebook):
            return ["default-input"]
        if self.data:
            return ["side-study"]
        return []

    def parameters(self, notebook: Notebook) -> dict[str, object]:
        """The values that papermill puts in place of a notebook's defaults."""
        parameters: dict[str, object] = {
            "profile": self.profile,
            "out": self.out.relative_to(self.root).as_posix(),
            "data": str(self.data) if self.has_records(notebook) else "",
        }
        if notebook.name == "09_audit":
            parameters["studies"] = " ".join(self.studies)
        if notebook.study:
            parameters["scheduler"] = self.scheduler
        if notebook.study in self.original and notebook.has_claims:
            if "original" not in self._defaults(notebook):
                raise InputError(
                    f"{self.source(notebook)} is an edited copy that is older than --original; "
                    "move it away to get the current one"
                )
            parameters["original"] = True
        for name, value in self.settings.items():
            if name in self._defaults(notebook):
                parameters[name] = value
        return parameters

    def with_typed_settings(self) -> "Build":
        """Give each setting its parameter's type, and refuse one that no notebook has.

        papermill would only warn of an unknown parameter, and checks no value.
        """
        if not self.settings:
            return self
        defaults: dict[str, str] = {}
        for notebook in self.notebooks:
            defaults |= self._defaults(notebook)
        unknown = sorted(self.settings.keys() - defaults)
        if unknown:
            known = ", ".join(sorted(defaults))
            raise InputError(f"no notebook has a parameter {', '.join(unknown)}; there are {known}")
        settings = {
            name: typed(name, str(text), defaults[name]) for name, text in self.settings.items()
        }
        return replace(self, settings=settings)

    def _defaults(self, notebook: Notebook) -> dict[str, str]:
        """Each parameter's default, as it is written."""
        copies.digest(self.source(notebook))  # refuses a damaged file
        source = "\n".join(code(self.source(notebook), "parameters"))
        return dict(_ASSIGNMENT.findall(source))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Two builds of one project take turns."""
        folder = self.root / "build"
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        try:
            lock.acquire(timeout=1)
        except Timeout:
            print(f"Waiting for another build of {self.root} to finish.", flush=True)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()
