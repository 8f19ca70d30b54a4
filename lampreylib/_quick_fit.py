"""A short fit of a PyMC model that is compiled once, however often the numbers in its priors change."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lampreylib import _nuts
from lampreylib._store import keys
from lampreylib.replicates import Runner

# How many of a distribution's first parameters are plain numbers, and not bounds that shape the sampler's coordinates.
_NUMBERS = {"NormalRV": 2, "HalfNormalRV": 2, "TruncatedNormalRV": 2, "LogNormalRV": 2, "ExponentialRV": 1}
_NUMBERS |= {"GammaRV": 2, "BetaRV": 2, "CauchyRV": 2, "HalfCauchyRV": 1, "StudentTRV": 3}
_SLOW = {"mode": "FAST_COMPILE"}  # runs at once, with no compiler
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
        for variable in model.free_RVs:
            node = variable.owner
            count = _NUMBERS.get(type(node.op).__name__, 0)
            for place in range(2, 2 + count):  # the first two inputs are the generator and the size
                parameter = node.inputs[place]
                if all(isinstance(leaf, Constant) for leaf in graph_inputs([parameter])):
                    name = f"prior_{len(data)}"
                    value = np.array(parameter.eval(**_SLOW), float)
                    data[name] = node.inputs[place] = pytensor.shared(value, name, shape=value.shape)
        yield data
    finally:
        for node, inputs in originals.items():
            node.inputs[:] = inputs


def quick_fit(model: Any, draws: int = 250, tune: int = 300, seed: int = 1) -> Any:
    """Four short chains of a small model, for trying a change in class. Do not expect them to converge.

    The first call compiles the model. Later calls reuse that code if only the numbers in its priors have changed.

    Parameters
    ----------
    model : pymc.Model
    draws, tune : int
        Kept and warm-up draws in each chain.
    seed : int

    Returns
    -------
    InferenceData
    """
    import pymc as pm

    with _priors_as_data(model) as data:
        numbers = {name: piece.get_value() for name, piece in data.items()}
        for piece in data.values():
            piece.set_value(np.ones_like(piece.get_value()))
        form = keys.key(model)  # None if it cannot be followed whole, and then nothing is reused
        compiled, data = _compiled.get(form or "", (None, data))
        for name, piece in data.items():
            piece.set_value(numbers[name])  # the chains' starting points depend on them
        if compiled is None:
            compiled = _nuts.nutpie.compile_pymc_model(model, var_names=[v.name for v in model.free_RVs])
    if form:
        _compiled[form] = compiled, data

    compiled = compiled.with_data(**{name: numbers[name] for name in numbers.keys() & compiled.shared_data.keys()})
    settings = {"chains": 4, "cores": Runner().cores, "save_warmup": False, "progress_bar": False}
    trace = _nuts.nutpie.sample(compiled, draws=draws, tune=tune, seed=seed, **settings)
    # Compiling the deterministics too would take longer than working them out for so few draws.
    options = {"merge_dataset": True, "progressbar": False, "compile_kwargs": _SLOW}
    trace.posterior = pm.compute_deterministics(trace.posterior, model=model, **options)
    return trace
