"""The operating model for management strategy evaluation (Jones et al. 2009), with trapping (Dawson et al. 2016).

Read `_model.py` first. `_simulate.py` runs many replicates of it, and `_traps.py` adds trapping.
"""

from lampreylib.mse._claims import operating_model_claims, trapping_claims
from lampreylib.mse._data import check_traps, read_reaches, read_traps
from lampreylib.mse._experiments import (
    calibrate,
    chance_of_target,
    compare,
    crossing,
    cycle_lengths,
    trapping_strategies,
    variants,
)
from lampreylib.mse._model import Assessment, Biology, kill_per_dollar, metamorphosis, reference_run
from lampreylib.mse._simulate import Strategy, simulate
from lampreylib.mse._stand_in import matched_lake, stand_in_lake, trapping_lake
from lampreylib.mse._traps import Trapping

__all__ = [
    "Assessment",
    "Biology",
    "Strategy",
    "Trapping",
    "calibrate",
    "chance_of_target",
    "check_traps",
    "compare",
    "crossing",
    "cycle_lengths",
    "kill_per_dollar",
    "matched_lake",
    "metamorphosis",
    "operating_model_claims",
    "read_reaches",
    "read_traps",
    "reference_run",
    "simulate",
    "stand_in_lake",
    "trapping_claims",
    "trapping_lake",
    "trapping_strategies",
    "variants",
]
