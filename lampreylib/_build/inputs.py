"""`lamprey check`: each file of a data folder is read as its notebook would, and no model runs.

A study package that reads users' files has an `_inputs.py` with `check(tables, settings)`. It is
called once for each of its sets in `catalogue.TABLE_SETS` that the folder can supply. `tables` maps
each kind in the set to its file, or to None, and `settings` holds those that the user gave. `check`
raises `InputError` if it cannot use them.
"""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from lampreylib import maps
from lampreylib._store import catalogue
from lampreylib.errors import InputError
from lampreylib.tables._names import nearest
from lampreylib.tables._notes import Note, listening

_Found = dict[str, list[Path]]  # a folder's files, by kind of table


def print_account(folder: Path, kinds: set[str], settings: dict[str, Any]) -> list[Note]:
    """Print and return how a run that wants these kinds of table reads a data folder.

    A bad file, or a folder with nothing to use, is an error.
    """
    catalogue.check_run(data=folder)
    found = {kind: catalogue.find(folder, [kind]) for kind in catalogue.INPUTS}
    usable, ignored = _choose_sets(found, kinds)

    refusals: dict[str, str] = {}  # the first for each set of files
    with listening() as readers_notes:
        for table_set in usable:
            own = [path.name for path in _files_of(table_set, found)]
            try:
                _check(table_set, found, settings)
            except InputError as error:
                cause = str(error).replace(f"{folder}{os.sep}", "")
                if not any(name in cause for name in own):  # a model's refusal names no file
                    cause = f"{', '.join(own)}: {cause}"
                refusals.setdefault(repr(own), cause)
    errors = list(refusals.values())

    used = {path for table_set in usable for path in _files_of(table_set, found)}
    account = _fate_of_each_file(folder, used, ignored) + readers_notes
    for note in sorted(account, key=lambda note: note.doubtful):  # last, where they are seen
        print(f"Please check: {note}" if note.doubtful else note, flush=True)

    if not any(found.values()):
        names = ", ".join(patterns[0] for patterns in catalogue.INPUTS.values())
        errors.append(f"{folder}: no file there has a name that a study looks for ({names})")
    elif not usable and kinds.issuperset(catalogue.INPUTS):
        errors.append(f"{folder}: none of its files can be used")
    if errors:
        # A file that is in two sets may be refused twice in the same words.
        raise InputError("\nlamprey: ".join(dict.fromkeys(errors)))
    return account


def _choose_sets(
    found: _Found, kinds: set[str]
) -> tuple[list[catalogue.TableSet], dict[Path, str]]:
    """The sets of tables to read, and for each file found, why it is ignored if none takes it."""
    usable = []
    reasons = {path: "no study of this run reads it" for paths in found.values() for path in paths}
    for table_set in catalogue.TABLE_SETS:
        given = _files_of(table_set, found)
        needed = table_set.kinds[: table_set.needs]
        absent = [catalogue.INPUTS[kind][0] for kind in needed if not found[kind]]
        if absent:
            for path in given:
                reasons[path] = f"it is of no use without a file named {' and '.join(absent)}"
        elif given and kinds.issuperset(table_set.kinds):
            usable.append(table_set)
    return usable, reasons


def _files_of(table_set: catalogue.TableSet, found: _Found) -> list[Path]:
    return [path for kind in table_set.kinds for path in found[kind]]


def _check(table_set: catalogue.TableSet, found: _Found, settings: dict[str, Any]) -> None:
    tables: dict[str, Any] = {}
    for kind in table_set.kinds:
        if kind == "pedigrees":  # COLONY writes one for each run, so these come as a list
            tables[kind] = found[kind]
        else:
            tables[kind] = catalogue.only(found[kind], kind)

    if table_set.package:
        # A package takes seconds to import, so only one that has files is loaded.
        import_module(f"lampreylib.{table_set.package}._inputs").check(tables, settings)
    else:
        maps.paper_maps(tables["catches"], tables["shoreline"])


def _fate_of_each_file(folder: Path, used: set[Path], reasons: dict[Path, str]) -> list[Note]:
    """A note for each file that is used, and then a warning for each that is not."""
    notes = []
    warnings = []
    for path in catalogue.visible(folder):
        name = path.relative_to(folder).as_posix()
        if path in used:
            notes.append(Note(name, "used", warning=False))
        else:
            reason = reasons.get(path) or _why_not_found(path)
            warnings.append(Note(name, f"ignored: {reason}", warning=True))
    return notes + warnings


def _why_not_found(path: Path) -> str:
    """Why no study looks for a file, with the name that may have been meant."""
    names = [patterns[0] for patterns in catalogue.INPUTS.values() if "*" not in patterns[0]]
    stem = path.stem.lower()
    if stem in names:
        return f"a table must be {', '.join(catalogue.EXTENSIONS[:4])}"

    reason = "no study looks for this name"
    if path.suffix.lower() in catalogue.EXTENSIONS:
        overlapping = [name for name in names if name in stem or stem in name]
        near = nearest(stem, overlapping or names, 0.5)
        if near:
            reason += f"; the nearest is {near}"
    return reason
