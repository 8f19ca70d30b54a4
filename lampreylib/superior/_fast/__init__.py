"""A compiled version of `_model.py`. `agreement.py` checks that the two agree.

`dynamics.py` is the life cycle. `density.py` is the log posterior and its gradient, and says which
of the other files does each step.

A step marked `register_jitable` is compiled as part of its caller, with the caller's options. That
is quicker than `njit`, which would also build a way to call it from Python.
"""
