from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lampreylib import decision
from lampreylib.tables import InputError, published

PROBLEM = decision.read_problem()
OPTIONS = decision.evaluate_options(PROBLEM)


@pytest.mark.parametrize(
    ("table", "column", "rounding"), [("s7", "reduction", 0.005), ("s8", "cost_usd", 500)]
)
def test_lewandoski_tables_s7_and_s8(table, column, rounding):
    printed = published(f"decision/table_{table}").set_index(["stream", "strategy"])[column]
    ours = OPTIONS[column][printed.index]
    assert len(printed) == 86
    np.testing.assert_allclose(ours, printed, atol=rounding + 1e-9, rtol=0)


def test_portfolios_against_plain_enumeration():
    available = OPTIONS[OPTIONS["status"] == "available"]
    by_stream = [list(available.loc[stream].itertuples()) for stream in PROBLEM.streams.index]
    expected = {}
    for picks in product(*by_stream):
        names = tuple(option.Index for option in picks)
        system_agrees = names[-1] == names[-2]  # the last two streams are one system
        if system_agrees and sum(option.sterile_males for option in picks) <= 3000 + 1e-9:
            expected[names] = sum(option.cost_usd for option in picks)

    portfolios, cost = decision.enumerate_portfolios(PROBLEM, OPTIONS)
    found = dict(zip(map(tuple, portfolios.to_numpy()), cost, strict=True))
    assert found == pytest.approx(expected)
    assert len(expected) == 6432


def test_chapter_results_appear_once_the_earlier_sterile_male_trials_are_left_out():
    """With them, as the text has it, more portfolios are non-dominated than the printed six."""
    analysis = decision.analyse(replace(PROBLEM, earlier_trials={"Trap + Weir + SMRT": 1}))
    switches = analysis.switches()
    assert analysis.scores["non_dominated"].sum() == 6
    assert switches.index.tolist() == pytest.approx([0.01, 0.02, 0.27, 0.60], abs=0.03)
    for row in published("decision/portfolios").itertuples():
        assert (switches.iloc[row.portfolio - 1] == row.strategy).sum() == row.streams


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=30))
def test_non_dominated_against_its_definition(points):
    def beats(rival, point):
        return rival != point and rival[0] <= point[0] and rival[1] >= point[1]

    expected = [not any(beats(rival, point) for rival in points) for point in points]
    cost, learning = np.array(points, float).T
    assert decision.non_dominated(cost, learning).tolist() == expected


def test_power_against_the_noncentral_t():
    settings = replace(PROBLEM.settings, efficacy_cv=1e-6, larval_cv=0, adult_cv=2)
    streams = np.arange(1, 5)
    freedom = 8 * streams - 2
    shift = np.log(0.3 / 0.1) / np.sqrt(np.log(5) * (1 / 3 + 1 / 5) / streams)
    expected = stats.nct.sf(stats.t.ppf(0.9, freedom), freedom, shift)
    np.testing.assert_allclose(decision.power_curve(settings, 4)[1:], expected, atol=0.012)


def test_a_manager_can_add_a_stream(write):
    streams = published("decision/streams").to_csv(index=False) + "New Creek,4,0.9,0.75,,no,\n"
    with pytest.raises(InputError, match="row 11: this stream has no social scores"):
        decision.read_problem(write(streams))

    scores = published("decision/social_scores").to_csv(index=False) + "New Creek,Weir,2,2,0,4\n"
    problem = decision.read_problem(write(streams), social_scores=write(scores, "scores.csv"))
    analysis = decision.analyse(problem, 500)
    assert set(analysis.portfolios["New Creek"]) == {"SMRT", "Trap + SMRT", "PF trap + SMRT"}


def test_impossible_problems_are_refused():
    many = PROBLEM.streams.loc[["Furlong Creek"] * 20].set_axis([f"Creek {n}" for n in range(20)])
    with pytest.raises(InputError, match="9,000 streams are over the limit"):
        decision.analyse(replace(PROBLEM, streams=pd.concat([many] * 450)))
    with pytest.raises(InputError, match=f"20 streams make {6**20:,} portfolios"):
        decision.analyse(replace(PROBLEM, streams=many))
    with pytest.raises(InputError, match="no strategy is feasible in Cranberry River"):
        decision.analyse(PROBLEM.with_settings(sterile_male_supply=0))


def test_sensitivity_measures_by_hand():
    before = pd.DataFrame([["SMRT", "Trap + SMRT", "Weir + SMRT", "Weir + SMRT"]])
    after = pd.DataFrame([["PF trap + SMRT", "Trap + SMRT", "Weir + SMRT", "SMRT"]])
    change = decision.compare_choices(after, before, PROBLEM.tactics)
    assert change.iloc[0].tolist() == pytest.approx([50, 100 / 3, -50, 100])
