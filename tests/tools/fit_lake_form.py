"""Score forms of the stand-in Lake Michigan on the five fitted cells of Jones et al.'s Table 4.

Run `.venv/bin/python tests/tools/fit_lake_form.py`. `docs/departures.md` says what the result is
worth.
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd

from lampreylib import mse
from lampreylib.errors import InputError
from lampreylib.mse._stand_in import _matched_reaches
from lampreylib.replicates import Runner
from lampreylib.tables import published

SEEDS = range(100, 124)  # no notebook or test draws these lakes
GRID = {
    "habitat_scatter": [1.0, 1.5, 2.0],
    "cost_exponent": [0.6, 0.8, 1.0],
    "variance": [0.35, 0.7, 1.4],
}
USUAL = "2 usual assessment"
FITTED = [  # (row, column) of Table 4
    ("1 better assessment", "adults"),
    (USUAL, "adults"),
    (USUAL, "adults_sd"),
    ("4 schedule", "adults"),
    ("4 schedule", "spending_sd"),
]


def fitted_cells(seed, habitat_scatter, cost_exponent, variance):
    """Our value for each of the FITTED cells, in one calibrated lake of this form."""
    here = Runner(1, progress=False)
    strategies = {name: mse.variants()[name] for name, _ in FITTED}
    reaches = _matched_reaches(seed, habitat_scatter, cost_exponent)
    start = mse.Biology(larval_survival=0.62, recruitment_variance=variance)
    try:
        biology = mse.calibrate(reaches, start, strategies[USUAL], 113_200, 100, runner=here)
    except InputError:  # no larval survival gives this lake the target
        return [np.nan] * len(FITTED)
    result = mse.simulate(reaches, biology, strategies, 100, runner=here)
    table = mse.compare(result, USUAL)
    return [table.at[cell] for cell in FITTED]


def score(form):
    """The RMS log error of the medians of the lakes that could be calibrated."""
    table4 = published("mse/variants").set_index("strategy")
    printed = [table4.at[cell] for cell in FITTED]
    by_lake = [fitted_cells(seed, *form) for seed in SEEDS]
    log_errors = np.log(np.nanmedian(by_lake, axis=0) / printed)
    return np.sqrt(np.mean(log_errors**2))


if __name__ == "__main__":
    forms = pd.DataFrame(product(*GRID.values()), columns=list(GRID))
    with ProcessPoolExecutor() as pool:
        forms["error"] = list(pool.map(score, forms.to_numpy()))
    print(forms.sort_values("error").round(2).to_string(index=False))
