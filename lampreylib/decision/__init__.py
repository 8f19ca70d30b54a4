"""Which control tactic to test in which stream (Lewandoski 2023, chapter 3 and appendix D).

Read `_model.py` first. `_portfolios.py` weighs the streams together.
"""

from lampreylib.decision._claims import claims
from lampreylib.decision._data import read_problem
from lampreylib.decision._model import Problem, Settings, evaluate_options, power_curve, strategies
from lampreylib.decision._portfolios import Analysis, analyse, enumerate_portfolios, non_dominated
from lampreylib.decision._sensitivity import compare_choices, sensitivity_tests

__all__ = [
    "Analysis",
    "Problem",
    "Settings",
    "analyse",
    "claims",
    "compare_choices",
    "enumerate_portfolios",
    "evaluate_options",
    "non_dominated",
    "power_curve",
    "read_problem",
    "sensitivity_tests",
    "strategies",
]
