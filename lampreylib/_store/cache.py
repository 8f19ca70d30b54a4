"""Results saved whole, each with a checksum."""

import pickle
import random
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from filelock import FileLock

from lampreylib._store import files, keys

T = TypeVar("T")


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
    with FileLock(f"{stem}.lock"):
        result = load(stem)
        if result is not None:
            return result

        randomness = _shared_randomness()
        result = function(*args, **kwargs)
        # Loading a saved result could not repeat a side effect, so such a call is not saved.
        if keys.key(function, args, kwargs) != key or _shared_randomness() != randomness:
            print(
                f"{name} is computed every time: "
                "the call changes its inputs, or draws unseeded random numbers."
            )
        else:
            save(stem, result)
        return result


def load(stem: Path) -> Any:
    """The result saved under `stem`, or None if it is absent or damaged."""
    try:
        checksum, name = _checksum_file(stem).read_text(encoding="ascii").split()
        path = stem.with_name(name)
        if files.checksum(path) != checksum:
            return None
    except (OSError, ValueError):
        return None
    if path.suffix == ".nc":
        from lampreylib.bayes._versions import load_posterior  # ArviZ is slow to import

        return load_posterior(path)
    return pickle.loads(path.read_bytes())


def save(stem: Path, result: Any) -> None:
    """Save a posterior as NetCDF and anything else as a pickle, with a checksum beside it."""
    is_posterior = keys.is_trace(result)
    path = Path(f"{stem}.nc" if is_posterior else f"{stem}.pickle")
    with files.replacing(path) as scratch:
        if is_posterior:
            from lampreylib.bayes._versions import save_posterior  # ArviZ is slow to import

            save_posterior(result, scratch)
        else:
            scratch.write_bytes(cloudpickle.dumps(result))  # it may hold a user's curve
        checksum = files.checksum(scratch)
    files.write(_checksum_file(stem), f"{checksum}  {path.name}\n")


def _checksum_file(stem: Path) -> Path:
    return Path(f"{stem}.sha256")


def _shared_randomness() -> bytes:
    """The state of the two generators that code can draw from without being handed one."""
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
