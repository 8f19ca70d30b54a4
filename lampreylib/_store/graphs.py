"""What a PyMC model is made of, for `keys.py`.

An operation whose settings cannot all be listed is returned as it is. `keys.py` cannot follow it,
so the model then has no key.
"""

import sys
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.scalar import ScalarOp, ScalarType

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


def model_parts(model: Any) -> list[Any]:
    """A model's labels, its variables with their transforms and starting values, and its graph."""
    free = []
    for variable in model.free_RVs:
        transform = model.rvs_to_transforms[variable]
        if _is_stock(transform):
            transform = type(transform), vars(transform)
        free.append((variable.name, transform, model.rvs_to_initial_values[variable]))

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
            content = _operation(variable.owner.op), inputs, variable.index
        elif hasattr(variable, "get_value"):  # shared, as pm.Data is
            content = variable.get_value()
        else:  # a constant, or an input with no value
            content = getattr(variable, "data", None)
        if isinstance(content, np.random.Generator):  # PyMC's samplers seed these afresh
            content = None
        parts.append((variable.name, str(variable.type), content))
    return parts


def _operation(operation: Any) -> Any:
    """An operation's class, its settings, and any graph inside it."""
    if not (isinstance(operation, Op) and _is_stock(operation)):
        return operation

    if type(operation).__name__ == "Scan":
        settings = {"layout": repr(operation.info), "truncate": operation.truncate_gradient}
    elif isinstance(operation, OpFromGraph):
        settings = {name: value for name, value in vars(operation).items() if name not in _DERIVED}
    elif hasattr(operation, "__props__"):  # PyTensor's list of all that tells two of them apart
        settings = {name: getattr(operation, name) for name in operation.__props__}
    elif isinstance(operation, ScalarOp) and not hasattr(operation, "fgraph"):
        settings = {}  # its class and the type of its result say it all
    else:
        return operation

    inner = []
    if hasattr(operation, "inner_outputs"):
        inner = _graph([*operation.inner_inputs, *operation.inner_outputs])
    return type(operation), {name: _setting(value) for name, value in settings.items()}, inner


def _setting(value: Any) -> Any:
    """One setting of an operation, in types that `keys.py` follows."""
    if type(value).__name__ == "frozendict":
        return dict(value)
    if isinstance(value, ScalarType):
        return value.dtype
    if isinstance(value, slice):
        return slice(_setting(value.start), _setting(value.stop), _setting(value.step))
    if isinstance(value, list | tuple):
        return [_setting(item) for item in value]
    return _operation(value)


def _is_stock(value: Any) -> bool:
    """Whether its class ships with PyMC or PyTensor."""
    kind = type(value)
    # `CustomDist` makes a new class, which its module does not hold, and keeps the density apart.
    in_its_module = getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind
    return in_its_module and kind.__module__.startswith(("pymc.", "pytensor."))
