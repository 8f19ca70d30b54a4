"""A recruitment curve as a table of arithmetic steps, which compiled code can follow.

We call the curve once, on an object that notes all that is done to it. So a curve may use helpers,
settings and closures, which Numba could not compile, and a new one needs no compiling at all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

Curve = Callable[[Any], Any]

# A step is a row of three numbers: what to do, and the two earlier rows to do it to. Row 0 stands
# for crowding, and the step NUMBER holds its own value.
_OPERATIONS = [np.negative, np.exp, np.add, np.subtract, np.multiply, np.divide, np.power, np.log]
_NEGATIVE, _EXP, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER, _LOG, _NUMBER = range(9)


class _Row(np.lib.mixins.NDArrayOperatorsMixin):
    """The result of one step. Any arithmetic on it adds another step to the list."""

    def __init__(self, steps: list[tuple], step: tuple) -> None:
        self.steps = steps
        self.number = len(steps)
        steps.append(step)

    def __array_ufunc__(self, operation: Any, _method: str, *operands: Any, **_options: Any) -> Any:
        if operation is np.sqrt:
            return self**0.5
        if operation not in _OPERATIONS:
            raise TypeError(f"it uses {operation.__name__}")
        rows = [self.row_of(operand).number for operand in operands]
        return _Row(self.steps, (_OPERATIONS.index(operation), rows[0], rows[-1]))

    def row_of(self, value: Any) -> "_Row":
        return value if isinstance(value, _Row) else _Row(self.steps, (_NUMBER, float(value), 0))


def steps_of(curve: Curve) -> np.ndarray:
    """The table, whose last row gives the curve's value. A curve of other steps is a TypeError."""
    crowding = _Row([], (_NUMBER, 0, 0))
    result = crowding.row_of(curve(crowding))
    return np.array(crowding.steps[: result.number + 1], float)


@njit(inline="always")
def follow(steps: np.ndarray, values: np.ndarray, exp: Any) -> None:
    """Fill in `values`, which has a row for each step, from the crowding in its first row.

    They may be real or complex. `exp` is the exponential function to use.
    """
    for row in range(1, len(steps)):
        operation = steps[row, 0]
        if operation == _NUMBER:
            values[row] = steps[row, 1]
            continue
        first = int(steps[row, 1])
        second = int(steps[row, 2])
        if operation == _EXP:  # in a loop of its own, which can work on several columns at once
            for i in range(values.shape[1]):
                values[row, i] = exp(values[first, i])
        else:
            for i in range(values.shape[1]):
                values[row, i] = _arithmetic(operation, values[first, i], values[second, i])


@njit(inline="always")
def _arithmetic(operation: float, first: Any, second: Any) -> Any:
    if operation == _NEGATIVE:
        return -first
    if operation == _ADD:
        return first + second
    if operation == _SUBTRACT:
        return first - second
    if operation == _MULTIPLY:
        return first * second
    if operation == _DIVIDE:
        return np.divide(first, second)  # which, unlike /, never raises an error
    if operation == _POWER:
        return np.power(first, second)
    return np.log(first)
