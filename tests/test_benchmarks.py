import runpy

import numpy as np


def test_a_ratios_interval_holds_the_truth_95_times_in_100_on_an_unsteady_machine(root):
    rounds = runpy.run_path(str(root / "benchmarks" / "rounds.py"))
    timing = rounds["Timing"]
    rng = np.random.default_rng(1)
    rows = []
    for _ in range(400):
        slow_spells = rng.lognormal(0, 0.3, 8)  # both sides of a round meet the same one
        ours = [timing([30.0], spell * rng.lognormal(0, 0.1)) for spell in slow_spells]
        theirs = [timing([10.0], spell * rng.lognormal(0, 0.1)) for spell in slow_spells]
        rows.append(rounds["compare"]("trial", ours, theirs))
    assert 0.91 < np.mean([row.lower < 3 < row.upper for row in rows]) < 0.99
    assert np.median([row.upper / row.ratio for row in rows]) < 1.2
