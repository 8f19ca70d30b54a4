"""The seven tests of Table 3.3, and the measures of Figure 3.9."""

from dataclasses import replace

import pandas as pd

from lampreylib.decision._model import SCORES, Problem, strategies
from lampreylib.tables import match_name, note


def sensitivity_tests(problem: Problem) -> dict[str, Problem]:
    """The problem under each of the seven alternative assumptions of Table 3.3, by name."""
    stable_streams = problem.streams.assign(stable_flow=True)
    day_usd = problem.settings.staff_day_usd
    return {
        "1 weirs accepted in two more streams": _accept_weirs(problem),
        "2 SMRT alone ruled out": _ban_sterile_males_alone(problem),
        "3 antagonist possible everywhere": replace(problem, streams=stable_streams),
        "4 staff days cost 50% more": problem.with_settings(staff_day_usd=1.5 * day_usd),
        "5 staff days cost 50% less": problem.with_settings(staff_day_usd=0.5 * day_usd),
        "6 larval CV 10%": problem.with_settings(larval_cv=0.1),
        "7 larval CV 30%": problem.with_settings(larval_cv=0.3),
    }


def _accept_weirs(problem: Problem) -> Problem:
    """Test 1: nobody objects to a weir in the Traverse River or Bills Creek."""
    # A user's tables may spell these names otherwise, or lack them.
    weir = match_name("Weir", problem.tactics.index)
    streams = [
        match_name(name, problem.streams.index) for name in ("Traverse River", "Bills Creek")
    ]
    if not (weir and all(streams)):
        note(
            "",
            "sensitivity test 1 names weirs in the Traverse River and Bills Creek, "
            "so here it may change nothing",
        )
    scores = problem.social_scores.copy()
    accepted = scores["stream"].isin(streams) & (scores["tactic"] == weir)
    scores.loc[accepted, SCORES] = 0
    return replace(problem, social_scores=scores)


def _ban_sterile_males_alone(problem: Problem) -> Problem:
    """Test 2: SMRT may be used only beside another tactic."""
    smrt = match_name("SMRT", problem.tactics.index)
    if not smrt:
        note("", "sensitivity test 2 names SMRT, so here it changes nothing")
    return replace(problem, banned=(*problem.banned, str(smrt)))


def compare_choices(
    choices: pd.DataFrame, baseline: pd.DataFrame, tactics: pd.DataFrame
) -> pd.DataFrame:
    """How the best portfolios under a changed assumption differ from the baseline's (Figure 3.9).

    Parameters
    ----------
    choices, baseline : DataFrame
        From `Analysis.choices`.
    tactics : DataFrame
        `Problem.tactics`.

    Returns
    -------
    DataFrame
        By weight on learning, in percent: the streams whose strategy `changed`, and the change in
        the number of `unique` strategies, of deployments with `weirs` and of those with `traps`.
        A change from none is NaN.
    """
    tactics_used = strategies(tactics)
    before = _count_deployments(baseline, tactics_used)
    after = _count_deployments(choices, tactics_used)
    change = 100 * (after / before.where(before > 0) - 1)
    changed = 100 * (choices != baseline).mean(axis=1)
    return pd.concat([changed.rename("changed"), change], axis=1)


def _count_deployments(choices: pd.DataFrame, tactics_used: pd.DataFrame) -> pd.DataFrame:
    """At each weight: the different strategies, the streams with a weir, and those with traps."""
    with_weir = tactics_used.index[tactics_used["divert"] != ""]
    with_traps = tactics_used.index[tactics_used["remove"] != ""]
    return pd.DataFrame(
        {
            "unique": choices.nunique(axis=1),
            "weirs": choices.isin(with_weir).sum(axis=1),
            "traps": choices.isin(with_traps).sum(axis=1),
        }
    )
