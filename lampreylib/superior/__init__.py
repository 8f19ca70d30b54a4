"""The Lake Superior state-space model and its forecasts (Lewandoski 2023, chapter 1). It fits any lake.

Read `_model.py` first. `_fit.py` samples it, and `_forecast.py` runs it forwards.
"""

from lampreylib.superior._checks import durbin_watson, hindcast, predict_catches, score_hindcast
from lampreylib.superior._data import Survey, make_survey, read_catches, read_effort
from lampreylib.superior._derived import (
    growth_rates,
    informed_rows,
    parameters,
    prior_draws,
    published_draws,
    tactic_effects,
)
from lampreylib.superior._fit import fit
from lampreylib.superior._forecast import Forecast
from lampreylib.superior._model import build_model, one_year
from lampreylib.superior._stand_in import reconstruct_effort, stand_in_survey, table_s1

__all__ = [
    "Forecast",
    "Survey",
    "build_model",
    "durbin_watson",
    "fit",
    "growth_rates",
    "hindcast",
    "informed_rows",
    "make_survey",
    "one_year",
    "parameters",
    "predict_catches",
    "prior_draws",
    "published_draws",
    "read_catches",
    "read_effort",
    "reconstruct_effort",
    "score_hindcast",
    "stand_in_survey",
    "table_s1",
    "tactic_effects",
]
