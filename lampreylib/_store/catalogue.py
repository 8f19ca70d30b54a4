"""The notebooks, the study that each audits, and the names of the tables that they read."""

from dataclasses import dataclass
from fnmatch import filter as matching
from pathlib import Path

PROFILES = ("default", "paper")


@dataclass(frozen=True)
class Notebook:
    name: str
    study: str = ""


NOTEBOOKS = (
    Notebook("00_start_here"),
    Notebook("01_superior_state_space", "superior"),
    Notebook("02_superior_forecast", "superior"),
    Notebook("03_sibship_simulation", "sibship"),
    Notebook("04_decision_analysis", "decision"),
    Notebook("05_stock_recruitment", "stock_recruit"),
    Notebook("06_operating_model", "operating_model"),
    Notebook("07_pheromone_trapping", "trapping"),
    Notebook("08_eradication", "eradication"),
    Notebook("09_audit"),
)
BY_NAME = {notebook.name: notebook for notebook in NOTEBOOKS}

# The names, less the extension, under which each kind of table is looked for in a data folder.
INPUTS = {
    "lakes": ("lakes", "status_metrics*"),
    "catches": ("catches", "adult_stream*"),
    "effort": ("effort", "status_metrics*"),
    **{f"sibship_{name}": (f"sibship_{name}",) for name in ("captures", "samples", "patches", "links")},
    "pedigrees": ("*.bestconfig", "*.bestconfig.*", "best.config*"),
    "larvae": ("larvae", "database_v*"),
    "shoreline": ("ne_50m_lakes", "shoreline"),
    "reaches": ("reaches",),
    "traps": ("traps",),
    "decision_streams": ("decision_streams",),
    "decision_tactics": ("decision_tactics",),
    "decision_social_scores": ("decision_social_scores",),
    "decision_settings": ("decision_settings",),
}
EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".bestconfig", ".json", ".geojson")


def find(folder: Path | None, kinds: list[str]) -> list[Path]:
    """The files of these kinds in a data folder and its subfolders."""
    patterns = [pattern for kind in kinds for pattern in INPUTS[kind]]
    paths = [
        path for path in (folder.rglob("*") if folder else []) if path.suffix.lower() in EXTENSIONS and path.is_file()
    ]
    return sorted(path for path in paths if any(matching([path.stem.lower(), path.name.lower()], p) for p in patterns))
