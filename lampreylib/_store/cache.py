"""Results saved whole, each with a checksum."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from lampreylib._store import files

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
        from lampreylib._nuts import load_posterior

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


def cached(stem: Path, compute: Callable[[], T]) -> T:
    """Two notebooks that want the same result at once compute it once."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(stem.with_name(stem.name + ".lock")):
        result = load(stem)
        if result is None:
            result = compute()
            save(stem, result)
    return result
