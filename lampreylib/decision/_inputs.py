"""This room's part of `lamprey check`."""

from typing import Any

from lampreylib.decision import read_problem


def check(tables: dict[str, Any], lake: str) -> None:
    """Read the problem as the notebook would. A table that is None stays the dissertation's."""
    read_problem(
        streams=tables["decision_streams"],
        tactics=tables["decision_tactics"],
        social_scores=tables["decision_social_scores"],
        settings=tables["decision_settings"],
        earlier_trials=tables["decision_earlier_trials"],
    )
