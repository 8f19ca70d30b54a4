"""The cells whose stored text nbval no longer finds, each with both texts."""

import json
import re
from pathlib import Path
from textwrap import indent
from typing import Any, NamedTuple
from xml.etree import ElementTree

ONLY_TEXT = "Every audited value holds. The run fails only because text stored in a notebook differs from this run's."


class Drift(NamedTuple):
    title: str
    source: str
    stored: str
    fresh: str

    def __str__(self) -> str:
        parts = {"The cell": self.source, "Stored": self.stored, "This run": self.fresh}
        shown = [f"  {name}:\n{indent(text.rstrip(), '    ')}" for name, text in parts.items()]
        return "\n".join([f"FAILED {self.title}: its stored outputs are out of date.", *shown])


def _code_cells(notebook: Path) -> list[dict[str, Any]]:
    return [cell for cell in json.loads(notebook.read_bytes())["cells"] if cell["cell_type"] == "code"]


def _text(cell: dict[str, Any]) -> str:
    texts = [output.get("text") or output.get("data", {}).get("text/plain", "") for output in cell.get("outputs", [])]
    return "\n".join("".join(text).rstrip("\n") for text in texts)


def find(source: Path, executed: Path, outcome: Path) -> list[Drift]:
    """`outcome` is the JUnit file of a failed nbval run on `source`, and `executed` is papermill's run of it."""
    stored = _code_cells(source)
    fresh = {cell.get("id"): cell for cell in _code_cells(executed)}
    found = []
    for case in ElementTree.parse(outcome).iter("testcase") if outcome.exists() else []:
        failure, number = case.findtext("failure"), re.fullmatch(r"Cell (\d+)", case.get("name", ""))
        if failure and number:
            cell = stored[int(number[1])]
            before, after = _text(cell), _text(fresh.get(cell.get("id"), {}))
            if after == before:  # only nbval's own run differed, so its account is the evidence
                after = failure
            found.append(
                Drift(f"{source.stem}, code cell {int(number[1]) + 1}", "".join(cell["source"]), before, after)
            )
    return found or [Drift(source.stem, "", "", f"nbval could not run; see build/logs/{source.stem}.nbval.log")]
