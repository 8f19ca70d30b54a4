"""A notebook's one link to the disk: its inputs, cache, figures, tables and audit records."""

import html
import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
from IPython import get_ipython
from IPython.display import Image, display
from matplotlib.figure import Figure

from lampreylib import _classroom, _figures, audit, style
from lampreylib._store import cache, catalogue, files, settings
from lampreylib._store.ledger import REAL, Ledger
from lampreylib.errors import InputError, InputWarning
from lampreylib.replicates import Runner
from lampreylib.tables._notes import Note, listening

__all__ = ["Run"]

T = TypeVar("T")
_OTHER_RECORDS = "These records are not the ones that the paper analysed."


class Run:
    """One execution of one notebook, ours or your own, in any folder.

    Parameters
    ----------
    notebook : str
        The notebook's name, which names its folder of results.
    profile : {"default", "paper"}
        How many replicates and draws to use.
    data : str
        A folder of real records. Relative folders start at the project's root: the working folder, or its parent if
        that is called `notebooks`.
    out : str
        The folder for results. Left empty, as in JupyterLab, they go to `build/scratch/`, so that experiments never
        touch the audited ones.
    scheduler : str
        The address of a Dask scheduler for `runner`.
    quick : bool
        Whether this is a short run for a class. It is not audited.

    Attributes
    ----------
    runner : Runner
        Runs replicates in parallel, and saves each finished batch.
    """

    def __init__(
        self,
        notebook: str,
        profile: str = "default",
        data: str = "",
        out: str = "",
        scheduler: str = "",
        quick: bool = False,
    ) -> None:
        if profile not in catalogue.PROFILES:
            raise InputError(f"unknown profile {profile!r}; choose from {', '.join(catalogue.PROFILES)}")
        if not re.fullmatch(r"\w[^/\\:]*", notebook):
            raise InputError(f"{notebook!r} cannot name a folder of results; give the notebook's name, not its path")
        self._notebook = catalogue.BY_NAME.get(notebook, catalogue.Notebook(notebook))
        self.root = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
        self.profile = profile
        self.data = self.root / Path(data).expanduser() if data else None
        if self.data and not self.data.is_dir():
            raise InputError(f"{data}: the data folder does not exist")
        self.out = self.root / (out or "build/scratch")
        self._unattended, self._results = bool(out), self.out / "results" / notebook
        self._cache = self.root / "build" / "cache"
        self.runner = Runner(scheduler=scheduler, checkpoints=self._cache / "batches")
        self._read: set[Path] = set()
        self._notes: list[Note] = []
        self._tables: set[str] = set()
        namespace = getattr(get_ipython(), "user_ns", {})
        self._as_shipped = settings.as_shipped(notebook, self.root, namespace)
        self._changed = settings.changed(notebook, namespace) if notebook in catalogue.BY_NAME else {}
        self._ledger = Ledger(self._notebook.study, self._origin)
        self._quick = quick
        if quick:
            self.leave_unaudited("This run is a quick one.")
        self._validating = "LAMPREY_VALIDATING" in os.environ  # nbval's second run, which nobody watches
        if not self._unattended and not self._validating:
            _classroom.show_progress()
        settings.turn_off_pytensor_fast_math()
        style.use()
        style._notebook_display()

    def _cache_parts(self) -> tuple[Any, ...]:
        return self.profile, catalogue.find(self.data, list(catalogue.INPUTS))

    def _origin(self, source: str) -> dict[str, str]:
        """What selects a record's expected value: the profile, and a hash of any records that it rests on."""
        records = files.fingerprint(self._read)[:10] if source in REAL else ""
        return {"profile": self.profile, "records": records} if self._as_shipped else {}

    def size(self, default: T, paper: T, quick: T | None = None) -> T:
        """Choose a replicate count or other setting by profile.

        Parameters
        ----------
        default : object
            The value for the default profile.
        paper : object
            The value for the papers' own scale.
        quick : object
            The value for a quick run, if that has its own.
        """
        if self._quick and quick is not None:
            return quick
        return paper if self.profile == "paper" else default

    def find_all(self, kind: str) -> list[Path]:
        """Every table of this kind in the data folder and its subfolders.

        Parameters
        ----------
        kind : str
            A kind of table, as `docs/data.md` names them.

        Returns
        -------
        list[Path]
            In order of name.
        """
        found = catalogue.find(self.data, [kind])
        self._read.update(found)
        return found

    def find(self, kind: str) -> Path | None:
        """The data folder's one table of this kind, such as "lakes".

        Parameters
        ----------
        kind : str
            A kind of table, as `docs/data.md` names them.

        Returns
        -------
        Path
            None if there is no such table.
        """
        return catalogue.only(self.find_all(kind), kind)

    def describe(self, path: Path) -> str:
        """A label for results computed from a file of the data folder.

        Parameters
        ----------
        path : Path
            A file of the data folder.

        Returns
        -------
        str
            The label.
        """
        informal = catalogue.is_commissions(path)
        return f"Field records: {path.name}" + " (Great Lakes Fishery Commission; not a formal data release)" * informal

    def read(self, reader: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Call a reader, and show its account of what it read, skipped and assumed. The report repeats it.

        Parameters
        ----------
        reader : callable
            Such as `stock_recruit.read_lakes`.
        *args, **kwargs : object
            Passed to `reader`.

        Returns
        -------
        object
            The reader's result.
        """
        with listening() as notes:
            result = reader(*args, **kwargs)
        for entry in notes:
            self._tell(entry)
            warnings.filterwarnings("ignore", re.escape(str(entry)), InputWarning)  # it has been said
        return result

    def warn(self, text: str) -> None:
        """Show a warning here, in the terminal and in the report.

        Parameters
        ----------
        text : str
            What the reader should know.
        """
        self._tell(Note("", text, True))

    def _tell(self, entry: Note) -> None:
        print(entry)
        self._notes.append(entry)
        files.write(self._results / "notes.json", json.dumps(self._notes))

    @contextmanager
    def optional(self, name: str) -> Iterator[None]:
        """A block for a side analysis. If the input does not allow it, say so and go on.

        Parameters
        ----------
        name : str
            What the analysis is.
        """
        try:
            yield
        except InputError as error:
            self.warn(f"{name} is infeasible on this input: {error}")

    def cached(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Call a function, or reuse its saved result.

        A result is reused only if the arguments, and all that the function uses, can be followed whole
        (see `docs/architecture.md`), and the call changes none of them. Otherwise the function runs every time,
        and a line says why. For a random result to be reused, pass a seed and not a generator.

        Parameters
        ----------
        function : callable
            Its result must be a posterior, or something that pickle can save.
        *args : object
            Passed to `function`.
        **kwargs : object
            Passed to `function`.

        Returns
        -------
        object
            The function's result.
        """
        return cache.call(self._cache, function, args, kwargs)

    def figure(self, figure: Figure, name: str, label: str, caption: str = "") -> None:
        """Show a figure with its caption, and save it for a manuscript.

        It is saved as a PNG, as a PDF of a journal's column or page width (89 or 180 mm), and as a CSV of the plotted
        values, with its caption as text. For a figure of your own, the CSV holds its lines, points and bars; a `table`
        of the same name takes its place.

        Parameters
        ----------
        figure : Figure
            It is closed afterwards.
        name : str
            The files' name, without an extension.
        label : str
            What the figure was computed from. It is printed on the figure, unless that is of your own records alone.
        caption : str
            What is drawn. The shipped notebooks' figures take theirs from `data/published/captions.csv`.
        """
        if self._changed:
            label += "\nChanged settings: " + ", ".join(f"{name} = {value}" for name, value in self._changed.items())
        number = self._notebook.name[:3] if self._notebook.name in catalogue.BY_NAME else ""
        stem = f"{number}{name}"
        _figures.fit_to_print(figure)
        if _figures.needs_label(label):
            style.label(figure, label)
        image = _figures.save(figure, self._results, stem, with_pdf=not self._validating)
        plt.close(figure)

        values = _figures.values(figure)
        if values is not None and stem not in self._tables:
            files.write_csv(self._results / f"{stem}.csv", values)
        caption = _figures.caption(stem, label, caption)
        files.write(self._results / f"{stem}.txt", caption + "\n")
        display(Image(image, alt=f"{name}. {label}"))
        paragraph = f'<p class="caption tex2jax_ignore mathjax_ignore"><small>{html.escape(caption)}</small></p>'
        display({"text/html": paragraph, "text/plain": caption}, raw=True)

    def sliders(self, **sliders: Any) -> Callable[[Callable[..., None]], None]:
        """A decorator like ipywidgets' `interact`. With an `out` folder it shows the starting position, once.

        papermill can hang for ever on a cell that holds an output widget, and the widget would hide any error.

        Parameters
        ----------
        **sliders : object
            ipywidgets sliders, by the function's parameter.

        Returns
        -------
        callable
            The decorator.
        """
        from ipywidgets import interact

        def show(function: Callable[..., None]) -> None:
            if self._unattended:
                print("Run this cell in JupyterLab to get the sliders.")
                function(**{name: slider.value for name, slider in sliders.items()})
            else:
                interact(function, **sliders)

        return show

    def table(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Save a result table as CSV and hand it back for display.

        Parameters
        ----------
        table : DataFrame
            Its index is saved if it has a name.
        name : str
            The file's name, without its extension.

        Returns
        -------
        DataFrame
            The same table.
        """
        files.write_csv(self._results / f"{name}.csv", table, index=any(table.index.names))
        self._tables.add(name)
        return table

    def show(self, table: pd.DataFrame, digits: int = 3, title: str = "", save: str = "") -> pd.DataFrame:
        """A table in words and units, for display (`style.readable`).

        Parameters
        ----------
        table : DataFrame
            A result. It is not changed.
        digits : int
            Significant digits.
        title : str
            Shown in the corner.
        save : str
            If given, the whole table is also saved under this name, as by `table`.
        """
        if save:
            self.table(table, save)
        return style.readable(table, digits, title)

    def check(self, answer: Any, is_right: Callable[[Any], Any], hint: str) -> None:
        """Tell a student whether an exercise is solved.

        Parameters
        ----------
        answer : object
            None until the exercise has been tried.
        is_right : callable
            Judges the answer.
        hint : str
            Shown with a wrong one.
        """
        print(_classroom.mark(answer, is_right, hint))

    def audit(self, values: Iterable[audit.Value]) -> pd.DataFrame:
        """Record what a room's claims function gives, and return `verdicts`.

        Parameters
        ----------
        values : Iterable[audit.Value]
            Our values for the study's claims.

        Returns
        -------
        DataFrame
            As `verdicts`.
        """
        for item in () if self._quick else values:
            if item.value is None:
                self.lacks(item.note, item.source, [item.claim] if item.claim else None)
            else:
                self._ledger.record(*item, cause=_OTHER_RECORDS)
        return self.verdicts()

    def record(
        self,
        claim: str,
        value: float | pd.Series,
        source: Literal["published", "field", "mixed", "stand-in"],
        mc_error: float | pd.Series = 0.0,
        note: str = "",
        cause: str = _OTHER_RECORDS,
    ) -> None:
        """Record our value for a claim; for a table, a Series indexed by its keys.

        `cause` explains a difference on field records. On other input only `claims.csv` can explain one. Field records
        "mixed" with a stand-in are audited as a stand-in.

        Parameters
        ----------
        claim : str
            The claim's id in `claims.csv`, without the study.
        value : float or Series
            Our value.
        source : str
            What it was computed from: "published", "field", "mixed" or "stand-in".
        mc_error : float or Series
            Its Monte Carlo standard error.
        note : str
            Shown beside the verdict.
        cause : str
            Why real records may differ from the paper.
        """
        self._ledger.record(claim, value, source, mc_error, note, cause)

    def lacks(self, missing: str, source: str, claims: Sequence[str] | None = None) -> None:
        """On field records, say what they lack to test `claims` (by default, any of the study's that have no value).

        On other input this does nothing, so that a forgotten claim fails the audit.

        Parameters
        ----------
        missing : str
            What the records lack.
        source : str
            What it was computed from: "published", "field", "mixed" or "stand-in".
        claims : Sequence[str]
            Claim ids, without the study.
        """
        self._ledger.lacks(missing, source, claims)

    def leave_unaudited(self, reason: str) -> None:
        """Mark all of the study's claims not testable, as when the notebook solves a user's own problem.

        Parameters
        ----------
        reason : str
            Shown beside each claim.
        """
        self._ledger.unaudited = reason

    def verdicts(self) -> pd.DataFrame:
        """Save the records, and return this notebook's claims with their verdicts.

        Returns
        -------
        DataFrame
            One row a claim.
        """
        records = self._ledger.close()
        audit._save_records(self._results / "claims.json", records)
        rows = audit.judge(records)
        claims = audit.headline(rows[rows["id"].isin(records) | rows["group"].isin(records)])
        claims["verdict"] += claims["calibration"].map({True: " (calibration)", False: ""})
        if self._ledger.unaudited:
            print(self._ledger.unaudited, "So the paper's claims are not tested.")
            claims = claims[:0]
        return claims.set_index("claim")[["paper", "ours", "input", "verdict", "owner", "note"]]
