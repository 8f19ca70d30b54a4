"""The exploitation rate that would eradicate sea lampreys (Jones & Adams 2021)."""

from lampreylib.eradication._empirical import build_model, fit_empirical, model_rows, summarise_empirical
from lampreylib.eradication._synthetic import fit_synthetic, maturation, refuge_map, synthetic_pairs

__all__ = [
    "build_model",
    "fit_empirical",
    "fit_synthetic",
    "maturation",
    "model_rows",
    "refuge_map",
    "summarise_empirical",
    "synthetic_pairs",
]
