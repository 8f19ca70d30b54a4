"""The compiled twin of `reference_run` in `_model.py`. Tests hold the two equal.

`engine.py` has the steps of a year, `ranking.py` spends the budget down a ranked list, and
`arithmetic.py` has the compiler's settings and three small tools. A function marked `@kept` has its
compiled code saved on disk, for the next process to load.
"""
