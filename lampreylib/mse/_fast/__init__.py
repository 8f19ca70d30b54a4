"""The compiled version of `run` in `_model.py`. `simulate` checks that the two agree.

`engine.py` has the steps of a year, `ranking.py` spends the budget down a ranked list, and
`arithmetic.py` has the compiler's settings and three small tools. A function marked `@kept` has its
compiled code saved on disk, for the next process to load.
"""
