"""The compiler's settings, and the arithmetic that the kernels share."""

import numpy as np
from numba import njit

# A kernel allocates nothing, so it can do without the reference counts (`_nrt`) that would
# otherwise take most of its time. That is why kernels loop where NumPy code would use whole arrays.
# `fastmath` lets the compiler reorder sums and products, and so work on several units at once.
kernel = njit(
    _nrt=False, error_model="numpy", forceinline=True, fastmath={"reassoc", "contract", "arcp"}
)

# A step is compiled only as part of the kernel that calls it, which shortens the wait.
step = njit(inline="always")

# An unsigned index is quicker, since it need not be checked for counting from the end.
ZERO = np.uint64(0)
ONE = np.uint64(1)


@kernel
def quantile(table: np.ndarray, uniform: float) -> float:
    """Turn a uniform number into a draw, by interpolating a table of evenly spaced quantiles.

    The same uniform number can then serve every strategy's version of a distribution.
    """
    position = uniform * (len(table) - 1)
    below = np.uint32(position)
    return table[below] + (position - below) * (table[below + ONE] - table[below])


@kernel
def exp(exponent: float) -> float:
    """The exponential to about 12 digits. Unlike `np.exp`, it compiles to several units at once."""
    # exp(x) = exp(x / 1024)^1024, and a short Taylor series is enough for so small an argument.
    small = max(exponent, -700.0) / 1024
    value = 0.0
    coefficient = 1 / 3_628_800  # 1 / 10!
    for power in range(10, -1, -1):
        value = value * small + coefficient
        coefficient *= power
    for _ in range(10):  # ten squarings make the 1,024th power
        value *= value
    return value


@kernel
def total(values: np.ndarray) -> float:
    """The sum, compiled with the kernels' settings."""
    running = 0.0
    for i in range(len(values)):
        running += values[i]
    return running
