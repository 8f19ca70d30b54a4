"""Whether the time to read a table keeps in step with its size."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from rounds import Rows, Timing, compare, timed

from lampreylib import superior
from lampreylib.tables._notes import listening

_USUAL_SITES = 50  # as in the chapter on Lake Superior


def _time_to_read(path: Path, sites: int, layout: str, rng: np.random.Generator) -> Timing:
    """Each table is new, so that no workbook has been opened before."""
    years = pd.Index(range(1980, 2020), name="year")
    table = pd.DataFrame(rng.integers(20, 3000, (len(years), sites)), years).add_prefix("Site ")
    table["Total"] = table.sum(axis=1)
    if layout == "long":
        table = table.melt(var_name="site", value_name="catch", ignore_index=False)
    save = table.to_csv if path.suffix == ".csv" else table.to_excel
    save(path)
    with listening():
        _, seconds = timed(superior.read_catches, path)
    return Timing([sites * len(years)], seconds)


def bench_reading() -> Rows:
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        for layout, kind in product(["long", "wide"], ["csv", "xlsx"]):
            path = Path(folder, f"catches.{kind}")
            large, usual = [], []
            for _ in range(8):
                large.append(_time_to_read(path, 10 * _USUAL_SITES, layout, rng))
                usual.append(_time_to_read(path, _USUAL_SITES, layout, rng))
            yield compare(f"reading_{layout}_{kind}_500_sites_against_50", large, usual)
