"""Settings of Python and of other libraries that we change for one call, and then put back."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)


@contextmanager
def stoppable() -> Iterator[None]:
    """If Stop is pressed, this block ends in `KeyboardInterrupt`, even if its code swallows that.

    nutpie does, and returns the draws that it has as if they were a whole fit.
    """
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield  # no interrupt is raised here
        return
    stops = []

    def note_stop(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt as stop:
            stops.append(stop)
            raise

    signal.signal(signal.SIGINT, note_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if stops:
            raise stops[0] from None
