"""The errors that a caller may want to catch."""

__all__ = ["ConvergenceError", "InputError"]


class InputError(ValueError):
    """A table, folder or setting that cannot be used. The message says where and why."""


class ConvergenceError(RuntimeError):
    """A sampler's draws cannot be trusted."""
