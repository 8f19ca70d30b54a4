"""Run notebook 01 as far as its PyMC fit, and print the fit's times as JSON.

Start it in an empty folder, so that it finds no saved fit.
"""

import io
import json
import time
from contextlib import redirect_stdout
from typing import Any
from unittest.mock import patch

from lampreylib import bayes
from lampreylib._store.settings import code, shipped

# isort: split
import pymc as pm

NOTEBOOK = shipped("01_superior_state_space")


def time_fit() -> dict[str, float]:
    """Seconds inside `pm.sample`, and the part spent sampling. Any second try counts in both."""
    seconds = {"whole": 0.0, "sampling": 0.0}
    sample = pm.sample

    def timed_sample(*args: Any, **kwargs: Any) -> Any:
        start = time.perf_counter()
        trace = sample(*args, **kwargs)
        seconds["whole"] += time.perf_counter() - start
        seconds["sampling"] += trace.posterior.attrs["sampling_time"]
        return trace

    cells = iter(code(NOTEBOOK))
    namespace: dict[str, Any] = {"__name__": "__main__"}
    with patch.object(pm, "sample", timed_sample), redirect_stdout(io.StringIO()):
        while "trace" not in namespace:
            exec(next(cells), namespace)
    diagnostics = bayes.require_convergence(namespace["trace"])
    return seconds | {"least_ess": diagnostics["least_bulk_ess"]}


if __name__ == "__main__":
    print(json.dumps(time_fit()))
