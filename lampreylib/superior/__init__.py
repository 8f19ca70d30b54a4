"""The Lake Superior state-space model and its forecasts (Lewandoski 2023, chapter 1).

It fits any lake. Read `_model.py` first. `_fit.py` samples it, and `_forecast.py` runs it forwards.
"""

from lampreylib.superior._checks import (
    durbin_watson,
    fit_agreement,
    hindcast,
    predict_catches,
    run_prior,
    score_hindcast,
)
from lampreylib.superior._claims import fit_claims, forecast_claims
from lampreylib.superior._cohorts import Cohorts
from lampreylib.superior._data import make_survey, read_catches, read_effort
from lampreylib.superior._derived import (
    draws_by,
    growth_at_target,
    growth_rates,
    informed_rows,
    parameters,
    prior_draws,
    published_draws,
    table_s1,
    tactic_effects,
)
from lampreylib.superior._fit import fit
from lampreylib.superior._forecast import Forecast
from lampreylib.superior._model import build_model, coordinates, one_year
from lampreylib.superior._printed import (
    PrintedForecast,
    implied_by_tables,
    printed_posterior,
    replay_gap,
)
from lampreylib.superior._quick import quick_fit
from lampreylib.superior._reconstruct import reconstruct_effort
from lampreylib.superior._same_model import is_chapter_model
from lampreylib.superior._stand_in import choose_survey, flat_effort, stand_in_survey
from lampreylib.superior._survey import Survey

__all__ = [
    "Cohorts",
    "Forecast",
    "PrintedForecast",
    "Survey",
    "build_model",
    "choose_survey",
    "coordinates",
    "draws_by",
    "durbin_watson",
    "fit",
    "fit_agreement",
    "fit_claims",
    "flat_effort",
    "forecast_claims",
    "growth_at_target",
    "growth_rates",
    "hindcast",
    "implied_by_tables",
    "informed_rows",
    "is_chapter_model",
    "make_survey",
    "one_year",
    "parameters",
    "predict_catches",
    "printed_posterior",
    "prior_draws",
    "published_draws",
    "quick_fit",
    "read_catches",
    "read_effort",
    "reconstruct_effort",
    "replay_gap",
    "run_prior",
    "score_hindcast",
    "stand_in_survey",
    "table_s1",
    "tactic_effects",
]
