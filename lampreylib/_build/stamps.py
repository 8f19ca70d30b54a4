"""Whether a notebook's last run still holds.

A notebook as shipped reads only the library, `data/` and the data folder. So its run is reused
while those and its settings stay the same. An edited one may read anything, and always runs again.
"""

from pathlib import Path

from lampreylib._build import copies
from lampreylib._build.project import Build
from lampreylib._store import catalogue, cells, files, settings, sources
from lampreylib._store.catalogue import Notebook


def is_reusable(build: Build, notebook: Notebook) -> bool:
    return is_current(build, notebook) and not settings.is_edited(notebook.name, build.root)


def is_current(build: Build, notebook: Notebook) -> bool:
    """Whether a notebook's known inputs are unchanged since it ran, and its outputs are whole."""
    if not build.source(notebook).exists():
        return False
    return holds(path(build, notebook), input_key(build, notebook) + _output_key(build, notebook))


def record(build: Build, notebook: Notebook, key_before_run: str) -> None:
    """Stamp a finished run. An input that changed while it ran leaves it out of date."""
    files.write(path(build, notebook), key_before_run + _output_key(build, notebook))


def path(build: Build, notebook: Notebook) -> Path:
    return build.out / "stamps" / notebook.name


def holds(stamp: Path, expected: str) -> bool:
    return stamp.exists() and stamp.read_bytes() == expected.encode()


def input_key(build: Build, notebook: Notebook) -> str:
    """A hash of a notebook's cells and settings, the library, and the tables that it can read."""
    inputs = catalogue.find(build.data, notebook.reads)
    inputs += files.SHIPPED.glob("data/*.*")
    inputs += (build.root / "notebooks").rglob("*.py")  # they would be imported before any other
    if notebook.name == "09_audit":
        inputs += build.out.glob("results/*/claims.json")
        inputs += build.out.glob("results/*/advice.csv")

    source = build.source(notebook)
    parts = (
        sources.library_key(),
        copies.digest(source),
        [sorted(cells.tags_of(cell)) for cell in cells.read(source)],
        files.fingerprint(inputs),
        build.parameters(notebook) | {"scheduler": ""},  # where replicates run changes no result
        build.skipped_tags(notebook),
    )
    return files.hash_text(repr(parts))


def _output_key(build: Build, notebook: Notebook) -> str:
    outputs = [build.executed(notebook), *build.results(notebook).glob("*")]
    return files.fingerprint(output for output in outputs if output.exists())
