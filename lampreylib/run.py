"""A notebook's one link to the disk: its inputs, cache, figures, tables and audit records."""

import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import Image, display
from ipywidgets import interact
from matplotlib.figure import Figure

from lampreylib import _cache, _catalogue, _files, _settings, audit, style
from lampreylib.replicates import Runner
from lampreylib.tables import InputError

__all__ = ["Run"]

T = TypeVar("T")
_INPUTS = {"published": "published", "field": "field", "mixed": "stand-in", "stand-in": "stand-in"}
_REAL = ("field", "mixed")


class Run:
    """One execution of one notebook.

    `data` is a folder of real records. `out` is the folder for results; left empty, as in JupyterLab, they go to
    `build/scratch/`, so that experiments never touch the audited ones. Relative folders start at the project's root.
    """

    def __init__(
        self, notebook: str, profile: str = "default", data: str = "", out: str = "", scheduler: str = ""
    ) -> None:
        if profile not in _catalogue.PROFILES:
            raise InputError(f"unknown profile {profile!r}; choose from {', '.join(_catalogue.PROFILES)}")
        if notebook not in _catalogue.BY_NAME:
            raise InputError(f"unknown notebook {notebook!r}; choose from {', '.join(_catalogue.BY_NAME)}")
        self._notebook = _catalogue.BY_NAME[notebook]
        self.root = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
        self.profile = profile
        self.data = self.root / Path(data).expanduser() if data else None
        if self.data and not self.data.is_dir():
            raise InputError(f"{data}: the data folder does not exist")
        self.out = self.root / (out or "build/scratch")
        self._unattended = bool(out)
        self._results = self.out / "results" / notebook
        self._cache = self.root / "build" / "cache" / _cache.code_key(self._notebook.rooms)
        self.runner = Runner(scheduler=scheduler, checkpoints=self._cache / "batches")
        self._records: dict[str, dict[str, Any]] = {}
        self._claims = audit.load_claims().groupby("group")["id"].agg(list)
        self._unaudited = ""
        self._read: set[Path] = set()
        self._as_shipped = _settings.as_shipped(notebook, self.root, getattr(get_ipython(), "user_ns", {}))
        style.use()
        pd.set_option("display.html.use_mathjax", False)  # dollar signs in a table stay text
        np.set_printoptions(legacy="1.25")  # show 0.5, not np.float64(0.5)
        pd.set_option("display.max_colwidth", 200, "display.max_rows", 130, "display.max_columns", 30)

    def size(self, default: T, paper: T) -> T:
        """Choose a replicate count or other setting by profile."""
        return paper if self.profile == "paper" else default

    def find_all(self, kind: str) -> list[Path]:
        """Every table of this kind in the data folder and its subfolders."""
        found = _catalogue.find(self.data, [kind])
        self._read.update(found)
        return found

    def find(self, kind: str) -> Path | None:
        """The data folder's one table of this kind, such as "lakes". Says so if the folder has none."""
        found = self.find_all(kind)
        if len(found) > 1:
            raise InputError(f"{found[0]} and {found[1]} are both {kind} tables; keep one")
        if self.data and not found:
            print(f"The data folder has no {kind} file, so the default stays.")
        return found[0] if found else None

    def describe(self, path: Path) -> str:
        """A label for results computed from a file of the data folder."""
        informal = path.stem in ("status_metrics_2018", "adult_stream_thru2016")
        return f"Field records: {path.name}" + " (Great Lakes Fishery Commission; not a formal data release)" * informal

    def cached(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """`function(*args, **kwargs)`, reused while the arguments, code and library versions stay the same."""
        settings = {name: value for name, value in kwargs.items() if not isinstance(value, Runner)}
        stem = self._cache / f"{function.__name__.strip('<>')}-{_cache.key(function, args, settings)}"
        return _cache.cached(stem, lambda: function(*args, **kwargs))

    def figure(self, figure: Figure, name: str, label: str) -> None:
        """Show a figure and save it as `figures/<number>_<name>.png`. `label` says what it was computed from."""
        style.label(figure, label)
        image = io.BytesIO()
        figure.savefig(image, format="png", bbox_inches="tight", metadata={"Software": None})
        plt.close(figure)
        _files.write(self._results / f"{self._notebook.name[:2]}_{name}.png", image.getvalue())
        display(Image(image.getvalue(), alt=f"{name}. {label}"))

    def sliders(self, **sliders: Any) -> Callable[[Callable[..., None]], None]:
        """A decorator like ipywidgets' `interact`. With an `out` folder it shows the starting position, once.

        papermill can hang for ever on a cell that holds an output widget, and the widget would hide any error.
        """

        def show(function: Callable[..., None]) -> None:
            if self._unattended:
                print("Run this cell in JupyterLab to get the sliders.")
                function(**{name: slider.value for name, slider in sliders.items()})
            else:
                interact(function, **sliders)

        return show

    def table(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Save a result table as CSV and hand it back for display."""
        _files.write_csv(self._results / f"{name}.csv", table, index=any(table.index.names))
        return table

    def record(
        self,
        claim: str,
        value: float | pd.Series,
        source: Literal["published", "field", "mixed", "stand-in"],
        mc_error: float | pd.Series = 0.0,
        note: str = "",
        cause: str = "These records are not the ones that the paper analysed.",
    ) -> None:
        """Record our value for a claim; for a table, a Series indexed by its keys.

        `cause` explains a difference on field records. On other input only `claims.csv` can explain one. Field records
        "mixed" with a stand-in are audited as a stand-in.
        """
        details = {"input": _INPUTS[source], "note": note, "cause": cause if source in _REAL else ""} | self._origin(
            source
        )
        group = self._group(claim)
        cells = value.items() if isinstance(value, pd.Series) else [(None, value)]
        for key, number in cells:
            name = group if key is None else audit._cell_id(group, key if isinstance(key, tuple) else [key])
            error = float(mc_error[key] if isinstance(mc_error, pd.Series) else mc_error)
            if name in self._claims[group] and not math.isnan(number):
                self._records[name] = {
                    "value": float(number),
                    "mc_error": error if math.isfinite(error) else 0.0,
                    **details,
                }

    def lacks(self, missing: str, source: str, claims: Sequence[str] | None = None) -> None:
        """On field records, say what they lack to test `claims` (by default, any of the study's that have no value).

        On other input this does nothing, so that a forgotten claim fails the audit.
        """
        groups = self._groups() if claims is None else map(self._group, claims)
        for group in groups if source in _REAL else []:
            self._records.setdefault(group, {"missing": missing, "input": _INPUTS[source]} | self._origin(source))

    def leave_unaudited(self, reason: str) -> None:
        """Mark all of the study's claims not testable, as when the notebook solves a user's own problem."""
        self._unaudited = reason

    def verdicts(self) -> pd.DataFrame:
        """Save the records, and return this notebook's claims with their verdicts."""
        if self._unaudited:
            self._records = {group: {"missing": self._unaudited, "input": "field"} for group in self._groups()}
        audit._save_records(self._results / "claims.json", self._records)
        rows = audit.judge(self._records, [self._notebook.study])
        rows = rows[rows["id"].isin(self._records) | rows["group"].isin(self._records)]
        claims = audit.headline(rows)
        claims["verdict"] += claims["calibration"].map({True: " (calibration)", False: ""})
        return claims.set_index("claim")[["paper", "ours", "input", "verdict", "owner", "note"]]

    def _origin(self, source: str) -> dict[str, str]:
        """What selects a record's expected value: the profile, and a hash of any records that it rests on."""
        records = _files.fingerprint(self._read)[:10] if source in _REAL else ""
        return {"profile": self.profile, "records": records} if self._as_shipped else {}

    def _groups(self) -> list[str]:
        return [group for group in self._claims.index if group.startswith(self._notebook.study + ".")]

    def _group(self, claim: str) -> str:
        group = f"{self._notebook.study}.{claim}"
        if group not in self._claims:
            raise KeyError(f"{group} is not in claims.csv")
        return group
