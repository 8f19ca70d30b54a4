"""A process's share of the cores, and making it end with its parent."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

import joblib
import psutil


def free_cores() -> int:
    """Under `lamprey reproduce`, running notebooks share the cores. Otherwise all are free."""
    try:
        return int(Path(os.environ["LAMPREY_LOGS"], "cores").read_text(encoding="ascii"))
    except (KeyError, OSError, ValueError):
        return int(joblib.cpu_count())


def end_with(parent_id: int) -> None:
    """From now on, kill this process and all that it started as soon as that one has gone."""

    def watch() -> None:
        with suppress(psutil.Error):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        kill_children(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def kill_children(process_id: int) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(process_id).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
