"""NUTS on a log density compiled by Numba.

nutpie's public `from_pyfunc` takes only a Python callback, which holds the interpreter's lock, so
chains would take turns. `sample` therefore fills the fields of its `CompiledPyMCModel`. This is
the only use of nutpie's internals; it is refused on a version that we have not tried.
"""

from functools import cache
from typing import Any

import numba
import numpy as np

from lampreylib._store import compiled
from lampreylib.bayes._versions import group, nutpie, nutpie_model, sampling

# nutpie calls two C functions: one for the density, and one that says what to store of a draw.
_DOUBLES = numba.types.CPointer(numba.float64)
_DENSITY_SIGNATURE = numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
_STORE_SIGNATURE = numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES)
_SUCCESS = 0
_DIVERGENCE = 3


def _store_position(size: int, stored_size: int, position: Any, stored: Any, data: Any) -> int:
    for i in range(size):
        stored[i] = position[i]
    return _SUCCESS


@numba.njit(inline="always")
def unpack(
    size: int, position: Any, gradient: Any, data: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """nutpie's pointers as arrays: the position, the data and the gradient."""
    length = int(data[0])  # a pointer has no length, so `sample` puts it first
    data_array = numba.carray(data, length)[1:]
    return numba.carray(position, size), data_array, numba.carray(gradient, size)


@numba.njit(inline="always")
def status(logp: float, gradient: np.ndarray) -> int:
    """What a density returns to nutpie."""
    return _SUCCESS if np.isfinite(logp + gradient.sum()) else _DIVERGENCE


@cache
def _callbacks(step: Any) -> tuple[Any, Any]:
    density = compiled.callback(_DENSITY_SIGNATURE, step)
    store = compiled.callback(_STORE_SIGNATURE, _store_position)
    return density, store


def sample(
    step: Any, data: np.ndarray, start: np.ndarray, jitter: float, **settings: Any
) -> tuple[np.ndarray, Any]:
    """Sample with `step(size, position, gradient, value, data)`, which fills in two of those.

    They are `value`, the log density, and its `gradient`. Each chain starts within `jitter` of
    `start`, and `settings` go to `nutpie.sample`. Returns the positions as (chain, draw,
    dimension), and the sampler's statistics.
    """
    density, store = _callbacks(step)
    size = len(start)

    def first_position(seed: Any) -> np.ndarray:
        return start + np.random.default_rng(seed).uniform(-jitter, jitter, size)

    model = nutpie_model(
        dims={},
        compiled_logp_func=density,
        compiled_expand_func=store,
        initial_point_func=first_position,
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
    with sampling():
        trace = nutpie.sample(model, progress_bar=False, save_warmup=False, **settings)
    statistics = group(trace, "sample_stats")[["diverging", "maxdepth_reached", "n_steps"]]
    return trace.posterior["position"].to_numpy(), statistics
