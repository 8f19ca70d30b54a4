"""What a person waits for in a new process, in seconds. These have no baseline."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Rows = Iterator[tuple[str, float, float]]

# The smallest result that passes through each room's compiled engine.
_FIRST_RESULTS = {
    "superior": "superior._fit._sample(superior.stand_in_survey(1953), 10, 1, 0.8)",
    "sibship": "sibship.fit(sibship.simulate(sibship.Design(100, 10, 0.5), np.random.default_rng(1)))",
    "mse": "mse.simulate(mse.stand_in_lake(2009), mse.Biology(), {0: mse.Strategy()}, 1)",
}
_SCRIPT = """
from time import perf_counter
start = perf_counter()
import numpy as np
from lampreylib import {room}
imported = perf_counter()
{call}
print([perf_counter() - imported, perf_counter() - start])
"""


def _in_new_process(*arguments: str | Path, **environment: str) -> Any:
    """What it prints, as JSON. It starts in an empty folder, so finds no saved result."""
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {"cwd": folder, "env": os.environ | environment, "stdout": subprocess.PIPE}
        return json.loads(subprocess.run([sys.executable, *arguments], check=True, **options).stdout)


def bench_first_result() -> Rows:
    for room, call in _FIRST_RESULTS.items():
        runs = [_in_new_process("-c", _SCRIPT.format(room=room, call=call)) for _ in range(4)]
        alone, with_imports = np.median(runs[1:], axis=0)  # the first run may have to compile
        yield f"{room}_first_result_seconds", alone, np.nan
        yield f"{room}_first_result_seconds_with_imports", with_imports, np.nan


def bench_notebook() -> Rows:
    with tempfile.TemporaryDirectory() as compiled:
        flags = {"PYTENSOR_FLAGS": f"base_compiledir={compiled}", "MPLBACKEND": "agg"}
        first, again = (_in_new_process(Path(__file__).with_name("notebook_fit.py").resolve(), **flags) for _ in "12")
    print(f"notebook: the least bulk ESS of any parameter is {again['least_ess']:.0f}")
    yield "notebook_fit_seconds_first_time", first["whole"], np.nan
    yield "notebook_fit_seconds_again", again["whole"], np.nan
    yield "notebook_fit_seconds_without_compiling", again["sampling"], np.nan
