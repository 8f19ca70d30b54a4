"""The cells of a notebook file, read as plain JSON."""

import json
from pathlib import Path
from typing import Any

Cell = dict[str, Any]


def read(path: Path) -> list[Cell]:
    return json.loads(path.read_bytes())["cells"]


def is_code(cell: Cell) -> bool:
    return cell["cell_type"] == "code"


def source_of(cell: Cell) -> str:
    return "".join(cell["source"])


def tags_of(cell: Cell) -> set[str]:
    return set(cell["metadata"].get("tags", []))


def text_of(output: dict[str, Any]) -> str:
    """What one output of a cell printed, or its value as plain text."""
    return "".join(output.get("text") or output.get("data", {}).get("text/plain", ""))
