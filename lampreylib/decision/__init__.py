"""Which control tactic to test in which stream (Lewandoski 2023, chapter 3 and appendix D)."""

from lampreylib.decision._options import evaluate_options, strategies
from lampreylib.decision._portfolios import Analysis, analyse, enumerate_portfolios, non_dominated
from lampreylib.decision._power import power_curve
from lampreylib.decision._problem import Problem, Settings, read_problem
from lampreylib.decision._sensitivity import compare_choices, sensitivity_tests

__all__ = [
    "Analysis",
    "Problem",
    "Settings",
    "analyse",
    "compare_choices",
    "enumerate_portfolios",
    "evaluate_options",
    "non_dominated",
    "power_curve",
    "read_problem",
    "sensitivity_tests",
    "strategies",
]
