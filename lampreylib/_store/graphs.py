"""What a PyMC model is made of, for `keys.py`.

A model's own pickle will not do: it holds counters, fresh seeds and the lines that built it.
"""

import sys
from collections.abc import Mapping
from pickle import PicklingError
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.scalar import ScalarOp

# What an operation with a graph inside it keeps besides its settings.
_DERIVED = (
    "fgraph",
    "shared_inputs",
    "input_types",
    "output_types",
    "_lop_op_cache",
    "_rop_op_cache",
    "_fn",
)


def parts(value: Any) -> Any:
    """What stands for an object of PyMC's or PyTensor's, or None if its pickle will do."""
    if isinstance(value, Op):
        return _operation(value)
    if isinstance(value, Mapping):  # PyTensor's own kind remembers its hash
        return dict(value)
    if hasattr(value, "free_RVs"):
        return _model(value)
    return None


def _model(model: Any) -> list[Any]:
    """A model's labels, its variables with their transforms and starting values, and its graph."""
    free = [
        (variable.name, model.rvs_to_transforms[variable], model.rvs_to_initial_values[variable])
        for variable in model.free_RVs
    ]
    labels = dict(model.coords), dict(model.named_vars_to_dims)
    observed = [variable.name for variable in model.observed_RVs]
    potentials = [variable.name for variable in model.potentials]
    observations = [model.rvs_to_values[variable] for variable in model.observed_RVs]
    graph = _graph([*model.named_vars.values(), *observations])
    return [model.check_bounds, labels, free, [observed, potentials], graph]


def _graph(outputs: list[Any]) -> list[Any]:
    """Every operation, constant and data array behind these expressions, and how they join."""
    variables = list(ancestors(outputs))
    place = {variable: number for number, variable in enumerate(variables)}
    parts: list[Any] = [[place[output] for output in outputs]]
    for variable in variables:
        content: Any
        if variable.owner:  # the result of an operation
            inputs = [place[value] for value in variable.owner.inputs]
            content = variable.owner.op, inputs, variable.index
        elif hasattr(variable, "get_value"):  # shared, as pm.Data is
            content = variable.get_value()
        else:  # a constant, or an input with no value
            content = getattr(variable, "data", None)
        if isinstance(content, np.random.Generator):  # PyMC's samplers seed these afresh
            content = None
        parts.append((variable.name, str(variable.type), content))
    return parts


def _operation(operation: Op) -> Any:
    """An operation's class, its settings, and any graph inside it."""
    kind = type(operation)
    # A class of the user's, or one that `CustomDist` makes, keeps its density somewhere else.
    is_stock = kind.__module__.startswith(("pymc.", "pytensor."))
    if not is_stock or getattr(sys.modules[kind.__module__], kind.__name__, None) is not kind:
        raise PicklingError(f"the density of a {kind.__name__} is not in its graph")

    if kind.__name__ == "Scan":
        settings = {"layout": repr(operation.info), "truncate": operation.truncate_gradient}
    elif isinstance(operation, OpFromGraph):
        settings = {name: value for name, value in vars(operation).items() if name not in _DERIVED}
    elif hasattr(operation, "__props__"):  # PyTensor's list of all that tells two of them apart
        settings = {name: getattr(operation, name) for name in operation.__props__}
    elif isinstance(operation, ScalarOp) and not hasattr(operation, "fgraph"):
        settings = {}  # its class and the type of its result say it all
    else:
        raise PicklingError(f"we cannot list the settings of a {kind.__name__}")

    inner = []
    if hasattr(operation, "inner_outputs"):
        inner = _graph([*operation.inner_inputs, *operation.inner_outputs])
    return kind, settings, inner
