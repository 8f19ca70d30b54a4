"""What a PyMC model is made of, for `keys.py`. An operation that is not known to be listed whole stands for itself,
and so has no key."""

import sys
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.scalar import ScalarOp, ScalarType

# What an operation with a graph inside it keeps besides its settings.
_DERIVED = ("fgraph", "shared_inputs", "input_types", "output_types", "_lop_op_cache", "_rop_op_cache", "_fn")


def _is_stock(value: Any) -> bool:
    """Whether its class ships with PyMC or PyTensor. `CustomDist` makes a new one, with a density kept elsewhere."""
    kind = type(value)
    shipped = getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind
    return shipped and kind.__module__.startswith(("pymc.", "pytensor."))


def _operation(op: Any) -> Any:
    if not (isinstance(op, Op) and _is_stock(op)):
        return op
    if type(op).__name__ == "Scan":
        settings = {"layout": repr(op.info), "truncate": op.truncate_gradient}
    elif isinstance(op, OpFromGraph):
        settings = {name: value for name, value in vars(op).items() if name not in _DERIVED}
    elif hasattr(op, "__props__"):  # PyTensor's own list of all that tells two such operations apart
        settings = {name: getattr(op, name) for name in op.__props__}
    elif isinstance(op, ScalarOp) and not hasattr(op, "fgraph"):
        settings = {}  # its class and the type of its result say it all
    else:
        return op
    inner = _nodes([*op.inner_inputs, *op.inner_outputs]) if hasattr(op, "inner_outputs") else []
    return type(op), {name: _setting(value) for name, value in settings.items()}, inner


def _setting(value: Any) -> Any:
    if type(value).__name__ == "frozendict":
        return dict(value)
    if isinstance(value, ScalarType):
        return value.dtype
    if isinstance(value, slice):
        return slice(*map(_setting, (value.start, value.stop, value.step)))
    if isinstance(value, list | tuple):
        return [_setting(item) for item in value]
    return _operation(value)


def _nodes(outputs: list[Any]) -> list[Any]:
    """Every operation, constant and data array behind these expressions, and how they are joined."""
    variables = list(ancestors(outputs))
    place = {variable: number for number, variable in enumerate(variables)}
    parts: list[Any] = [[place[output] for output in outputs]]
    for variable in variables:
        if node := variable.owner:
            content: Any = _operation(node.op), [place[value] for value in node.inputs], variable.index
        else:
            content = variable.get_value() if hasattr(variable, "get_value") else getattr(variable, "data", None)
        unused = isinstance(content, np.random.Generator)  # PyMC's samplers seed these afresh
        parts.append((variable.name, str(variable.type), None if unused else content))
    return parts


def model_parts(model: Any) -> list[Any]:
    free = []
    for variable in model.free_RVs:
        transform = model.rvs_to_transforms[variable]
        if _is_stock(transform):
            transform = type(transform), vars(transform)
        free.append((variable.name, transform, model.rvs_to_initial_values[variable]))
    roles = [[variable.name for variable in group] for group in (model.observed_RVs, model.potentials)]
    outputs = [*model.named_vars.values(), *(model.rvs_to_values[variable] for variable in model.observed_RVs)]
    labels = dict(model.coords), dict(model.named_vars_to_dims)
    return [model.check_bounds, labels, free, roles, _nodes(outputs)]
