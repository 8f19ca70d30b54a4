"""The notebooks, the study that each audits, and the names of the tables that they read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import filter as matching
from pathlib import Path

from lampreylib.errors import InputError

PROFILES = ("default", "paper")


@dataclass(frozen=True)
class Notebook:
    """`reads` are kinds of table; the first `needs` of them, or any if that is 0, make the run one on real records.

    `main` names the results that lead a report on such records. `seconds` is a rough cost on one core, by profile.
    """

    name: str
    study: str = ""
    reads: tuple[str, ...] = ()
    needs: int = 0
    main: tuple[str, ...] = ()
    seconds: tuple[int, int] = (8, 8)


_SIBSHIP = tuple(f"sibship_{name}" for name in ("captures", "samples", "patches", "links"))
_DECISION = tuple(f"decision_{name}" for name in ("streams", "tactics", "social_scores", "settings", "earlier_trials"))
_COLONY = (".bestconfig", ".bestconfig_ordered", ".bestcluster", ".bestfsfamily")
NOTEBOOKS = (
    Notebook("00_start_here", "", ("catches", "shoreline"), 2),
    Notebook(
        "01_superior_state_space",
        "superior",
        ("catches", "effort"),
        1,
        ("fig1.2_index_and_effort", "prior_and_posterior", "tableS1_parameters"),
        (230, 430),
    ),
    Notebook(
        "02_superior_forecast",
        "superior",
        ("catches", "effort"),
        1,
        ("scenarios", "fig1.5_forecasts", "fig1.4_suppression_chance"),
        (200, 320),
    ),
    Notebook(
        "03_sibship_simulation",
        "sibship",
        (*_SIBSHIP, "pedigrees", "larvae"),
        0,
        ("own_survey", "togetherness", "pedigrees"),
        (450, 1200),
    ),
    Notebook(
        "04_decision_analysis",
        "decision",
        _DECISION,
        0,
        ("best_portfolios", "fig3.7_trade_off", "fig3.8_best_portfolios"),
        (12, 12),
    ),
    Notebook(
        "05_stock_recruitment",
        "stock_recruit",
        ("lakes",),
        1,
        ("table5_estimates", "higher_peaks", "fig3_curves", "fig4_density_dependence"),
        (80, 300),
    ),
    Notebook(
        "06_operating_model",
        "operating_model",
        ("reaches",),
        1,
        ("table4_results", "trade_off", "fig4_trajectories"),
        (120, 200),
    ),
    Notebook(
        "07_pheromone_trapping",
        "trapping",
        ("reaches", "traps"),
        2,
        ("costs", "table4_results", "fig2_abundance"),
        (45, 80),
    ),
    Notebook(
        "08_eradication",
        "eradication",
        ("lakes",),
        1,
        ("table3_empirical", "removal_rate", "fig2_empirical_curves"),
        (45, 65),
    ),
    Notebook("09_audit"),
)
BY_NAME = {notebook.name: notebook for notebook in NOTEBOOKS}

# The names, less the extension, under which each kind of table is looked for in a data folder.
INPUTS = {
    "lakes": ("lakes", "status_metrics*"),
    "catches": ("catches", "adult_stream*"),
    "effort": ("effort", "status_metrics*"),
    **{name: (name,) for name in (*_SIBSHIP, *_DECISION)},
    "pedigrees": (*(f"*{end}{more}" for end in _COLONY for more in ("", ".*")), "best.config*", "*fs-family*"),
    "larvae": ("larvae", "database_v*"),
    "shoreline": ("ne_50m_lakes", "shoreline"),
    "reaches": ("reaches",),
    "traps": ("traps",),
}
_COMMISSION = ("status_metrics*", "adult_stream*")
EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".geojson", *_COLONY)


def visible(folder: Path | None) -> list[Path]:
    """The files in a data folder and its subfolders, less hidden ones and editors' lock files."""
    paths = sorted(path for path in (folder.rglob("*") if folder else []) if path.is_file())
    return [
        p
        for p in paths
        if not any(part.startswith((".", "~$", "__MACOSX")) for part in p.relative_to(folder or "").parts)
    ]


def find(folder: Path | None, kinds: Sequence[str]) -> list[Path]:
    """The files of these kinds in a data folder."""
    patterns = [pattern for kind in kinds for pattern in INPUTS[kind]]
    paths = [path for path in visible(folder) if path.suffix.lower() in EXTENSIONS]
    return [path for path in paths if any(_is_named(path, pattern) for pattern in patterns)]


def _is_named(path: Path, pattern: str) -> bool:
    if "_" in pattern and "." not in pattern:  # whatever the spacing, and for the Commission's tables, the date
        pattern = f"*{pattern}" if pattern in _COMMISSION else pattern
        return bool(matching([re.sub(r"[\W_]", "", path.stem.lower())], pattern.replace("_", "")))
    return bool(matching([path.stem.lower(), path.name.lower()], pattern))


def is_commissions(path: Path) -> bool:
    return any(_is_named(path, pattern) for pattern in _COMMISSION)


def only(found: list[Path], kind: str) -> Path | None:
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1]} are both {kind} tables; keep one")
    return found[0] if found else None


def uses(notebook: Notebook, folder: Path | None) -> bool:
    """Whether a data folder gives this notebook real records."""
    present = [bool(find(folder, [kind])) for kind in notebook.reads]
    return any(present) and all(present[: notebook.needs])
