"""`lamprey check`'s account of a data folder: each file is read as its notebook would, and no model runs."""

import os
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from lampreylib._store import catalogue
from lampreylib.errors import InputError
from lampreylib.tables._names import nearest
from lampreylib.tables._notes import Note, listening

_SIBSHIP = tuple(kind for kind in catalogue.INPUTS if kind.startswith("sibship_"))
_DECISION = tuple(kind for kind in catalogue.INPUTS if kind.startswith("decision_"))
# A reader by name, the kinds of table that it takes, and how many of the first of those it cannot do without.
_READERS = (
    ("stock_recruit.read_lakes", ("lakes",), 1),
    ("superior.choose_survey", ("catches", "effort"), 1),
    ("sibship.read_dataset", _SIBSHIP, 4),
    ("sibship.read_pedigrees", ("pedigrees", "larvae"), 2),
    ("mse.read_reaches", ("reaches",), 1),
    ("mse.check_traps", ("traps", "reaches"), 2),
    ("decision.read_problem", _DECISION, 0),
    ("maps.paper_maps", ("catches", "shoreline"), 2),
)


def check(folder: Path, kinds: Iterable[str], lake: str = "Superior") -> tuple[list[Note], list[str]]:
    """What the readers of these kinds of table say, with a note on each file that none uses; and their errors."""
    found = {kind: catalogue.find(folder, [kind]) for kind in catalogue.INPUTS}
    errors, used, lacking, kinds = [], set(), dict[Path, str](), set(kinds)
    with listening() as notes:
        for reader, takes, needs in _READERS:
            given = [path for kind in takes for path in found[kind]]
            if absent := [catalogue.INPUTS[kind][0] for kind in takes[:needs] if not found[kind]]:
                lacking |= dict.fromkeys(given, f"it is of no use without a file named {' and '.join(absent)}")
            elif given and kinds >= set(takes):
                used.update(given)
                try:
                    room, name = reader.split(".")
                    tables: list[Any] = [found[k] if k == "pedigrees" else catalogue.only(found[k], k) for k in takes]
                    getattr(import_module(f"lampreylib.{room}"), name)(*tables, *[lake, 0] * (room == "superior"))
                except InputError as error:
                    errors.append(str(error))
    named = {path for paths in found.values() for path in paths}
    unused = {path: lacking.get(path, "no study of this run reads it") for path in named - used}
    unused |= {path: _advice(path) for path in catalogue.visible(folder) if path not in named}
    account = [Note(path.relative_to(folder).as_posix(), "used", False) for path in sorted(used)]
    account += [
        Note(path.relative_to(folder).as_posix(), f"ignored: {why}", True) for path, why in sorted(unused.items())
    ]
    return account + notes, list(dict.fromkeys(error.replace(f"{folder}{os.sep}", "") for error in errors))


def _advice(path: Path) -> str:
    names = [patterns[0] for patterns in catalogue.INPUTS.values() if "*" not in patterns[0]]
    stem = path.stem.lower()
    if stem in names:
        return f"a table must be {', '.join(catalogue.EXTENSIONS[:4])}"
    near = (
        nearest(stem, [name for name in names if name in stem or stem in name] or names, 0.5)
        if path.suffix.lower() in catalogue.EXTENSIONS
        else ""
    )
    return "no study looks for this name" + f"; the nearest is {near}" * bool(near)
