"""Saved results are reused only while everything behind them stays the same."""

import glob
import importlib
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lampreylib import audit, superior
from lampreylib._store import files, keys, sources
from lampreylib.errors import InputWarning
from lampreylib.replicates import Runner
from lampreylib.run import Run


def test_results_are_reused_and_damage_costs_only_a_recomputation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def double(table):
        print("computed")
        return 2 * table

    def result(value):
        doubled = Run("09_audit").cached(double, pd.Series([value]))
        return doubled.item(), capsys.readouterr().out.strip()

    assert [result(1), result(1), result(2)] == [(2, "computed"), (2, ""), (4, "computed")]
    for pattern in ["*.pickle", "*.sha256"]:
        for path in tmp_path.rglob(pattern):
            path.write_bytes(b"\xff" + path.read_bytes()[:20])
        assert [result(1), result(1)] == [(2, "computed"), (2, "")]


SOURCE = """
import dataclasses, functools, numba, numpy as np, pandas as pd
k, limit = 1, 10
table = pd.DataFrame({"a": [1.0, 2.0]})
lakes = {"Erie", "Ontario", "Superior"}
def helper(x): return helper(x - 1) if x in lakes else x + k
@functools.cache
def remembered(x): return x * 5
@numba.njit
def compiled(x): return x * 6
class Base:
    weight = 7
    @property
    def extra(self): return 8
    @staticmethod
    def scale(x): return 9 * x
@dataclasses.dataclass
class Rule(Base):
    offset: float = 0.25
    def __call__(self, x): return -x + self.offset
rule, spread = Rule(), np.vectorize(lambda x: x * 11)
def task(x, y=3):
    helped = [helper(x) for _ in range(y)]
    return helped, remembered(x), compiled(x), rule(x), spread(x), table.query("a < @limit")
"""
EDITS = [
    ("x + k", "x - k"),
    ("= 1, 10", "= 2, 10"),
    ("1, 10", "1, 12"),
    ("y=3", "y=4"),
    ("* 5", "* 4"),
    ("* 6", "* 4"),
    ("= 7", "= 4"),
    ("return 8", "return 4"),
    ("9 *", "4 *"),
    ("-x", "+x"),
    ("0.25", "0.5"),
    ("Rule(),", "Rule(1),"),
    ("* 11", "* 4"),
    ("2.0]", "3.0]"),
    ('"a":', '"b":'),
    ("Rule(Base)", "Rule"),
    ("numba.njit", "numba.njit(fastmath=True)"),
    ("x * 11)", "x * 11, otypes=[int])"),
    ('"Erie"', '"Huron"'),
    ("x - 1", "x - 2"),
]


def key_of(source, name="task"):
    space = {"__name__": "__main__"}
    exec(source, space)
    return keys.key(space[name])


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_a_notebook_function_counts_by_everything_that_it_uses(old, new):
    before = key_of(SOURCE)
    after = key_of(SOURCE.replace(old, new))
    assert before == key_of(SOURCE + "unrelated = 1")
    assert after and before != after


def test_a_file_counts_by_its_content(write):
    source = f"def task(): return open({str(write('1'))!r}).read()"
    before = key_of(source)
    write("2")
    assert key_of(source) != before


def test_a_key_is_the_same_in_every_process():
    script = f"""
from lampreylib._store import keys
exec(compile({SOURCE + MODEL!r}, "cell " + str(hash("its name")), "exec"))
print(keys.follow(task, model))
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


OUTSIDE = """
import datetime, enum, os, pathlib, threading, time, pandas as pd, xarray as xr
from time import monotonic
from xarray import open_dataset
lock, folder = threading.Lock(), pathlib.Path()
class Forgetful:
    def __getstate__(self): return {}
forgetful = Forgetful()
"""


@pytest.mark.parametrize(
    "body",
    [
        "eval('k')",
        "globals()['k']",
        "lock",
        "forgetful",
        "import a_module_of_mine",
        "import os",
        "os.environ['LAKE']",
        "time.time()",
        "monotonic()",
        "pd.Timestamp.now()",
        "datetime.date.today()",
        "folder.iterdir()",
        "(folder / 'lakes.csv').exists()",
        "xr.open_dataset(folder / 'fit.nc')",
        "open_dataset('fit.nc')",
        "pd.read_csv('http://127.0.0.1/lakes.csv')",
    ],
)
def test_what_cannot_be_followed_has_no_key(body):
    assert key_of(f"{OUTSIDE}def task(): pd.Series()")
    assert key_of(f"{OUTSIDE}def task(): {body}") is None


MODEL = """
import pymc as pm
with pm.Model() as model:
    mean = pm.Normal("mean", 0, 1.5)
    effort = pm.Data("effort", [0.0] * 2000 + [4.0])
    pm.Normal("catch", mean + effort, pm.HalfNormal("sd"), observed=[1.0] * 2000 + [2.0])
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0, 1.5", "0, 1.5000001"),
        ("HalfNormal", "HalfFlat"),
        ("mean +", "mean -"),
        ("[2.0]", "[3.0]"),
        ("4.0", "5.0"),
    ],
)
def test_a_pymc_model_counts_by_its_priors_and_data(old, new):
    before = key_of(MODEL, "model")
    after = key_of(MODEL.replace(old, new), "model")
    assert before == key_of(MODEL, "model")
    assert after and before != after


