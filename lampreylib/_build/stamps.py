"""Whether a notebook's last run still holds: its code, the files that it read, and its outputs."""

from pathlib import Path

from lampreylib._build import copies
from lampreylib._build.project import Build
from lampreylib._store import catalogue, cells, files, opened, settings, sources
from lampreylib._store.catalogue import Notebook


def is_current(build: Build, notebook: Notebook) -> bool:
    """Whether a notebook's inputs are unchanged since it ran, and its outputs are whole."""
    if not build.source(notebook).exists():
        return False
    expected = input_key(build, notebook) + _output_key(build, notebook)
    return holds(path(build, notebook), expected) and not opened.changed(
        opened_log(build, notebook)
    )


def record(build: Build, notebook: Notebook, key_before_run: str) -> None:
    """Stamp a finished run. An input that changed while it ran leaves it out of date."""
    files.write(path(build, notebook), key_before_run + _output_key(build, notebook))


def path(build: Build, notebook: Notebook) -> Path:
    return build.out / "stamps" / notebook.name


def opened_log(build: Build, notebook: Notebook) -> Path:
    """The list of the files that its last run read."""
    return path(build, notebook).with_suffix(".opened")


def holds(stamp: Path, expected: str) -> bool:
    return stamp.exists() and stamp.read_bytes() == expected.encode()


def input_key(build: Build, notebook: Notebook) -> str:
    """A hash of a notebook's cells and parameters, the code that it uses, and what it looks for."""
    inputs = catalogue.find(build.data, notebook.reads)
    inputs += (build.root / "notebooks").rglob("*.py")  # the user's own modules
    if notebook.name == "09_audit":
        inputs += build.out.glob("results/*/claims.json")
        inputs += build.out.glob("results/*/advice.csv")

    source = build.source(notebook)
    text = copies.digest(source)
    kinds = [(cell["cell_type"], sorted(cells.tags_of(cell))) for cell in cells.read(source)]
    packages = sources.packages_named("\n".join(settings.code(source)))
    library = sources.code_key(packages, presentation=True)
    # Where the replicates run changes no result.
    parameters = build.parameters(notebook) | {"scheduler": ""}
    parts = (
        library,
        text,
        kinds,
        files.fingerprint(inputs),
        parameters,
        build.skipped_tags(notebook),
    )
    return files.hash_text(repr(parts))


def _output_key(build: Build, notebook: Notebook) -> str:
    outputs = [
        build.executed(notebook),
        opened_log(build, notebook),
        *build.results(notebook).glob("*"),
    ]
    return files.fingerprint(output for output in outputs if output.exists())
