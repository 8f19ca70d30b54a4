"""What a person waits for in a new process, in seconds. These have no baseline."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from rounds import Row, Rows

# The smallest result that passes through each package's compiled engine.
_FIRST_RESULTS = {
    "superior": "superior._fit._sample(superior.stand_in_survey(1953), 10, 1, 0.8)",
    "sibship": "sibship.fit(sibship.simulate(sibship.Design(100, 10, 0.5), default_rng(1)))",
    "mse": "mse.simulate(mse.stand_in_lake(2009), mse.Biology(), {0: mse.Strategy()}, 1)",
}
_SCRIPT = """
from time import perf_counter
start = perf_counter()
from numpy.random import default_rng
from lampreylib import {package}
imported = perf_counter()
{call}
print([perf_counter() - imported, perf_counter() - start])
"""


def _in_new_process(*arguments: str | Path, **environment: str) -> Any:
    """What it prints, as JSON. It starts in an empty folder, so finds no saved result."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *arguments]
        printed = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    return json.loads(printed)


def bench_first_result() -> Rows:
    for package, call in _FIRST_RESULTS.items():
        runs = [_in_new_process("-c", _SCRIPT.format(package=package, call=call)) for _ in range(4)]
        alone, with_imports = np.median(runs[1:], axis=0)  # the first run may have to compile
        yield Row(f"{package}_first_result_seconds", alone)
        yield Row(f"{package}_first_result_seconds_with_imports", with_imports)


def bench_notebook() -> Rows:
    script = Path(__file__).with_name("notebook_fit.py").resolve()
    with tempfile.TemporaryDirectory() as compiled:
        flags = {"PYTENSOR_FLAGS": f"base_compiledir={compiled}", "MPLBACKEND": "agg"}
        first = _in_new_process(script, **flags)
        again = _in_new_process(script, **flags)
    print(f"notebook: the least bulk ESS of any parameter is {again['least_ess']:.0f}")
    yield Row("notebook_fit_seconds_first_time", first["whole"])
    yield Row("notebook_fit_seconds_again", again["whole"])
    yield Row("notebook_fit_seconds_without_compiling", again["sampling"])
