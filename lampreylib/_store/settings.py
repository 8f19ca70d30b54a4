"""Whether a notebook runs as it was shipped. Only then do our expected values apply to it."""

import ast
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lampreylib._store import files

# Where a run happens, and its samplers' luck, are not settings of the science.
_NEUTRAL = ("profile", "data", "out", "scheduler", "studies", "sampler_seed")


def shipped(name: str) -> Path:
    return files.SHIPPED / "notebooks" / f"{name}.ipynb"


def code(path: Path, tag: str = "") -> list[str]:
    """The source of a notebook's code cells, or of those with one tag."""
    cells = [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
    return ["".join(cell["source"]) for cell in cells if not tag or tag in cell["metadata"].get("tags", [])]


def changed(name: str, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a shipped notebook that have another value in `namespace`."""
    lines: list[Any] = ast.parse("\n".join(code(shipped(name), "parameters"))).body
    defaults = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    return {
        key: namespace[key]
        for key, default in defaults.items()
        if key not in _NEUTRAL and json.dumps(namespace.get(key, default), default=repr) != json.dumps(default)
    }


def as_shipped(name: str, root: Path, namespace: Mapping[str, Any]) -> bool:
    """Whether the project at `root` has this notebook unedited, and `namespace` holds its own parameters."""
    own = root / "notebooks" / f"{name}.ipynb"
    if not shipped(name).is_file():
        return False
    return (
        "profile" in namespace and own.is_file() and code(own) == code(shipped(name)) and not changed(name, namespace)
    )


def turn_off_pytensor_fast_math() -> None:
    """With it, a PyMC fit's last bits, and so all its draws, depend on what PyTensor had compiled before."""
    if pytensor := sys.modules.get("pytensor"):
        pytensor.config.numba__fastmath = False
    # For a later import, here or in a worker. Of two settings in this variable, the last counts.
    flags, off = os.environ.get("PYTENSOR_FLAGS", ""), "numba__fastmath=False"
    if not flags.endswith(off):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{off}".lstrip(",")