@pytest.mark.parametrize("workers", [1, 2])
def test_an_edited_module_of_the_users_gives_new_results(tmp_path, monkeypatch, workers):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "my_rules", raising=False)
    for value in (1, 22):
        source = f"def inner(): return {value}\ndef draw(rng): return inner()"
        (tmp_path / "my_rules.py").write_text(source)
        rules = importlib.reload(importlib.import_module("my_rules"))
        runner = Runner(workers, checkpoints=tmp_path / "saved")
        assert runner.run(rules.draw, 2, 1, 1) == [value] * 2
        assert runner.run(lambda rng, module=rules: module.draw(rng), 2, 1, 1) == [value] * 2
    assert len(list(tmp_path.glob("saved/*.pickle"))) == 8


def test_an_edit_in_a_subfolder_changes_the_library_and_only_its_own_compiled_code(
    tmp_path, monkeypatch
):
    def current_keys():
        compiled = {name: sources.compiled_key(name) for name in ("mse", "sibship", "superior")}
        return compiled | {"library": sources.library_key()}

    monkeypatch.setattr(files, "PACKAGE", shutil.copytree(files.PACKAGE, tmp_path / "lampreylib"))
    before = current_keys()
    with (files.PACKAGE / "mse/_fast/engine.py").open("a") as engine:
        engine.write("# edited")
    assert {name for name, key in current_keys().items() if key != before[name]} == {
        "mse",
        "library",
    }


def test_nothing_is_reused_once_the_library_on_disk_differs_from_the_one_running(monkeypatch):
    assert keys.key(1)
    monkeypatch.setitem(sources._SAVED_AT_IMPORT, files.PACKAGE / "run.py", "an earlier time")
    assert keys.key(1) is None


