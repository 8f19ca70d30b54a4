"""The errors and warnings that a caller may want to catch."""

__all__ = ["ConvergenceError", "InputError", "InputWarning"]


class InputError(ValueError):
    """A table, folder or setting that cannot be used. The message says where and why."""


class InputWarning(UserWarning):
    """A reader skipped, left unread or assumed something. The message says what."""


class ConvergenceError(RuntimeError):
    """A sampler's draws cannot be trusted."""
