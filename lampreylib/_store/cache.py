"""Results saved whole, each with a checksum."""

import pickle
import random
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from filelock import FileLock

from lampreylib._store import files, keys

T = TypeVar("T")


def _stamp(stem: Path) -> Path:
    return stem.with_name(stem.name + ".sha256")


def load(stem: Path) -> Any:
    """The result saved under `stem`, or None if it is absent or damaged."""
    try:
        digest, name = _stamp(stem).read_text(encoding="ascii").split()
        path = stem.with_name(name)
        if files.checksum(path) != digest:
            return None
    except (OSError, ValueError):
        return None
    if path.suffix == ".nc":
        from lampreylib._arviz import load_posterior

        return load_posterior(path)
    return pickle.loads(path.read_bytes())


def save(stem: Path, result: Any) -> None:
    """Save a posterior as NetCDF and anything else as a pickle, with a checksum beside it."""
    posterior = type(result).__name__ == "InferenceData"
    path = stem.with_name(stem.name + (".nc" if posterior else ".pickle"))
    with files.replacing(path) as scratch:
        if posterior:
            result.to_netcdf(str(scratch), compress=False)
        else:
            scratch.write_bytes(pickle.dumps(result))
        digest = files.checksum(scratch)
    files.write(_stamp(stem), f"{digest}  {path.name}\n")


def _shared_randomness() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def call(folder: Path, function: Callable[..., T], args: tuple, kwargs: dict[str, Any]) -> T:
    """`Run.cached`. Two notebooks that want the same result at once compute it once."""
    name = re.sub(r"\W", "", getattr(function, "__name__", "call"), flags=re.ASCII)
    try:
        key = keys.follow(function, args, kwargs)
    except keys.NoKey as reason:
        print(f"{name} is computed every time: it uses {reason}.")
        return function(*args, **kwargs)
    stem = folder / f"{name}-{key}"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(stem.with_name(stem.name + ".lock")):
        result = load(stem)
        if result is None:
            randomness = _shared_randomness()
            result = function(*args, **kwargs)
            # A saved result could not repeat such a change.
            if keys.key(function, args, kwargs) != key or _shared_randomness() != randomness:
                print(f"{name} is computed every time: the call changes its inputs, or draws unseeded random numbers.")
            else:
                save(stem, result)
    return result
