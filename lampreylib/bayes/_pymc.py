"""Sampling a PyMC model without the notices that it would print, and reading its posterior."""

import logging
import warnings
from collections.abc import Container
from typing import Any

import pandas as pd

from lampreylib._store.processes import free_cores

logging.getLogger("pytensor").setLevel(logging.ERROR)
logging.getLogger("pymc.sampling").setLevel(logging.ERROR)  # importing PyMC resets its top logger
warnings.filterwarnings("ignore", message=".*BLAS.*", module="pytensor")


def sample_model(model: Any, draws: int, tune: int, seed: int, **options: Any) -> Any:
    """Four chains of NUTS, as InferenceData. `options` go to `pm.sample`."""
    import pymc as pm  # slow to import, and workers that only check chains do not need it

    return pm.sample(
        draws,
        tune=tune,
        chains=4,
        random_seed=seed,
        model=model,
        nuts_sampler="nutpie",
        cores=free_cores(),
        progressbar=False,
        compute_convergence_checks=False,
        **options,
    )


def added_parameters(trace: Any, known: Container[str]) -> pd.DataFrame:
    """The draws of the variables that a user added to a model, with a column for each number."""
    columns = {}
    for name, values in trace.posterior.items():
        if name in known or name.endswith("__"):  # PyMC's mark of a transformed variable
            continue
        by_number = values.to_numpy().reshape(values.sizes["chain"] * values.sizes["draw"], -1).T
        for place, draws in enumerate(by_number):
            columns[name if values.ndim == 2 else f"{name}[{place}]"] = draws
    return pd.DataFrame(columns)
