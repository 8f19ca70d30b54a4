"""NUTS on a log density compiled by Numba, and quiet imports of the Bayesian stack.

PyTensor takes minutes to compile the larger models here. Each therefore has a readable PyMC form and a compiled twin
that is tested against it, and the twin is what nutpie samples.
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

# ArviZ warns once a day, and keeps that date in a file that parallel first imports race for.
with FileLock(Path(tempfile.gettempdir()) / f"lampreylib-{Path.home().name}.lock"), warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

import nutpie
from nutpie.compile_pymc import CompiledPyMCModel

logging.getLogger("pytensor").setLevel(logging.ERROR)
logging.getLogger("pymc").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", message=".*BLAS.*", module="pytensor")

__all__ = ["az", "load_posterior", "nutpie", "sample"]
_DOUBLES = numba.types.CPointer(numba.float64)


def _copy(size: int, _: int, position: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = position[i]
    return 0


@cache
def _callbacks(density: Any) -> tuple[Any, Any]:
    def logp(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
        slopes = numba.carray(gradient, size)
        value[0] = density(numba.carray(position, size), numba.carray(data, int(data[0]))[1:], slopes)
        return 0 if np.isfinite(value[0] + slopes.sum()) else 3  # nutpie counts a 3 as a divergence

    return (
        numba.cfunc(numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES))(logp),
        numba.cfunc(numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES))(_copy),
    )


def sample(density: Any, data: np.ndarray, start: np.ndarray, jitter: float, **settings: Any) -> tuple[np.ndarray, Any]:
    """Sample `density(position, data, gradient)`, a Numba function that returns log p and fills in the gradient.

    Returns positions as (chain, draw, dimension) and the sampler's statistics. `settings` go to `nutpie.sample`.
    """
    logp, expand = _callbacks(density)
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
    trace = nutpie.sample(model, progress_bar=False, save_warmup=False, **settings)
    return trace.posterior["position"].to_numpy(), trace.sample_stats[["diverging", "maxdepth_reached", "n_steps"]]


def load_posterior(path: Path) -> Any:
    with az.rc_context({"data.load": "eager"}):
        return az.from_netcdf(path)
