"""What a run was made from: the commit, package versions, seeds and input files."""

import json
import re
import subprocess
from importlib.metadata import distribution
from pathlib import Path

from lampreylib import __version__
from lampreylib._store import catalogue, cells, files, sources

_PARAMETER_TAGS = {"parameters", "injected-parameters"}


def commit() -> str:
    if not (files.SHIPPED / ".git").exists():
        # pip notes the commit when it installs from a repository.
        origin = json.loads(distribution("lampreylib").read_text("direct_url.json") or "{}")
        repository = origin.get("vcs_info", {})
        return repository.get("commit_id", "none: not installed from a git repository")

    # With every tag excluded, git describes a commit by its hash.
    command = ["git", "describe", "--always", "--abbrev=40", "--exclude=*"]
    command.append("--dirty= with uncommitted changes")
    try:
        git = subprocess.run(command, cwd=files.SHIPPED, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return "unknown: git did not answer"
    return git.stdout.strip()


def versions() -> dict[str, str]:
    return {"lampreylib": __version__} | sources.versions()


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
