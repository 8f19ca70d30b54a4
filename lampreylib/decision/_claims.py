"""Our counterpart of each number in chapter 3 and appendix D."""

from collections.abc import Iterator, Mapping

import pandas as pd

from lampreylib.audit import Value
from lampreylib.decision._model import Problem, strategies
from lampreylib.decision._portfolios import Analysis


def _arithmetic(problem: Problem, options: pd.DataFrame) -> dict[str, float | pd.Series]:
    """What follows from the printed inputs alone."""
    social_totals = problem.social_scores.set_index(["stream", "tactic"]).sum(axis=1)
    weirs_refused = options.query("strategy == 'Weir' and status == 'low social'")
    enough_alone = options.query("strategy in ['Trap', 'PF trap', 'Weir'] and reduction >= 0.9")
    return {
        "strategies": len(strategies(problem.tactics)),
        # A stream has two traps, and an adult must slip past both.
        "trap_capture": 1 - (1 - 0.55) ** 2,
        "friendly_capture": 1 - (1 - 0.40) ** 2,
        "reduction": options["reduction"],
        "cost": options["cost_usd"],
        "social_totals": social_totals,
        "highest_social_score": social_totals.max(),
        "weirs_refused": len(weirs_refused),
        "lone_tactics": len(enough_alone),
    }


def _portfolios(analysis: Analysis) -> dict[str, float | pd.Series]:
    """How many portfolios there are, and which is best at which weights."""
    available = analysis.options["status"] == "available"
    switches = analysis.switches()

    # The streams that each best portfolio, numbered from 1, gives to each strategy.
    numbered = switches.set_axis(range(1, len(switches) + 1))
    counts = numbered.apply(pd.Series.value_counts, axis=1)
    composition = counts.reindex(columns=analysis.options.index.unique("strategy")).fillna(0)

    # The weight at which each takes over. One that does not exist would start beyond the last.
    starts = dict(enumerate(switches.index, 1))
    return {
        "options": available.groupby("stream").sum(),
        "portfolios": len(analysis.portfolios),
        "non_dominated": analysis.scores["non_dominated"].sum(),
        "optimal_count": len(switches),
        "composition": composition.stack(),
        "switch_2": starts.get(2, 1),
        "switch_3": starts.get(3, 1),
        "switch_4": starts.get(4, 1),
        "last_portfolio_holds": starts.get(5, 1) - 0.01,
    }


def _sensitivity(tests: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """The chapter describes Figure 3.9 in words. Each statement becomes a number."""
    test1, test2, test3, *cost_and_error_tests = tests.values()
    changed_by_feasibility = pd.concat([test1, test2, test3])["changed"].mean()
    changed_by_the_rest = pd.concat(cost_and_error_tests)["changed"].mean()

    # Keep the weights from which test 3 changes the choice all the way up. A lone weight beside a
    # switch is simulation noise.
    from_the_top = (test3["changed"] > 0).iloc[::-1]
    lasting = test3[from_the_top.cummin().iloc[::-1]]

    # idxmax finds the first weight at which a condition holds.
    return {
        "test1_changes": (test1["changed"] > 0).mean(),
        "test1_more_unique": test1.loc[0.02:0.26, "unique"].mean(),
        "test1_weir_threshold": (test1["weirs"] <= 0).idxmax(),
        "test1_trap_threshold": (test1["traps"] > -50).idxmax(),
        "test2_changes": (test2["changed"] > 0).mean(),
        "test2_fewer_unique": (test2["unique"] < 0).mean(),
        "test2_more_gear": test2[["weirs", "traps"]].mean(axis=None),
        "test3_threshold": lasting.index.min(),
        "test3_more_unique": (lasting["unique"] > 0).mean(),
        "test3_more_traps": (lasting["traps"] > 0).mean(),
        "feasibility_matters_more": changed_by_feasibility - changed_by_the_rest,
    }


def claims(
    problem: Problem, analysis: Analysis, tests: Mapping[str, pd.DataFrame], counted: Analysis
) -> Iterator[Value]:
    """The chapter's claims for `Run.audit`, under both readings of three earlier SMRT trials.

    Parameters
    ----------
    problem : Problem
        The chapter's problem.
    analysis : Analysis
        Its solution with those trials left out, the reading that gives the chapter's results.
    tests : mapping of DataFrame
        `compare_choices` for each of the `sensitivity_tests`, under that reading.
    counted : Analysis
        Its solution with those trials counted, as the text has it.
    """
    for claim, value in _arithmetic(problem, analysis.options).items():
        yield Value(claim, value, "published")
    # The rest depend on the assumed supply of sterile males and abundance of larvae.
    for claim, value in (_portfolios(analysis) | _sensitivity(tests)).items():
        yield Value(claim, value, "stand-in")
    as_written = _portfolios(counted)
    for claim in ("non_dominated", "optimal_count"):
        yield Value(f"{claim}_with_trials", as_written[claim], "stand-in")
