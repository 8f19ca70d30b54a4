"""The errors and warnings that a caller may want to catch."""

from collections.abc import Callable

__all__ = ["ConvergenceError", "InputError", "InputWarning", "ModelWarning"]


class _Brief(Exception):
    """In a notebook it shows the user's line and its message, and not the library's insides."""

    def _render_traceback_(self) -> list[str]:
        from lampreylib._store.tracebacks import in_brief  # which imports much

        return in_brief(self)


class InputError(_Brief, ValueError):
    """A table, folder or setting that cannot be used. The message says where and why."""


class InputWarning(UserWarning):
    """A reader skipped, left unread or assumed something. The message says what."""


class ModelWarning(UserWarning):
    """A result does not follow a change to its model. The message says which results.

    The latest `Run` is told of each, whatever Python's warning filters then do with it.
    """

    _listener: Callable[[str], None] | None = None

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if ModelWarning._listener:
            ModelWarning._listener(str(self))


class ConvergenceError(_Brief, RuntimeError):
    """A sampler's draws cannot be trusted."""
