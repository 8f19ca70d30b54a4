"""Recruitment, dispersal and mortality from sibling groups (Lewandoski 2023, chapter 2).

Read `_model.py` first. `reference.py` is the printed estimator, and `_fit.py` the fast one.
"""

from lampreylib.sibship._claims import claim_values, claims
from lampreylib.sibship._colony import read_pedigrees
from lampreylib.sibship._data import Dataset, read_dataset
from lampreylib.sibship._fit import fit
from lampreylib.sibship._model import Design, Priors, simulate
from lampreylib.sibship._network import Network, network_from_links, ring
from lampreylib.sibship._pedigree import pedigree_dataset, togetherness
from lampreylib.sibship._study import scenarios, score, study

__all__ = [
    "Dataset",
    "Design",
    "Network",
    "Priors",
    "claim_values",
    "claims",
    "fit",
    "network_from_links",
    "pedigree_dataset",
    "read_dataset",
    "read_pedigrees",
    "ring",
    "scenarios",
    "score",
    "simulate",
    "study",
    "togetherness",
]
