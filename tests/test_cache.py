import pandas as pd
import pytest

from lampreylib import _cache
from lampreylib.run import Run


def test_results_are_reused_and_damage_costs_only_a_recomputation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def double(table):
        print("computed")
        return 2 * table

    def result(value):
        return Run("09_audit").cached(double, pd.Series([value])).item(), capsys.readouterr().out.strip()

    assert [result(1), result(1), result(2)] == [(2, "computed"), (2, ""), (4, "computed")]
    for pattern in ["*.pickle", "*.sha256"]:
        for path in tmp_path.rglob(pattern):
            path.write_bytes(b"\xff" + path.read_bytes()[:20])
        assert [result(1), result(1)] == [(2, "computed"), (2, "")]


@pytest.mark.parametrize("edit", [("x + k", "x - k"), ("k = 1", "k = 2"), ("y=3", "y=4")])
def test_a_notebook_function_counts_by_its_code_and_what_it_uses(edit):
    def key(source):
        space = {"__name__": "__main__"}
        exec(source, space)
        return _cache.key(space["rule"])

    source = "k = 1\ndef helper(x): return x + k\ndef rule(x, y=3): return [helper(x) for _ in range(y)]"
    assert key(source) == key(source) != key(source.replace(*edit))
