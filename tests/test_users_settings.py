"""The library leaves a user's own settings alone, and draws a user's text as it was typed."""

import subprocess
import sys
import warnings
from dataclasses import replace
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from lampreylib import bayes, decision, mse, stock_recruit, style, superior
from lampreylib.bayes._versions import nutpie
from lampreylib.decision import plots as decision_plots
from lampreylib.eradication import plots as eradication_plots
from lampreylib.errors import InputError, ModelWarning
from lampreylib.mse import plots as mse_plots
from lampreylib.replicates import Runner
from lampreylib.run import Run
from lampreylib.stock_recruit import plots as stock_plots
from lampreylib.superior import plots as superior_plots
from lampreylib.tables import Column, published, read_table

NAME = "$5^$ Creek"  # as mathematics it cannot be drawn


def test_importing_and_making_a_run_change_only_what_is_listed(tmp_path):
    script = """
import logging, os, warnings
os.environ["LAMPREY_LOGS"] = "logs"
import matplotlib, nutpie, numpy, pandas, pymc
pandas.set_option("display.max_rows", 7)
def settings():
    return [
        nutpie.sample, nutpie.compile_pymc_model, warnings.showwarning, numpy.get_printoptions(),
        pandas.get_option("display.max_rows"), matplotlib.rcParams["text.parse_math"],
        [logging.getLogger(name).level for name in ("pytensor", "pymc.sampling")],
    ]
before = settings()
from lampreylib import bayes, eradication, superior
from lampreylib.run import Run
run = Run("mine")
assert settings() == before
run.figure(matplotlib.pyplot.subplots()[0], "empty", "Nothing")
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    image = tmp_path / "build/scratch/results/mine/empty.png"
    assert printed.splitlines() == [str(image), "Input: Nothing."]


def test_nutpie_is_changed_only_during_our_own_call(monkeypatch, tmp_path):
    monkeypatch.setenv("LAMPREY_LOGS", str(tmp_path))
    (tmp_path / "cores").write_text("3")
    monkeypatch.setattr(nutpie, "sample", lambda cores=None: cores)
    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda: numba.config.OPT)
    usual = nutpie.sample(), nutpie.compile_pymc_model()

    def sample(draws, target_accept):
        assert (nutpie.sample(), nutpie.compile_pymc_model()) == (3, 1)
        assert not nutpie.compile_pymc_model().is_opt_max  # Numba asks this of it
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bayes.sample_until_converged(sample, [(10, 0.8)])
    assert (nutpie.sample(), nutpie.compile_pymc_model()) == usual


@pytest.mark.parametrize("action", ["ignore", "always"])
def test_a_run_is_unaudited_whatever_python_does_with_the_warning(
    tmp_path, monkeypatch, capsys, action
):
    monkeypatch.chdir(tmp_path)
    run = Run("04_decision_analysis")
    with warnings.catch_warnings(record=True):
        warnings.simplefilter(action)
        warnings.warn("Mine differs.", ModelWarning, stacklevel=1)
    run.verdicts()
    assert "Mine differs. So the paper's claims are not tested." in capsys.readouterr().out


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Gives a figure's pieces of text, each with whether Matplotlib draws it as mathematics."""
    monkeypatch.chdir(tmp_path)
    Run("mine")

    def drawn(figure):
        figure.draw_without_rendering()
        plt.close(figure)
        return dict(text._preprocess_math(text.get_text()) for text in figure.findobj(Text))

    return drawn


def test_a_users_own_log_axis_has_its_powers_of_ten(drawn):
    figure, ax = plt.subplots()
    ax.semilogy([1, 1e6])
    assert drawn(figure)[r"$\mathdefault{10^{5}}$"] is True


def figures_with_the_name():
    streams = decision.read_problem()
    first = streams.streams.index[0]
    problem = replace(
        streams,
        streams=streams.streams.rename({first: NAME}).head(3),
        social_scores=streams.social_scores.rename({first: NAME}),
    )
    analysis = decision.analyse(problem, simulations=100)
    yield decision_plots.feasibility(analysis.options)
    yield decision_plots.optimal(analysis)
    tactics = problem.tactics.rename({"Trap": NAME})
    yield decision_plots.tactic_costs(SimpleNamespace(tactics=tactics, settings=problem.settings))

    tables = published("stock_recruit/table4"), published("stock_recruit/table5")
    lakes = stock_recruit.simulate_lakes(*tables, np.random.default_rng(1)).replace("Erie", NAME)
    fit = stock_recruit.fit_models(lakes, search="paper", models=[24])[24]
    yield stock_plots.covariates(lakes)
    yield stock_plots.curves(fit)
    yield stock_plots.density_dependence(fit, tables[1])
    yield stock_plots.residuals(fit)
    yield eradication_plots.abundance(lakes)

    strategies = {NAME: mse.Strategy()}
    result = mse.simulate(mse.stand_in_lake(1), mse.Biology(), strategies, 3, runner=Runner(1))
    yield mse_plots.boxes(result, None)
    yield mse_plots.trajectories(result, None)
    yield mse_plots.across_lakes(pd.DataFrame({NAME: [1, 2]}), pd.Series({NAME: 1}))
    yield mse_plots.curves({NAME: pd.DataFrame({NAME: [1, 2]})}, NAME, {NAME: 1})
    yield superior_plots.fans({NAME: pd.DataFrame(np.ones((30, 3)), columns=[2020, 2021, 2022])})

    figure, ax = plt.subplots()
    style.label(figure, NAME)
    style.box(ax, 0, 0, NAME)
    yield figure


def test_a_name_with_dollar_signs_is_drawn_as_it_was_typed(drawn):
    for number, figure in enumerate(figures_with_the_name()):
        pieces = drawn(figure)
        assert any(NAME in text for text in pieces), number
        assert not any(pieces.values()), number
        assert not any("\\" in text for text in pieces), number


@pytest.mark.parametrize("function", [superior.fit, superior.build_model])
def test_a_misspelt_prior_is_refused(function):
    with pytest.raises(InputError, match="no prior 'density_dependance'.* density_dependence,"):
        function(superior.stand_in_survey(1), priors={"density_dependance": (0.001, 0.001)})


def test_reading_a_table_does_not_change_how_another_is_shown(write):
    table = pd.DataFrame({"run_size": [1]}, pd.Index(["run_size"], name="reach"))
    before = style.readable(table)
    read_table(write("reach\nrun_size\n"), [Column("reach", "text")])
    pd.testing.assert_frame_equal(style.readable(table), before)
    assert before.index.tolist() == ["run_size"] != before.columns.tolist()
