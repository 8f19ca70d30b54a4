"""An error in a few lines, for a notebook: the user's own code that led to it, and its message."""

import linecache
import traceback
from functools import partial

from lampreylib._store import sources

_Place = tuple[str, int, str]  # a file, a line's number and a function


def in_brief(error: BaseException) -> list[str]:
    kept = vars(error).get("_render_traceback_")
    return kept() if kept else _lines(_own_places(error), _message(error))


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
    for frame, line in traceback.walk_tb(error.__traceback__):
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
