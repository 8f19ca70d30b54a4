"""What a person at a notebook needs and a batch run does not: a sign of life in long cells, and a check of answers."""

import threading
import time
from collections.abc import Callable
from typing import Any

from IPython import get_ipython
from IPython.display import display

_PATIENCE = 3  # seconds


class _Clock:
    """Shows how long the running cell has taken, and goes away when the cell ends."""

    def start(self, _: Any = None) -> None:
        self.finished = threading.Event()
        self.thread = threading.Thread(target=self._tick, args=[self.finished], daemon=True)
        self.thread.start()

    def stop(self, _: Any = None) -> None:
        self.finished.set()
        self.thread.join()

    @staticmethod
    def _tick(finished: threading.Event) -> None:
        started = time.monotonic()
        if finished.wait(_PATIENCE):
            return
        line = display({"text/plain": "Working…"}, raw=True, display_id=True)
        while not finished.wait(1):
            seconds = time.monotonic() - started
            advice = " A first run compiles code, which can take a minute or two." if seconds > 10 else ""
            line.update({"text/plain": f"Working: {seconds:.0f} s.{advice}"}, raw=True)
        line.update({"text/plain": ""}, raw=True)


def show_progress() -> None:
    """Give every later cell of this Jupyter kernel a clock."""
    shell = get_ipython()
    if not hasattr(shell, "kernel") or hasattr(shell, "_lamprey_clock"):
        return
    shell._lamprey_clock = clock = _Clock()
    clock.start()  # the present cell's end will stop it
    shell.events.register("pre_run_cell", clock.start)
    shell.events.register("post_run_cell", clock.stop)


def mark(answer: Any, is_right: Callable[[Any], Any], hint: str) -> str:
    if answer is None:
        return "Not answered yet: set `answer` in the cell above, and run both cells again."
    try:
        right = bool(is_right(answer))
    except (TypeError, ValueError, KeyError, AttributeError, IndexError):
        return f"That is not the kind of answer that the question asks for. {hint}"
    return "Right." if right else f"Not yet. {hint}"
