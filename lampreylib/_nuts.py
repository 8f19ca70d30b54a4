"""NUTS on a log density compiled by Numba, and quiet imports of the Bayesian stack.

nutpie's public `from_pyfunc` takes only a Python callback, which holds the interpreter's lock, so chains would take
turns. `sample` therefore fills the fields of its `CompiledPyMCModel`. This is the only use of nutpie's internals;
pyproject.toml pins its version, and a test names the fields.
"""

import logging
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock

from lampreylib._store import compiled
from lampreylib.replicates import Runner

# ArviZ warns once a day, and keeps that date in a file that parallel first imports race for.
with FileLock(Path(tempfile.gettempdir()) / f"lampreylib-{Path.home().name}.lock"), warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

import nutpie
from nutpie.compile_pymc import CompiledPyMCModel

logging.getLogger("pytensor").setLevel(logging.ERROR)
logging.getLogger("pymc.sampling").setLevel(logging.ERROR)  # importing PyMC would reset its top logger
warnings.filterwarnings("ignore", message=".*BLAS.*", module="pytensor")

__all__ = ["az", "load_posterior", "nutpie", "sample", "status", "unpack"]
_DOUBLES = numba.types.CPointer(numba.float64)


def _copy(size: int, _: int, position: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = position[i]
    return 0


@numba.njit(inline="always")
def unpack(size: int, position: Any, gradient: Any, data: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """nutpie's pointers as arrays: the position, the data and the gradient."""
    return numba.carray(position, size), numba.carray(data, int(data[0]))[1:], numba.carray(gradient, size)


@numba.njit(inline="always")
def status(logp: float, gradient: np.ndarray) -> int:
    return 0 if np.isfinite(logp + gradient.sum()) else 3  # nutpie counts a 3 as a divergence


@cache
def _callbacks(step: Any) -> tuple[Any, Any]:
    return (
        compiled.callback(numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), step),
        compiled.callback(numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES), _copy),
    )


def sample(step: Any, data: np.ndarray, start: np.ndarray, jitter: float, **settings: Any) -> tuple[np.ndarray, Any]:
    """Sample with `step(size, position, gradient, value, data)`, which fills in log p and its gradient.

    Returns positions as (chain, draw, dimension) and the sampler's statistics. `settings` go to `nutpie.sample`.
    """
    logp, expand = _callbacks(step)
    size = len(start)
    first: Callable[[Any], np.ndarray] = lambda seed: start + np.random.default_rng(seed).uniform(-jitter, jitter, size)  # noqa: E731
    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=logp,
        compiled_expand_func=expand,
        initial_point_func=first,
        shared_data={},
        user_data=np.concatenate([[len(data) + 1.0], data]),
        n_expanded=size,
        shape_info=(["position"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"position": (size,)},
        _coords={},
    )
    trace = nutpie.sample(model, progress_bar=False, save_warmup=False, cores=Runner().cores, **settings)
    return trace.posterior["position"].to_numpy(), trace.sample_stats[["diverging", "maxdepth_reached", "n_steps"]]


def load_posterior(path: Path) -> Any:
    with az.rc_context({"data.load": "eager"}):
        return az.from_netcdf(path)
