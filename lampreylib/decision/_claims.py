"""Our counterpart of each number in chapter 3 and appendix D."""

from collections.abc import Iterator, Mapping

import pandas as pd

from lampreylib.audit import Value
from lampreylib.decision._model import Problem, strategies
from lampreylib.decision._portfolios import Analysis


def _arithmetic(problem: Problem, options: pd.DataFrame) -> dict[str, float | pd.Series]:
    social = problem.social_scores.set_index(["stream", "tactic"]).sum(axis=1)
    return {
        "strategies": len(strategies(problem.tactics)),
        "trap_capture": 1 - (1 - 0.55) ** 2,
        "friendly_capture": 1 - (1 - 0.40) ** 2,
        "reduction": options["reduction"],
        "cost": options["cost_usd"],
        "social_totals": social,
        "highest_social_score": social.max(),
        "weirs_refused": len(options.query("strategy == 'Weir' and status == 'low social'")),
        "lone_tactics": len(options.query("strategy in ['Trap', 'PF trap', 'Weir'] and reduction >= 0.9")),
    }


def _portfolios(analysis: Analysis) -> dict[str, float | pd.Series]:
    switches = analysis.switches()
    composition = switches.set_axis(range(1, len(switches) + 1)).apply(pd.Series.value_counts, axis=1)
    starts = [*switches.index, 1, 1, 1, 1]
    return {
        "options": (analysis.options["status"] == "available").groupby("stream").sum(),
        "portfolios": len(analysis.portfolios),
        "non_dominated": analysis.scores["non_dominated"].sum(),
        "optimal_count": len(switches),
        "composition": composition.reindex(columns=analysis.options.index.unique("strategy")).fillna(0).stack(),
        **{f"switch_{rank}": starts[rank - 1] for rank in (2, 3, 4)},
        "last_portfolio_holds": starts[4] - 0.01,
    }


def _sensitivity(tests: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """The chapter describes Figure 3.9 in words. Each statement becomes a number."""
    one, two, three, *others = tests.values()
    lasting = three[(three["changed"] > 0)[::-1].cummin()[::-1]]  # a lone weight beside a switch is simulation noise
    return {
        "test1_changes": (one["changed"] > 0).mean(),
        "test1_more_unique": one.loc[0.02:0.26, "unique"].mean(),
        "test1_weir_threshold": (one["weirs"] <= 0).idxmax(),
        "test1_trap_threshold": (one["traps"] > -50).idxmax(),
        "test2_changes": (two["changed"] > 0).mean(),
        "test2_fewer_unique": (two["unique"] < 0).mean(),
        "test2_more_gear": two[["weirs", "traps"]].mean(axis=None),
        "test3_threshold": lasting.index.min(),
        "test3_more_unique": (lasting["unique"] > 0).mean(),
        "test3_more_traps": (lasting["traps"] > 0).mean(),
        "feasibility_matters_more": pd.concat([one, two, three])["changed"].mean()
        - pd.concat(others)["changed"].mean(),
    }


def claims(
    problem: Problem, analysis: Analysis, tests: Mapping[str, pd.DataFrame], counted: Analysis
) -> Iterator[Value]:
    """The chapter's claims, under both readings of the three earlier trials of sterile males.

    Parameters
    ----------
    problem : Problem
        The chapter's problem.
    analysis : Analysis
        Its solution with those trials left out, which is the reading that gives the chapter's results.
    tests : mapping of DataFrame
        `compare_choices` for each of the `sensitivity_tests`, under that reading.
    counted : Analysis
        Its solution with those trials counted, as the text has it.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    for claim, value in _arithmetic(problem, analysis.options).items():
        yield Value(claim, value, "published")
    for claim, value in (_portfolios(analysis) | _sensitivity(tests)).items():
        yield Value(claim, value, "stand-in")
    as_written = _portfolios(counted)
    for claim in ("non_dominated", "optimal_count"):
        yield Value(f"{claim}_with_trials", as_written[claim], "stand-in")
