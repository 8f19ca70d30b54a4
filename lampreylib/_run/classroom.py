"""What a person at a notebook needs: a sign of life in long cells, sliders, and advice."""

import threading
import time
from collections.abc import Callable
from typing import Any

from IPython import get_ipython
from IPython.display import display

from lampreylib._store.tracebacks import advice_for, keep_brief

_PATIENCE = 3  # seconds before a cell gets its clock


class _Clock:
    """Shows how long the running cell has taken, and goes away when the cell ends."""

    def start(self, _event: Any = None) -> None:
        self.finished = threading.Event()
        self.thread = threading.Thread(target=_tick, args=[self.finished], daemon=True)
        self.thread.start()

    def stop(self, _event: Any = None) -> None:
        self.finished.set()
        self.thread.join()


def _tick(finished: threading.Event) -> None:
    """Rewrite one line of output each second, until the cell has finished."""
    started = time.monotonic()
    if finished.wait(_PATIENCE):
        return
    line = display({"text/plain": "Working…"}, raw=True, display_id=True)
    while not finished.wait(1):
        seconds = time.monotonic() - started
        text = f"Working: {seconds:.0f} s."
        if seconds > 10:
            text += " A first run compiles code, which can take a minute or two."
        line.update({"text/plain": text}, raw=True)
    line.update({"text/plain": ""}, raw=True)


def show_progress() -> None:
    """Give every later cell of this Jupyter kernel a clock and advice on errors, once."""
    shell = get_ipython()
    if not hasattr(shell, "kernel") or hasattr(shell, "_lamprey_clock"):
        return
    clock = _Clock()
    shell._lamprey_clock = clock
    clock.start()  # the present cell's end will stop it
    shell.events.register("pre_run_cell", clock.start)
    shell.events.register("post_run_cell", clock.stop)
    if not shell.custom_exceptions:  # a user's own handler stays
        shell.set_custom_exc((Exception, KeyboardInterrupt), _show_error)


def _show_error(shell: Any, *details: Any, tb_offset: int | None = None) -> None:
    """Show an error for which we have advice in a few lines, and any other as usual."""
    _, error, _ = details
    if advice := advice_for(error):
        keep_brief(error, advice, {})
    shell.showtraceback(details, tb_offset=tb_offset)


def show_sliders(function: Callable[..., None], sliders: dict[str, Any]) -> None:
    """Call the function again whenever a slider moves."""
    from ipywidgets import interact

    print("If the sliders are missing, as after reopening the notebook, run this cell again.")
    interact(function, **sliders)


def show_starting_position(function: Callable[..., None], sliders: dict[str, Any]) -> None:
    """Call the function once, for a run that has nobody to move the sliders."""
    print("Run this cell in JupyterLab to get the sliders.")
    function(**{name: slider.value for name, slider in sliders.items()})
