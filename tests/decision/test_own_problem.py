"""A manager's own streams, tactics and limits."""

from dataclasses import replace

import pandas as pd
import pytest

from lampreylib import decision
from lampreylib.errors import InputError, InputWarning
from lampreylib.tables import published

STREAMS = """\
stream,run_size,max_capture,max_block,stable_flow
Otter Creek,50,0.9,0.8,no
Pine River,120,0.8,0.8,yes
"""
SCORES = """\
stream,tactic,aesthetics,access,non_target
OTTER CR.,weir,2,2,0
pine r,Pf Trap,0,1,0
"""


def test_a_tactic_in_another_case_keeps_its_social_scores_and_trials(write):
    tactics = published("decision/tactics").replace({"Weir": "WEIR", "SMRT": "smrt"})
    ours = decision.read_problem(tactics=write(tactics.to_csv(index=False)))
    chapter_options = decision.evaluate_options(decision.read_problem())
    assert decision.evaluate_options(ours)["status"].tolist() == chapter_options["status"].tolist()
    assert ours.earlier_trials == {"smrt": 3, "Trap + WEIR + smrt": 1}
    assert decision.sensitivity_tests(ours)["2 SMRT alone ruled out"].banned == ("smrt",)


def test_a_score_that_matches_nothing_is_reported(write):
    tactics = published("decision/tactics").replace("Weir", "Fence")
    with pytest.warns(InputWarning, match="scores for Weir match no tactic"):
        decision.read_problem(tactics=write(tactics.to_csv(index=False)))

    misspelled = write(SCORES.replace("pine r,", "Pines Run,"), "s.csv")
    message = "row 3: this stream is not in the stream table .Pines Run; did you mean Pine R"
    with pytest.raises(InputError, match=message):
        decision.read_problem(write(STREAMS), social_scores=misspelled)


def test_other_streams_have_only_the_earlier_trials_that_are_given(write):
    tables = {"streams": write(STREAMS), "social_scores": write(SCORES, "scores.csv")}
    with pytest.warns(InputWarning, match="no earlier trials"):
        problem = decision.read_problem(**tables)
    assert problem.earlier_trials == {}
    assert decision.evaluate_options(problem).at[("Otter Creek", "Weir"), "status"] == "low social"

    trials = write("strategy,streams\nsmrt+trap,2\n", "trials.csv")
    with_trials = decision.read_problem(**tables, earlier_trials=trials)
    assert with_trials.earlier_trials == {"Trap + SMRT": 2}


def test_portfolios_are_counted_after_the_supply_prunes_them():
    problem = decision.read_problem()
    small = problem.streams.loc[["Furlong Creek"] * 4].set_axis([f"Creek {n}" for n in range(4)])
    larger = replace(problem, streams=pd.concat([problem.streams, small.assign(run_size=20)]))
    options = decision.evaluate_options(larger)
    available = options["status"] == "available"
    assert available.groupby("stream").sum().prod() > 100_000_000

    portfolios, _ = decision.enumerate_portfolios(larger, options)
    last_picks = list(portfolios.iloc[-1].items())
    assert options["sterile_males"][last_picks].sum() <= 3000


def test_a_cost_cap_that_forces_sterile_males_is_named():
    problem = decision.read_problem()
    options = decision.evaluate_options(problem).assign(sterile_males=100.0)
    capped = problem.with_settings(max_cost_usd=70_000, sterile_male_supply=150)
    message = f"max_cost_usd = 70000 .* need {100 * len(problem.streams):,} or more"
    with pytest.raises(InputError, match=message):
        decision.enumerate_portfolios(capped, options)


def test_wholly_new_streams_are_asked_for_their_social_scores(write):
    with (
        pytest.warns(InputWarning, match="match no stream"),
        pytest.raises(InputError, match="row 2: this stream has no social scores"),
    ):
        decision.read_problem(write(STREAMS))
