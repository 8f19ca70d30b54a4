"""A short fit of a PyMC model that is compiled once, however often its priors' numbers change."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lampreylib._nuts import nutpie
from lampreylib._store import keys
from lampreylib.replicates import Runner

# How many of a distribution's first parameters are plain numbers. The rest are bounds, which shape
# the sampler's coordinates and so cannot change without a new compile.
_PLAIN_PARAMETERS = {
    "BetaRV": 2,
    "CauchyRV": 2,
    "ExponentialRV": 1,
    "GammaRV": 2,
    "HalfCauchyRV": 1,
    "HalfNormalRV": 2,
    "LogNormalRV": 2,
    "NormalRV": 2,
    "StudentTRV": 3,
    "TruncatedNormalRV": 2,
}
_NO_COMPILER = "FAST_COMPILE"

# By a model's form: its compiled code, and the data that stand for its priors' numbers.
_compiled: dict[str, tuple[Any, dict[str, Any]]] = {}


@contextmanager
def _priors_as_data(model: Any) -> Iterator[dict[str, Any]]:
    """For the length of the block, each fixed number of a prior is a named piece of data."""
    import pytensor
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import graph_inputs

    data: dict[str, Any] = {}
    originals = {variable.owner: list(variable.owner.inputs) for variable in model.free_RVs}
    try:
        for prior in originals:
            count = _PLAIN_PARAMETERS.get(type(prior.op).__name__, 0)
            for place in range(2, 2 + count):  # the first two inputs are the generator and the size
                parameter = prior.inputs[place]
                if all(isinstance(leaf, Constant) for leaf in graph_inputs([parameter])):
                    name = f"prior_{len(data)}"
                    value = np.array(parameter.eval(mode=_NO_COMPILER), float)
                    data[name] = pytensor.shared(value, name, shape=value.shape)
                    prior.inputs[place] = data[name]
        yield data
    finally:
        for prior, inputs in originals.items():
            prior.inputs[:] = inputs


def _compile_once(model: Any) -> Any:
    """The model compiled by nutpie, reusing the code of one that differs only in its priors."""
    with _priors_as_data(model) as data:
        numbers = {name: piece.get_value() for name, piece in data.items()}

        # With every number set to one, the key depends on the model's form alone.
        for piece in data.values():
            piece.set_value(np.ones_like(piece.get_value()))
        form = keys.key(model)  # None if it cannot be followed whole, and then nothing is reused
        compiled = None
        if form in _compiled:
            compiled, data = _compiled[form]

        for name, piece in data.items():
            piece.set_value(numbers[name])  # the chains' starting points depend on them
        if compiled is None:
            unknowns = [variable.name for variable in model.free_RVs]
            compiled = nutpie.compile_pymc_model(model, var_names=unknowns)
    if form:
        _compiled[form] = (compiled, data)

    needed = {name: value for name, value in numbers.items() if name in compiled.shared_data}
    return compiled.with_data(**needed)


def quick_fit(model: Any, draws: int = 250, tune: int = 300, seed: int = 1) -> Any:
    """Four short chains of a small PyMC model, for trying a change in class.

    Do not expect them to converge. The first call compiles the model. Later calls reuse that code
    if only the numbers in its priors have changed.

    Parameters
    ----------
    draws, tune : int
        Kept and warm-up draws in each chain.

    Returns
    -------
    InferenceData
    """
    import pymc as pm

    trace = nutpie.sample(
        _compile_once(model),
        draws=draws,
        tune=tune,
        chains=4,
        seed=seed,
        cores=Runner().cores,
        save_warmup=False,
        progress_bar=False,
    )
    # Compiling the deterministics too would take longer than working them out for so few draws.
    trace.posterior = pm.compute_deterministics(
        trace.posterior,
        model=model,
        merge_dataset=True,
        progressbar=False,
        compile_kwargs={"mode": _NO_COMPILER},
    )
    return trace
