"""What a run was made from: the papers, the seeds and the input files."""

import re
from pathlib import Path
from typing import Any

import yaml

from lampreylib._store import catalogue, cells, files

_PARAMETER_TAGS = {"parameters", "injected-parameters"}


def papers() -> list[dict[str, Any]]:
    return yaml.safe_load((files.SHIPPED / "CITATION.cff").read_bytes())["references"]


def seeds(executed: dict[str, list[cells.Cell]]) -> dict[str, str]:
    """The seeds of each notebook that has any, as text."""
    listed = {}
    for notebook, its_cells in executed.items():
        values: dict[str, str] = {}
        # papermill's cell follows the defaults, so its values replace them.
        for cell in its_cells:
            if cells.tags_of(cell) & _PARAMETER_TAGS:
                values.update(re.findall(r"(?m)^(\w*seed) = (\S+)", cells.source_of(cell)))
        if values:
            listed[notebook] = ", ".join(f"{name} {value}" for name, value in values.items())
    return listed


def checksums(data: Path | None) -> dict[str, str]:
    """The SHA-256 of each of the user's tables, and then of each published one."""
    listed = {}
    if data:
        for path in catalogue.find(data, catalogue.INPUTS):
            listed[path.relative_to(data).as_posix()] = files.checksum(path)
    for path in sorted(files.PUBLISHED.rglob("*.csv")):
        listed[path.relative_to(files.SHIPPED).as_posix()] = files.checksum(path)
    return listed
