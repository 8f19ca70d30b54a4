"""The notebooks, the study that each audits, and the names of the tables that they read."""

import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lampreylib.errors import InputError

PROFILES = ("default", "paper")


@dataclass(frozen=True)
class Notebook:
    """One of the numbered notebooks."""

    name: str
    study: str = ""
    reads: tuple[str, ...] = ()  # kinds of table
    needs: int = 0  # how many of the first of those make a run on real records; if 0, any one does
    main: tuple[str, ...] = ()  # the results that lead a report on such records
    has_claims: bool = True


class TableSet(NamedTuple):
    """Kinds of table that are read together, and the package whose `_inputs.py` checks them."""

    package: str
    kinds: tuple[str, ...]
    needs: int  # how many of the first kinds it cannot do without


_SIBSHIP = ("sibship_captures", "sibship_samples", "sibship_patches", "sibship_links")
_DECISION = (
    "decision_streams",
    "decision_tactics",
    "decision_social_scores",
    "decision_settings",
    "decision_earlier_trials",
)

NOTEBOOKS = (
    Notebook("00_start_here", reads=("catches", "shoreline"), needs=2),
    Notebook(
        "01_superior_state_space",
        study="superior",
        reads=("catches", "effort"),
        needs=1,
        main=("fig1.2_index_and_effort", "prior_and_posterior", "tableS1_parameters"),
    ),
    Notebook(
        "02_superior_forecast",
        study="superior",
        reads=("catches", "effort", "lakes"),
        needs=1,
        main=(
            "outlook_in_adults",
            "outlook",
            "forecast_in_adults",
            "forecast",
            "assumptions",
            "lampricide",
            "lake_wide_index",
            "scenarios",
            "fig1.5_forecasts",
            "fig1.4_suppression_chance",
        ),
    ),
    Notebook(
        "03_sibship_simulation",
        study="sibship",
        reads=(*_SIBSHIP, "pedigrees", "larvae"),
        main=("own_survey", "togetherness", "pedigrees"),
    ),
    Notebook(
        "04_decision_analysis",
        study="decision",
        reads=_DECISION,
        main=("best_portfolios", "fig3.7_trade_off", "fig3.8_best_portfolios"),
    ),
    Notebook(
        "05_stock_recruitment",
        study="stock_recruit",
        reads=("lakes",),
        needs=1,
        main=("table5_estimates", "higher_peaks", "fig3_curves", "fig4_density_dependence"),
    ),
    Notebook(
        "06_operating_model",
        study="operating_model",
        reads=("reaches",),
        needs=1,
        main=("table4_results", "trade_off", "fig4_trajectories"),
    ),
    Notebook(
        "07_pheromone_trapping",
        study="trapping",
        reads=("reaches", "traps"),
        needs=2,
        main=("costs", "table4_results", "fig2_abundance"),
    ),
    Notebook(
        "08_eradication",
        study="eradication",
        reads=("lakes",),
        needs=1,
        main=("table3_empirical", "removal_rate", "fig2_empirical_curves"),
    ),
    Notebook("09_audit"),
    Notebook(
        "10_plan_for_your_lake",
        study="operating_model",
        reads=("reaches",),
        needs=1,
        main=("two_plans", "feedback", "assumptions", "other_worlds", "pause", "sources_of_adults"),
        has_claims=False,
    ),
)
BY_NAME = {notebook.name: notebook for notebook in NOTEBOOKS}

# In the order in which `lamprey check` reads them.
TABLE_SETS = (
    TableSet("stock_recruit", ("lakes",), needs=1),
    TableSet("eradication", ("lakes",), needs=1),
    TableSet("superior", ("catches", "effort"), needs=1),
    TableSet("sibship", _SIBSHIP, needs=4),
    TableSet("sibship", ("pedigrees", "larvae"), needs=2),
    TableSet("mse", ("reaches",), needs=1),
    TableSet("mse", ("traps", "reaches"), needs=2),
    TableSet("decision", _DECISION, needs=0),
    TableSet("", ("catches", "shoreline"), needs=2),  # the maps belong to no package
)

_COLONY = (".bestconfig", ".bestconfig_ordered", ".bestcluster", ".bestfsfamily")
_COLONY_NAMES = [name for ending in _COLONY for name in (f"*{ending}", f"*{ending}.*")]
_RENAMED_COLONY = [f"*{ending[1:]}*" for ending in _COLONY]  # such as Output_BestCluster.txt
_COMMISSION = ("status_metrics*", "adult_stream*")
EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".geojson", *_COLONY)

# The names, less the extension, under which each kind of table is looked for in a data folder.
# Messages call a kind by the first of its names.
INPUTS = {
    "lakes": ("lakes", "status_metrics*"),
    "catches": ("catches", "adult_stream*"),
    "effort": ("effort", "status_metrics*"),
    **{name: (name,) for name in _SIBSHIP + _DECISION},
    "pedigrees": (*_COLONY_NAMES, "best.config*", "*fs-family*", *_RENAMED_COLONY),
    "larvae": ("larvae", "database_v*"),
    "shoreline": ("ne_50m_lakes", "shoreline"),
    "reaches": ("reaches",),
    "traps": ("traps",),
}


def check_run(profile: str = "default", data: Path | None = None) -> None:
    """Refuse a profile that we do not have, or a data folder that is not there."""
    if profile not in PROFILES:
        raise InputError(f"unknown profile {profile!r}; choose from {', '.join(PROFILES)}")
    if data and not data.is_dir():
        raise InputError(f"{data}: the data folder does not exist")


def visible(folder: Path | None) -> list[Path]:
    """The files in a data folder and its subfolders, less hidden ones and editors' lock files."""
    if not folder:
        return []
    paths = []
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
        if path.is_file() and not hidden:
            paths.append(path)
    return paths


def find(folder: Path | None, kinds: Iterable[str]) -> list[Path]:
    """The files of these kinds in a data folder."""
    patterns = [pattern for kind in kinds for pattern in INPUTS[kind]]
    tables = [path for path in visible(folder) if path.suffix.lower() in EXTENSIONS]
    return [path for path in tables if any(_is_named(path, pattern) for pattern in patterns)]


def _is_named(path: Path, pattern: str) -> bool:
    names = [path.stem.lower(), path.name.lower()]
    if "_" in pattern and "." not in pattern:
        # The Commission's files may have a date in front.
        if pattern in _COMMISSION:
            pattern = f"*{pattern}"
        # A name of several words matches whatever its spacing.
        pattern = pattern.replace("_", "")
        names = [re.sub(r"[\W_]", "", path.stem.lower())]
    return bool(fnmatch.filter(names, pattern))


def is_commissions(path: Path) -> bool:
    """Whether a file is named as the Great Lakes Fishery Commission names its tables."""
    return any(_is_named(path, pattern) for pattern in _COMMISSION)


def only(found: list[Path], kind: str) -> Path | None:
    """The one file of a kind, or None. Two are refused."""
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1]} are both {kind} tables; keep one")
    return found[0] if found else None


def uses(notebook: Notebook, folder: Path | None) -> bool:
    """Whether a data folder gives this notebook real records."""
    present = [find(folder, [kind]) for kind in notebook.reads]
    return any(present) and all(present[: notebook.needs])
