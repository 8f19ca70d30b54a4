"""ArviZ and nutpie, and all that differs between the two generations of the PyMC stack.

With PyMC 5 and ArviZ 0, a fit is an `InferenceData` of Datasets. With PyMC 6 and ArviZ 1 it is an
`xarray.DataTree`. We call either a trace.
"""

import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
import xarray as xr
from filelock import FileLock

from lampreylib._store.borrowed import replaced, stoppable
from lampreylib._store.processes import free_cores

# ArviZ 0 warns once a day, and keeps that date in a file that parallel first imports race for.
_LOCK = Path(tempfile.gettempdir()) / f"lampreylib-{Path.home().name}.lock"
with FileLock(_LOCK), warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az
    import nutpie

# The versions that we have tried, with the fields that each adds to a compiled model.
_TRIED_NUTPIE: dict[str, dict] = {"0.16.8": {}, "0.16.11": {"shared_var_keys": {}}}


@contextmanager
def sampling() -> Iterator[None]:
    """A block in which nutpie keeps to our share of the cores, and Stop ends it with no draws."""
    # PyMC 5 does not pass `cores` on to nutpie.
    on_free_cores = partial(nutpie.sample, cores=free_cores())
    compile_model = nutpie.compile_pymc_model
    # Our PyMC models are long chains of small operations. With less optimising they compile in
    # three quarters of the time, and sample about as fast. Other models may not, so this is only
    # for the notebooks that `lamprey reproduce` runs.
    if "LAMPREY_LOGS" in os.environ:
        compile_model = replaced(numba.config, "OPT", type(numba.config.OPT)(1))(compile_model)
    with (
        stoppable(),
        replaced(nutpie, "sample", on_free_cores),
        replaced(nutpie, "compile_pymc_model", compile_model),
    ):
        yield


def nutpie_model(**fields: Any) -> Any:
    """nutpie's own record of a compiled model, which is not part of its public interface."""
    if nutpie.__version__ not in _TRIED_NUTPIE:
        raise RuntimeError(
            f"the compiled sampler has not been tried with nutpie {nutpie.__version__}; "
            f"install {' or '.join(_TRIED_NUTPIE)}"
        )
    return nutpie.compile_pymc.CompiledPyMCModel(**fields, **_TRIED_NUTPIE[nutpie.__version__])


def group(trace: Any, name: str = "posterior") -> xr.Dataset:
    """One group of a trace. It is empty if the trace has none of that name."""
    part = trace.get(name, xr.Dataset())
    return part if isinstance(part, xr.Dataset) else part.to_dataset()


def as_trace(**groups: xr.Dataset) -> Any:
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def draws_dataset(
    draws: Mapping[str, np.ndarray], dims: Mapping[str, list[str]], coords: Mapping[str, Any]
) -> xr.Dataset:
    """Arrays by (chain, draw, ...) as a group. `dims` and `coords` name any further axes."""
    arrays = {}
    for name, values in draws.items():
        unnamed = [f"{name}_dim_{axis}" for axis in range(values.ndim - 2)]
        arrays[name] = ["chain", "draw", *dims.get(name, unnamed)], values
    dataset = xr.Dataset(arrays)
    return dataset.assign_coords(
        {axis: np.asarray(coords.get(axis, range(size))) for axis, size in dataset.sizes.items()}
    )


def load_posterior(path: Path) -> Any:
    """Read a NetCDF trace whole, so that its file is not held open."""
    groups = xr.open_groups(path, engine="h5netcdf")
    loaded = {}
    for name, dataset in groups.items():
        with dataset:
            loaded[name.strip("/")] = dataset.load()
    del loaded[""]
    return as_trace(**loaded)


def save_posterior(trace: Any, path: Path) -> None:
    """Write a trace's groups. ArviZ 0's own writer fails on the notes that nutpie 0.16.11 adds."""
    tree = trace if isinstance(trace, xr.DataTree) else xr.DataTree.from_dict(dict(trace))
    tree.to_netcdf(path, engine="h5netcdf")
