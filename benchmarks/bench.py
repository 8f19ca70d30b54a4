"""Time our three engines beside their baselines, and write build/bench.csv.

Usage: bench.py STAN_PYTHON [superior] [sibship] [mse] [first_result] [notebook] [classroom]
                            [reading]

`docs/performance.md` gives the method.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from classroom import bench_classroom
from operating_model import bench_mse
from reading import bench_reading
from rounds import Row, Rows
from samplers import bench_sibship, bench_superior
from waits import bench_first_result, bench_notebook

from lampreylib._store import files


def main(stan_python: str, *chosen: str) -> None:
    benches: dict[str, Callable[[], Rows]] = {
        "superior": partial(bench_superior, stan_python),
        "sibship": bench_sibship,
        "mse": bench_mse,
        "first_result": bench_first_result,
        "notebook": bench_notebook,
        "classroom": bench_classroom,
        "reading": bench_reading,
    }
    rows: list[Row] = []
    for name in chosen or benches:
        rows += benches[name]()
    table = pd.DataFrame(rows)
    files.write_csv(Path("build/bench.csv"), table)
    print(table.to_string(index=False, na_rep="", float_format="{:,.2f}".format))


if __name__ == "__main__":
    main(*sys.argv[1:])
