"""The rule by which `make expected` sets a band."""

import numpy as np
import pandas as pd
from tools.rewrite_expected import bands


def test_a_sibship_band_holds_a_mean_when_a_tenth_of_its_data_sets_change():
    # The default profile's seeds all fit the same data sets, and so barely differ.
    runs = [("default", seed, 30 + 0.001 * seed) for seed in range(4)] + [("paper", 0, 30.0)]
    runs = pd.DataFrame(runs, columns=["profile", "seed", "value"])
    runs = runs.assign(records="", input="stand-in", mc_error=0.5)
    band = bands(runs.assign(id="sibship.dispersal_error")).set_index("profile")["band"]
    band = band.astype(float)

    # A mean of 100 data sets with an SD of 5 has that Monte Carlo error. Replace ten of them.
    dropped, added = np.random.default_rng(1).normal(30, 5, (2, 100_000, 10))
    gaps = np.abs(added.sum(axis=1) - dropped.sum(axis=1)) / 100
    assert np.quantile(gaps, 0.999) < band["paper"] < gaps.max() * 1.1
    assert band["default"] < 0.1

    # The counts of groups lose fits in either profile.
    of_counts = bands(runs.assign(id="sibship.groups_small"))["band"].astype(float)
    assert of_counts.tolist() == [band["paper"]] * 2