@pytest.fixture
def cached(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Run("mine").cached


def test_a_generator_advances_on_every_run(cached, capsys):
    def draw(rng):
        return rng.random()

    for _ in range(2):
        rng = np.random.default_rng(1)
        assert [cached(draw, rng) for _ in range(3)] == np.random.default_rng(1).random(3).tolist()
    assert "draw is computed every time: the call changes its inputs" in capsys.readouterr().out


def test_a_call_that_changes_its_argument_or_numpys_own_generator_is_repeated(cached):
    def take(queue):
        return queue.pop()

    def draw():
        return np.random.random()  # noqa: NPY002

    for _ in range(2):
        queue = [1, 2]
        assert cached(take, queue) == 2
        assert queue == [1]
    assert cached(draw) != cached(draw)


@pytest.mark.parametrize(
    ("count", "argument"),
    [
        (lambda folder: len(os.listdir(folder)), "records"),
        (lambda folder: len(list(Path(folder).iterdir())), "records"),
        (lambda pattern: len(glob.glob(pattern)), "rec*/*"),
        (lambda name: len(pd.read_csv(f"rec{name}/a.csv")), "ords"),
    ],
)
def test_a_new_file_in_a_folder_or_a_name_that_is_put_together(cached, tmp_path, count, argument):
    files.write(tmp_path / "records/a.csv", "adults\n1\n")
    assert cached(count, argument) == 1
    files.write(tmp_path / "records/a.csv", "adults\n1\n2\n")
    files.write(tmp_path / "records/b.csv", "")
    assert cached(count, argument) == 2


def test_a_function_of_ours_that_searches_a_folder_has_no_key(tmp_path):
    assert keys.key(audit.load_records, str(tmp_path)) is None


def test_a_file_counts_by_its_content_even_when_another_lists_it(cached, write, capsys):
    def total(index):
        print("computed")
        return sum(pd.read_csv(name)["adults"].sum() for name in pd.read_csv(index)["file"])

    def result():
        return cached(total, index), capsys.readouterr().out

    index = write("file\nerie.csv\n", "index.csv")
    write("adults\n1\n", "erie.csv")
    assert [result(), result()] == [(1, "computed\n"), (1, "")]
    write("adults\n2\n", "erie.csv")
    assert [result(), result()] == [(2, "computed\n"), (2, "")]


@pytest.mark.parametrize("inner", ["cached", "one worker", "two workers"])
def test_the_files_of_an_inner_call_count_for_the_outer(cached, write, tmp_path, inner):
    runner = Runner(2 if inner == "two workers" else 1, checkpoints=tmp_path / "batches")

    def read(rng=None):
        with open(path) as file:
            return file.read()

    def outer():
        return cached(read) if inner == "cached" else runner.run(read, 2, 1, 1)[0]

    for content in "12":
        path = write(content)
        assert outer() == content  # so that the next finds the inner result saved
        assert cached(outer) == content
        assert list(tmp_path.rglob("outer-*.pickle"))


def test_a_file_that_is_missing_or_that_the_call_writes(cached, tmp_path):
    def count():
        try:
            return len(pd.read_csv("adults.csv"))
        except FileNotFoundError:
            return 0

    def export():
        pd.Series([5, 7]).to_csv("adults.csv")
        return "done"

    for _ in range(3):
        assert cached(count) == 0
        cached(export)
        assert cached(count) == 2
        (tmp_path / "adults.csv").unlink()


def test_a_relative_name_is_another_file_in_another_folder(cached, write, monkeypatch):
    for adults in (1, 2):
        monkeypatch.chdir(write(f"adults\n{adults}\n", f"{adults}/lakes.csv").parent)
        assert cached(pd.read_csv, "lakes.csv").at[0, "adults"] == adults


def test_a_call_that_returns_nothing_is_made_for_what_it_does(cached, capsys):
    for _ in range(2):
        cached(print, "shown")
    assert capsys.readouterr().out == "shown\nshown\n"


@pytest.mark.parametrize("workers", [1, 2])
def test_warnings_are_given_again(cached, tmp_path, capsys, workers):
    runner = Runner(workers, checkpoints=tmp_path / "batches")

    def divide(rng):
        return np.float64(1) / 0

    def study():
        print("computed")
        return runner.run(divide, 2, 1, 1)

    for call in [study, study, lambda: cached(study), lambda: cached(study)]:
        with pytest.warns(RuntimeWarning, match="divide by zero") as given:
            call()
        assert len(given) == 1
    assert capsys.readouterr().out.count("computed") == 3


def test_a_call_that_fails_still_gives_its_warnings(cached):
    def fail():
        warnings.warn("A doubt.", InputWarning, stacklevel=1)
        raise KeyError

    with pytest.warns(InputWarning, match="A doubt"), pytest.raises(KeyError):
        cached(fail)


@pytest.mark.filterwarnings("ignore")
def test_a_forecast_with_the_wrong_curve_is_unaudited_every_time(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    survey = superior.stand_in_survey(1)
    trace = superior.printed_posterior()

    def outlook():
        print("computed")
        return superior.Forecast(trace, survey, draws=10, curve=lambda x: 1 / (1 + x)).outlook()

    for computed in (True, False):
        run = Run("02_superior_forecast")
        run.cached(outlook)
        assert run.verdicts().empty
        printed = capsys.readouterr().out
        assert ("computed" in printed) == computed
        assert printed.count("Warning: The library's life cycle") == 1
        assert "So the paper's claims are not tested" in printed


def key_of_prior(prior, number):
    """The key of a model with one line, in which `number` takes the place of NUMBER."""
    line = prior.replace("NUMBER", str(number))
    return key_of(f"import pymc as pm, pytensor\nwith pm.Model() as model: {line}", "model")


@pytest.mark.parametrize(
    "prior",
    [
        'pm.CustomDist("x", 0.0, logp=lambda value, mean: -(value - mean) ** 2 / NUMBER)',
        'pm.CustomDist("x", 0.0, dist=lambda m, size: pm.Normal.dist(m, size=size), '
        "logp=lambda v, m: -v**2 / NUMBER)",
    ],
)
def test_a_density_of_the_users_has_no_key(prior):
    assert key_of_prior(prior, 2) is None


@pytest.mark.parametrize(
    "prior",
    [
        'pm.Normal("x", transform=pm.distributions.transforms.Interval(0, NUMBER))',
        'pm.TruncatedNormal("x", upper=NUMBER)',
        'pm.Truncated("x", pm.Gamma.dist(1, 1), upper=NUMBER)',
        'pm.Normal("x", shape=2, '
        "transform=pm.distributions.transforms.Ordered(ascending=NUMBER == 2))",
        'pm.Deterministic("y", pytensor.scan('
        'lambda n: n * NUMBER, None, [pm.Normal("x")], n_steps=5, return_updates=False))',
    ],
)
def test_a_model_counts_by_its_bounds_transforms_and_loops(prior):
    before = key_of_prior(prior, 2)
    after = key_of_prior(prior, 3)
    assert before == key_of_prior(prior, 2)
    assert before and after and before != after


@pytest.mark.parametrize(
    "pair",
    [
        [pd.DataFrame({"a": [1]}).rename_axis(columns=name) for name in "xy"],
        [pd.Series(pd.Categorical([1], [*range(500), last])) for last in (501, 502)],
        [xr.DataArray([1.0], {"year": [year]}) for year in (2000, 2001)],
        [np.float32(1), np.float64(1)],
    ],
)
def test_tables_count_by_their_labels_and_types(pair):
    first, second = map(keys.key, pair)
    assert first and second and first != second
