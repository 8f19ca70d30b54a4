"""The exploitation rate that would eradicate sea lampreys (Jones & Adams 2021).

Read `_model.py` first. `_fit.py` gives its posteriors.
"""

from lampreylib.eradication._claims import claims
from lampreylib.eradication._data import model_rows
from lampreylib.eradication._fit import fit_empirical, fit_synthetic, summarise_empirical
from lampreylib.eradication._model import build_model, maturation
from lampreylib.eradication._synthetic import refuge_map, synthetic_pairs

__all__ = [
    "build_model",
    "claims",
    "fit_empirical",
    "fit_synthetic",
    "maturation",
    "model_rows",
    "refuge_map",
    "summarise_empirical",
    "synthetic_pairs",
]
