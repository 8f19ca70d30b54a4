"""The operating model for management strategy evaluation (Jones et al. 2009), with trapping (Dawson et al. 2016)."""

from lampreylib.mse._biology import Biology, metamorphosis
from lampreylib.mse._engine import Assessment, kill_per_dollar
from lampreylib.mse._experiments import calibrate, compare, crossing, cycle_lengths, trapping_strategies, variants
from lampreylib.mse._lake import read_reaches, stand_in_lake
from lampreylib.mse._reference import reference_run
from lampreylib.mse._simulate import Strategy, simulate
from lampreylib.mse._traps import Trapping, read_traps

__all__ = [
    "Assessment",
    "Biology",
    "Strategy",
    "Trapping",
    "calibrate",
    "compare",
    "crossing",
    "cycle_lengths",
    "kill_per_dollar",
    "metamorphosis",
    "read_reaches",
    "read_traps",
    "reference_run",
    "simulate",
    "stand_in_lake",
    "trapping_strategies",
    "variants",
]
