"""All that making a `Run` changes for the rest of the Python session. Its docstring lists these."""

import logging
import os
import sys
import warnings

import pandas as pd

from lampreylib import style
from lampreylib.errors import ModelWarning


def prepare(is_shipped: bool) -> None:
    style.use()
    pd.set_option("display.html.use_mathjax", False)  # dollar signs in a table stay text
    if is_shipped:  # their tables are shown whole
        pd.set_option("display.max_colwidth", 200)
        pd.set_option("display.max_rows", 130)
        pd.set_option("display.max_columns", 30)
        _quieten_pymc()
    _turn_off_pytensor_fast_math()
    # `Run` prints these itself. Any filter of the user's comes first.
    warnings.simplefilter("ignore", ModelWarning, append=True)


def _quieten_pymc() -> None:
    logging.getLogger("pytensor").setLevel(logging.ERROR)
    logging.getLogger("pymc.sampling").setLevel(logging.ERROR)  # importing PyMC resets its parent
    warnings.filterwarnings("ignore", message=".*BLAS.*", module="pytensor")


def _turn_off_pytensor_fast_math() -> None:
    """With it, a PyMC fit's last bits, and so all its draws, depend on what PyTensor has cached."""
    if "pytensor" in sys.modules:
        sys.modules["pytensor"].config.numba__fastmath = False
    # For a later import, here or in a worker. Of two settings in this variable, the last counts.
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    off = "numba__fastmath=False"
    if not flags.endswith(off):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{off}".lstrip(",")
