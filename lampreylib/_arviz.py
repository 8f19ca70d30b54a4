"""ArviZ, imported quietly. The library takes `az` from here."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from filelock import FileLock

# ArviZ warns once a day, and keeps that date in a file that parallel first imports race for.
_LOCK = Path(tempfile.gettempdir()) / f"lampreylib-{Path.home().name}.lock"
with FileLock(_LOCK), warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

__all__ = ["az", "load_posterior"]


def load_posterior(path: Path) -> Any:
    """Read a NetCDF posterior whole, so that its file is not held open."""
    with az.rc_context({"data.load": "eager"}):
        return az.from_netcdf(path)
