"""In a live kernel, the slips that are common in class each get a line that says what to do."""

import pytest

pytestmark = pytest.mark.slow

START = """
from lampreylib.run import Run
import numpy as np, pandas as pd
from scipy import optimize
run = Run("mine")
"""


@pytest.fixture
def live(kernel):
    live = kernel()
    live.run(START)
    return live


def test_a_power_written_as_in_r(live):
    live.run("def curve(x):\n    return 1/(1+x)^2")
    for call in [
        "curve(0.5)",
        "optimize.minimize(curve, [1.0])",
        "curve(pd.Series([0.5]))",
        "run.check(curve, lambda curve: curve(0.5) < 1, 'A hint.')",
    ]:
        shown = live.run(call)
        assert "return 1/(1+x)^2" in shown
        assert "a power is written x ** 2" in shown
        assert len(shown.splitlines()) <= 5, shown


def test_a_cell_of_a_model_that_is_run_twice(live):
    live.run("import pymc as pm\nmodel = pm.Model()")
    cell = "with model:\n    pm.Normal('level')"
    live.run(cell)
    shown = live.run(cell)
    assert live.error == "ValueError"
    assert "Run again from the cell with `pm.Model(`" in shown
    assert len(shown.splitlines()) <= 4, shown


def test_stop(live):
    cell = "import time\nprint('go', flush=True)\noptimize.brentq(lambda x: time.sleep(60), 0, 1)"
    shown = live.run(cell, stop_after=0.5)
    assert live.error == "KeyboardInterrupt"
    assert "You stopped this cell" in shown
    assert len(shown.splitlines()) <= 6, shown


def test_any_other_error_keeps_its_traceback(live):
    shown = live.run("optimize.brentq(lambda x: 1, 0, 1)")
    assert live.error == "ValueError"
    assert "Traceback" in shown
    assert "scipy" in shown


def test_a_users_own_handler_stays(kernel):
    live = kernel()
    live.run("get_ipython().set_custom_exc((TypeError,), lambda *_, **__: print('mine'))")
    live.run(START)
    assert live.run("0.5^2") == "mine\n"
