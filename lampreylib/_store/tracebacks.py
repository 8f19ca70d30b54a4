"""An error in a few lines, for a notebook: the user's own code that led to it, and its message."""

import linecache
import re
from functools import partial
from traceback import walk_tb

from lampreylib._store import sources

_Place = tuple[str, int, str]  # a file, a line's number and a function


def in_brief(error: BaseException) -> list[str]:
    kept = vars(error).get("_render_traceback_")
    return kept() if kept else _lines(_own_places(error), _message(error))


def advice_for(error: BaseException) -> str:
    """What to do about a slip that is common in class, or nothing."""
    shown = "".join(in_brief(error))
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    # An interrupt can leave Numba half set up, and nothing but a new process mends that.
    in_compiler = any(module.startswith("numba.core") for module in modules)
    if in_compiler and isinstance(error, KeyboardInterrupt | RuntimeError):
        return (
            "This stopped while code was being compiled. If the cell fails when you run it "
            "again, restart the kernel, and run the notebook from the top."
        )
    if isinstance(error, KeyboardInterrupt):
        return "You stopped this cell. Run it again before you run the cells below it."
    if isinstance(error, TypeError) and "^" in shown:
        return "In Python a power is written x ** 2. The sign ^ means something else."
    # PyMC keeps a part of the refused variable, so a later fit fails in the second way.
    if re.search("Variable name .* already exists|Ambiguous name: ", shown):
        return (
            "A cell of the model was run twice. Run again from the cell with `pm.Model(`, "
            "which starts a new model, down to here."
        )
    return ""


def keep_brief(error: BaseException, context: str, files_of: dict[str, str]) -> None:
    """Have IPython show an error briefly, even once another process has passed it on.

    A pickled function forgets which file it came from, so `files_of` gives that, by its name.
    """
    error.add_note(context)
    places = [(files_of.get(name, file), line, name) for file, line, name in _own_places(error)]
    vars(error)["_render_traceback_"] = partial(_lines, places, _message(error))


def _message(error: BaseException) -> str:
    return "\n".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])


def _own_places(error: BaseException) -> list[_Place]:
    places = []
    for frame, line in walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        if not sources.is_installed(file):
            places.append((file, line, frame.f_code.co_name))
    return places[-2:]


def _lines(places: list[_Place], message: str) -> list[str]:
    # Only the notebook's own process knows the text of its cells.
    code = [
        f"Line {line}, in {'the cell' if name == '<module>' else name}:  "
        + linecache.getline(file, line).strip()
        for file, line, name in places
    ]
    return [*code, message]
