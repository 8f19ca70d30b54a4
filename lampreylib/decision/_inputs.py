"""This study's part of `lamprey check`."""

from typing import Any

from lampreylib.decision import read_problem
from lampreylib.decision._model import evaluate_options
from lampreylib.decision._portfolios import enumerate_portfolios


def check(tables: dict[str, Any], settings: dict[str, Any]) -> None:
    """Read the problem as the notebook would. A table that is None stays the dissertation's."""
    problem = read_problem(
        **{kind.removeprefix("decision_"): path for kind, path in tables.items()}
    )
    enumerate_portfolios(problem, evaluate_options(problem))
