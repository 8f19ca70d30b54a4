"""Results saved under a key that covers their data, settings, code and library versions."""

import hashlib
import pickle
import platform
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import joblib
import numpy as np
import pandas as pd

from lampreylib import _files

T = TypeVar("T")
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "numba", "pymc", "pytensor", "nutpie", "arviz", "matplotlib")
_SHARED_COMPUTATION = ("_sampling", "bayes", "replicates", "tables")
_ROOM_PRESENTATION = ("_claims", "plots")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def code_key(rooms: Iterable[str], presentation: bool = False) -> str:
    """A hash of the named subpackages with their published tables, the shared code and the library versions.

    Code that only draws, reports or runs notebooks cannot change a result, and counts only with `presentation`.
    """
    files = [path for path in _files.PACKAGE.glob("*.py") if presentation or path.stem in _SHARED_COMPUTATION]
    for room in rooms:
        files += [p for p in (_files.PACKAGE / room).glob("*.py") if presentation or p.stem not in _ROOM_PRESENTATION]
        files += (_files.PUBLISHED / room).glob("*.csv")
    return key(_files.fingerprint(files), versions())


def key(*parts: Any) -> str:
    """A hash of values, the same in every process. A function written in a notebook counts by its code."""
    return hashlib.sha256(repr(_describe(parts, ())).encode()).hexdigest()[:20]


def _describe(value: Any, seen: tuple[int, ...]) -> Any:
    if id(value) in seen:
        return "recursive"
    describe = partial(_describe, seen=(*seen, id(value)))
    value = getattr(value, "py_func", value)  # a Numba function counts by its Python source
    if isinstance(value, str | bytes | int | float | None | Path | range | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).hexdigest()
        return value.shape, str(value.dtype), content
    if isinstance(value, pd.DataFrame | pd.Series):
        return list(getattr(value, "columns", ())), describe(pd.util.hash_pandas_object(value).to_numpy())
    if isinstance(value, Mapping):
        return [(repr(name), describe(item)) for name, item in value.items()]
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, partial):
        return describe((value.func, value.args, value.keywords))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, describe(value.co_consts)
    if isinstance(value, FunctionType):
        if value.__module__.startswith("lampreylib") and not value.__closure__:
            return value.__module__, value.__qualname__
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        return describe((value.__code__, value.__defaults__, value.__kwdefaults__, closure, used))
    if isinstance(value, ModuleType | type):
        return value.__name__
    if is_dataclass(value):
        return type(value).__name__, describe({field.name: getattr(value, field.name) for field in fields(value)})
    return joblib.hash(value)


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]


def _stamp(stem: Path) -> Path:
    return stem.with_name(stem.name + ".sha256")


def load(stem: Path) -> Any:
    """The result saved under `stem`, or None if it is absent or damaged."""
    try:
        digest, name = _stamp(stem).read_text(encoding="ascii").split()
        path = stem.with_name(name)
        if _files.checksum(path) != digest:
            return None
    except (OSError, ValueError):
        return None
    if path.suffix == ".nc":
        from lampreylib._sampling import load_posterior

        return load_posterior(path)
    return pickle.loads(path.read_bytes())


def save(stem: Path, result: Any) -> None:
    """Save a posterior as NetCDF and anything else as a pickle, with a checksum beside it."""
    posterior = type(result).__name__ == "InferenceData"
    path = stem.with_name(stem.name + (".nc" if posterior else ".pickle"))
    with _files.replacing(path) as scratch:
        if posterior:
            result.to_netcdf(str(scratch), compress=False)
        else:
            scratch.write_bytes(pickle.dumps(result))
        digest = _files.checksum(scratch)
    _files.write(_stamp(stem), f"{digest}  {path.name}\n")


def cached(stem: Path, compute: Callable[[], T]) -> T:
    result = load(stem)
    if result is None:
        result = compute()
        save(stem, result)
    return result
