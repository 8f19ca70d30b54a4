"""The seven tests of Table 3.3, and the measures of Figure 3.9."""

from dataclasses import replace

import pandas as pd

from lampreylib.decision._model import SCORES, Problem, strategies
from lampreylib.tables import match_name, note


def sensitivity_tests(problem: Problem) -> dict[str, Problem]:
    """The problem under each alternative assumption.

    Parameters
    ----------
    problem : Problem
        From `read_problem`.

    Returns
    -------
    dict[str, Problem]
        The seven problems, by name.
    """
    scores, day = problem.social_scores.copy(), problem.settings.staff_day_usd
    weir, smrt = (match_name(name, problem.tactics.index) for name in ("Weir", "SMRT"))
    streams = [match_name(name, problem.streams.index) for name in ("Traverse River", "Bills Creek")]
    scores.loc[scores["stream"].isin(streams) & (scores["tactic"] == weir), SCORES] = 0
    if not (weir and all(streams)):
        note(
            "",
            "sensitivity test 1 names weirs in the Traverse River and Bills Creek, so here it may change nothing",
        )
    if not smrt:
        note("", "sensitivity test 2 names SMRT, so here it changes nothing")
    return {
        "1 weirs accepted in two more streams": replace(problem, social_scores=scores),
        "2 SMRT alone ruled out": replace(problem, banned=(*problem.banned, str(smrt))),
        "3 antagonist possible everywhere": replace(problem, streams=problem.streams.assign(stable_flow=True)),
        "4 staff days cost 50% more": problem.with_settings(staff_day_usd=1.5 * day),
        "5 staff days cost 50% less": problem.with_settings(staff_day_usd=0.5 * day),
        "6 larval CV 10%": problem.with_settings(larval_cv=0.1),
        "7 larval CV 30%": problem.with_settings(larval_cv=0.3),
    }


def compare_choices(choices: pd.DataFrame, baseline: pd.DataFrame, tactics: pd.DataFrame) -> pd.DataFrame:
    """At each weight, in percent: the streams whose strategy `changed`, and the change in the number of `unique`
    strategies, of deployments with `weirs` and of deployments with `traps`. Both tables come from `Analysis.choices`.

    Parameters
    ----------
    choices : DataFrame
        The best portfolios under a changed assumption.
    baseline : DataFrame
        The case to compare with.
    tactics : DataFrame
        `Problem.tactics`.

    Returns
    -------
    DataFrame
        Percentages, by weight on learning.
    """
    parts = strategies(tactics)

    def counts(table: pd.DataFrame) -> pd.DataFrame:
        weirs, traps = (
            table.isin(parts.index[parts[kind] != ""].tolist()).sum(axis=1) for kind in ("divert", "remove")
        )
        return pd.DataFrame({"unique": table.nunique(axis=1), "weirs": weirs, "traps": traps})

    change = 100 * (counts(choices) / counts(baseline).where(counts(baseline) > 0) - 1)
    return pd.concat([100 * (choices != baseline).mean(axis=1).rename("changed"), change], axis=1)
