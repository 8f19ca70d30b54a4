"""Sampling a PyMC model, and reading its posterior."""

from collections.abc import Container
from typing import Any

import pandas as pd

from lampreylib.bayes._versions import sampling


@sampling()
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
