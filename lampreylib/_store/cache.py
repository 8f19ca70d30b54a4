"""Results saved whole, each with a checksum, the files that it came from and its warnings."""

import pickle
import random
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from filelock import FileLock

from lampreylib._store import files, keys, observed
from lampreylib._store.borrowed import stoppable
from lampreylib._store.observed import Outcome

T = TypeVar("T")


def call(folder: Path, function: Callable[..., T], args: tuple, kwargs: dict[str, Any]) -> T:
    """`Run.cached`. Two notebooks that want the same result at once compute it once."""
    name = re.sub(r"\W", "", getattr(function, "__name__", "call"), flags=re.ASCII)
    bound = partial(function, *args, **kwargs)
    try:
        key = keys.follow(bound)
    except pickle.PicklingError as reason:
        print(f"{name} is computed every time: {reason}.")
        key = ""
    if not key:
        with stoppable():
            return bound()

    stem = folder / f"{name}-{key}"
    folder.mkdir(parents=True, exist_ok=True)
    observed.caches.add(folder)
    with FileLock(f"{stem}.lock"):
        outcome = load(stem)
        if not outcome:
            randomness = _shared_randomness()
            outcome = observed.observe(bound)
            # Loading a saved result could not repeat a side effect, so such a call is not saved.
            if keys.key(bound) != key or _shared_randomness() != randomness:
                print(
                    f"{name} is computed every time: "
                    "the call changes its inputs, or draws unseeded random numbers."
                )
            elif outcome.result is not None:
                save(stem, outcome)
    observed.pass_on([outcome])
    return outcome.result


def load(stem: Path) -> Outcome | None:
    """What is saved under `stem`, unless it is absent or damaged, or its files have changed."""
    pickled, posterior, checksum = _paths(stem)
    if not checksum.exists() or checksum.read_bytes() != _checksum(stem):
        return None
    outcome = pickle.loads(pickled.read_bytes())
    if not outcome.is_current():
        return None
    if outcome.result is None:
        from lampreylib.bayes._versions import load_posterior  # ArviZ is slow to import

        return outcome._replace(result=load_posterior(posterior))
    return outcome


def save(stem: Path, outcome: Outcome) -> None:
    """Save a posterior as NetCDF and anything else as a pickle, with a checksum beside it."""
    pickled, posterior, checksum = _paths(stem)
    result = outcome.result
    # By name, so that neither generation of ArviZ need be imported to tell.
    if type(result).__name__ in ("InferenceData", "DataTree") and "posterior" in result:
        from lampreylib.bayes._versions import save_posterior

        with files.replacing(posterior) as scratch:
            save_posterior(result, scratch)
        outcome = outcome._replace(result=None)
    files.write(pickled, cloudpickle.dumps(outcome))  # it may hold a user's curve
    files.write(checksum, _checksum(stem))


def _paths(stem: Path) -> list[Path]:
    return [Path(f"{stem}.{kind}") for kind in ("pickle", "nc", "sha256")]


def _checksum(stem: Path) -> bytes:
    return files.fingerprint(path for path in _paths(stem)[:2] if path.exists()).encode()


def _shared_randomness() -> bytes:
    """The state of the two generators that code can draw from without being handed one."""
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
