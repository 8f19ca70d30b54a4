"""Whether a notebook runs as it was shipped. Only then do our expected values apply to it."""

import ast
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lampreylib import curves
from lampreylib._store import cells, files
from lampreylib.errors import InputError

# Where a run happens, and its samplers' seed, are not settings of the science.
_NEUTRAL = ("profile", "data", "out", "scheduler", "studies", "sampler_seed")


def shipped(name: str) -> Path:
    return files.SHIPPED / "notebooks" / f"{name}.ipynb"


def code(path: Path, tag: str = "") -> list[str]:
    """The source of a notebook's code cells, or of those with one tag."""
    code_cells = filter(cells.is_code, cells.read(path))
    return [cells.source_of(cell) for cell in code_cells if not tag or tag in cells.tags_of(cell)]


def changed(name: str, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a shipped notebook that have another value in `namespace`."""
    source = "\n".join(code(shipped(name), "parameters"))
    assignments: list[Any] = ast.parse(source).body
    changes = {}
    for assignment in assignments:
        parameter = assignment.targets[0].id
        if parameter in _NEUTRAL or parameter not in namespace:
            continue
        default = ast.literal_eval(assignment.value)
        # As JSON, a tuple equals the list that papermill passes in its place.
        if json.dumps(namespace[parameter], default=repr) != json.dumps(default):
            changes[parameter] = namespace[parameter]
    return changes


def as_shipped(name: str, root: Path, namespace: Mapping[str, Any]) -> bool:
    """Whether the project at `root` has this notebook unedited, and `namespace` its defaults."""
    own = root / "notebooks" / f"{name}.ipynb"
    if not (shipped(name).is_file() and own.is_file()):
        return False
    if "profile" not in namespace:  # the parameters cell was not run there
        return False
    return code(own) == code(shipped(name)) and not changed(name, namespace)


def code_checksum(path: Path) -> str:
    return files.hash_text(json.dumps(code(path)))


def is_edited(name: str, root: Path) -> bool:
    """Whether a project's notebook has other code than ours had when its outputs were stored.

    That is so even in a checkout, where the shipped notebook is the very one that is edited.
    """
    stored = json.loads(shipped(name).read_bytes())["metadata"].get("code_checksum")
    return code_checksum(root / "notebooks" / f"{name}.ipynb") != stored


def curve_named(name: str) -> Any:
    if name not in curves.__all__:
        raise InputError(f"there is no curve {name!r}; choose from {', '.join(curves.__all__)}")
    return getattr(curves, name)


def turn_off_pytensor_fast_math() -> None:
    """With it, a PyMC fit's last bits, and so all its draws, depend on what PyTensor has cached."""
    if "pytensor" in sys.modules:
        sys.modules["pytensor"].config.numba__fastmath = False
    # For a later import, here or in a worker. Of two settings in this variable, the last counts.
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    off = "numba__fastmath=False"
    if not flags.endswith(off):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{off}".lstrip(",")
