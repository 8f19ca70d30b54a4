"""A notebook's one link to the disk: its inputs, cache, figures, tables and audit records."""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from IPython import get_ipython
from matplotlib.figure import Figure

from lampreylib import curves, findings
from lampreylib._audit.advice import Errors, Range, judged
from lampreylib._audit.verdicts import UNKNOWN_RECORDS
from lampreylib._numerics.curve_shape import checked, name_of
from lampreylib._numerics.curve_steps import Curve
from lampreylib._run import classroom, display, inputs, marking, session
from lampreylib._run.ledger import REAL, Ledger
from lampreylib._run.results import Results
from lampreylib._store import cache, catalogue, files, observed, settings
from lampreylib.audit import Value
from lampreylib.errors import InputError, ModelWarning
from lampreylib.replicates import Runner
from lampreylib.tables._notes import Note

__all__ = ["Run"]

T = TypeVar("T")


class Run:
    """One execution of one notebook, ours or your own, in any folder.

    Parameters
    ----------
    notebook : str
        The notebook's name, which names its folder of results.
    profile : {"default", "paper"}
        How many replicates and draws to use.
    data : str
        A folder of real records. Relative folders start at the project's root: the working
        folder, or its parent if that is called `notebooks`.
    out : str
        The folder for results. Left empty, as in JupyterLab, they go to `build/scratch/`, so that
        experiments never touch the audited ones.
    scheduler : str
        The address of a Dask scheduler for `runner`.
    quick : bool
        Whether this is a short run for a class. It is not audited.
    original : bool
        Whether the records in `data` are the ones that the paper analysed. If so, the audit holds
        each value from them to its printed rounding and Monte Carlo error (`docs/audit.md`).

    Attributes
    ----------
    runner : Runner
        Runs replicates in parallel, and saves each finished batch.

    Notes
    -----
    Making a run changes these for the rest of the Python session, and nothing else:

    - Figures get our style (`style.use`), and pandas no longer takes dollar signs for mathematics.
    - PyTensor's fast math is off, since with it a fit's draws depend on what PyTensor has cached.
    - A `ModelWarning` is printed by the latest run, which it leaves unaudited, and not by Python.
    - In JupyterLab, a long cell shows a clock. Stop, `^` for a power and a PyMC cell that is run
      twice each show a line of advice in place of a long traceback.
    - For a shipped notebook only, pandas shows larger tables whole, and PyMC prints no notices.
    """

    def __init__(
        self,
        notebook: str,
        profile: str = "default",
        data: str = "",
        out: str = "",
        scheduler: str = "",
        quick: bool = False,
        original: bool = False,
    ) -> None:
        if not re.fullmatch(r"\w[^/\\:]*", notebook):
            raise InputError(
                f"{notebook!r} cannot name a folder of results; "
                "give the notebook's name, not its path"
            )
        self.profile = profile
        self._quick = quick
        self._original = original
        validating = "LAMPREY_VALIDATING" in os.environ  # nbval's run, which nobody watches
        self._unattended = bool(out) or validating
        scratch = "build/nbval" if validating else "build/scratch"

        here = Path.cwd()
        self.root = here.parent if here.name == "notebooks" else here
        self.data = self.root / Path(data).expanduser() if data else None
        catalogue.check_run(profile, self.data)
        self.out = self.root / (out or scratch)
        self._cache = self.root / "build" / "cache"
        self.runner = Runner(scheduler=scheduler, checkpoints=self._cache / "batches")

        # The notebook's variables show whether it runs with the settings that it was shipped with.
        variables = getattr(get_ipython(), "user_ns", {})
        ours = catalogue.BY_NAME.get(notebook)  # None for a user's own notebook
        self._as_shipped = ours and settings.as_shipped(notebook, self.root, variables)
        changed_settings = settings.changed(notebook, variables) if ours else {}
        self._results = Results(
            folder=self.out / "results" / notebook,
            figure_prefix=notebook[:3] if ours else "",
            changed_settings=changed_settings,
            drawn=not validating,
        )
        self._inputs = inputs.Inputs(self._results.folder / "notes.json")
        self._study = ours.study if ours else ""
        self._ledger = Ledger(self._study, self._origin)
        self._advice: dict[str, pd.DataFrame] = {}
        if quick:
            self.leave_unaudited("This run is a quick one.")
        if out and changed_settings:  # for the report
            text = json.dumps(changed_settings, default=repr)
            files.write(self._results.folder / "settings.json", text)

        session.prepare(is_shipped=bool(ours))
        ModelWarning._listener = self._hear_of_model
        if not self._unattended:
            classroom.show_progress()

    # Settings and the cache

    def size(self, default: T, paper: T, quick: T | None = None) -> T:
        """Choose a replicate count, or another setting, by profile.

        `paper` is for the papers' own scale. A quick run takes `quick`, if that is given.
        """
        if self._quick and quick is not None:
            return quick
        return paper if self.profile == "paper" else default

    def cached(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Call a function with these arguments, or reuse its saved result.

        The result must be a posterior, or something that pickle can save. It is reused while the
        function, its arguments, the files that it opened and the library stay the same, and its
        warnings are given again. A call that could depend on anything else, or that changes its
        arguments, runs every time, and a line says why (see `docs/architecture.md`). For a random
        result to be reused, pass a seed and not a generator.
        """
        return cache.call(self._cache, function, args, kwargs)

    def _cache_parts(self) -> tuple[Any, ...]:
        """What stands for this run in the cache key of a function that uses it."""
        return self.profile, self._quick, catalogue.find(self.data, list(catalogue.INPUTS))

    # Changes to a model

    def curve(self, curve: str | Curve) -> Curve:
        """The notebook's recruitment curve: a name from `lampreylib.curves`, or your own function.

        The papers all assume Ricker's. Another is named on every later figure, and is not audited.
        """
        chosen = checked(settings.curve_named(curve) if isinstance(curve, str) else curve)
        if chosen is curves.ricker:
            self._results.changed_settings.pop("curve", None)
            self._ledger.other_curve = ""
        else:
            self._results.changed_settings["curve"] = name_of(chosen)
            self._ledger.other_curve = f"This run uses {name_of(chosen)}, and not the paper's."
        return chosen

    def compare(self, ours: Any, library: Any, later: str, tolerance: float = 1e-4) -> None:
        """Check that a cell and the library give the same numbers, to a relative `tolerance`.

        If they do not, a warning names the `later` results that come from the library, and so do
        not follow the cell. The notebook is then left unaudited, as after any `ModelWarning`.
        """
        if np.shape(ours) == np.shape(library) and np.allclose(ours, library, tolerance):
            print("The library gives the same.")
        else:
            text = (
                "The equations in this notebook and those in the library give different results. "
                f"These use the library's, and do not follow the notebook's: {later}."
            )
            warnings.warn(text, ModelWarning, stacklevel=2)

    def _hear_of_model(self, warning: str) -> None:
        if observed.is_holding_warnings():  # it comes again when the cached call ends
            return
        self.warn(f"Warning: {warning}")
        self._results.changed_settings["model"] = "edited, which this figure may not follow"
        self.leave_unaudited(warning)
        # With no edit to the notebook, the fault is the library's, and must fail the build.
        self._ledger.still_held = True

    # A user's inputs

    def find_all(self, kind: str) -> list[Path]:
        """Every table of this kind in the data folder and its subfolders, in order of name.

        `docs/data.md` names the kinds.
        """
        return self._inputs.find(self.data, kind)

    def find(self, kind: str) -> Path | None:
        """The data folder's one table of this kind, such as "lakes", or None if it has none."""
        return catalogue.only(self.find_all(kind), kind)

    def describe(self, path: Path) -> str:
        """A label for results computed from this file of the data folder."""
        label = f"Field records: {path.name}"
        if catalogue.is_commissions(path):
            return f"{label} (Great Lakes Fishery Commission; not a formal data release)"
        self._results.own_records.add(label)
        return label

    def read(self, reader: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Call a reader, such as `stock_recruit.read_lakes`, with these arguments.

        Its account of what it read, skipped and assumed is shown, and the report repeats it.
        What has been shown is not given again as an `InputWarning`.
        """
        return self._inputs.read(reader, args, kwargs)

    def warn(self, text: str) -> None:
        """Show a warning here, in the terminal and in the report."""
        self._inputs.tell(Note(file="", text=text, warning=True))

    @contextmanager
    def optional(self, name: str) -> Iterator[None]:
        """A block for the side analysis `name`. If the input cannot allow it, say so and go on."""
        try:
            yield
        except InputError as error:
            self.warn(f"{name} is infeasible on this input: {error}")

    # Figures and tables

    def figure(self, figure: Figure, name: str, label: str, caption: str = "") -> None:
        """Show a figure with its caption, save it for a manuscript, and close it.

        It is saved as a PNG, as a PDF of a journal's column or page width (89 or 180 mm), and as a
        CSV of the plotted values, with its caption as text. For a figure of your own, the CSV
        holds its lines, points and bars; a `table` of the same name takes its place.

        Parameters
        ----------
        name : str
            The files' name, without an extension.
        label : str
            What the figure was computed from. It is printed on the figure, unless it is just what
            `describe` gave for records of your own.
        caption : str
            What is drawn. The shipped notebooks' figures take theirs from
            `data/published/captions.csv`.
        """
        self._results.save_and_show_figure(figure, name, label, caption)

    def table(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Save a table as `name`.csv, with its index if that is named, and hand it back."""
        self._results.save_table(table, name)
        return table

    def show(
        self, table: pd.DataFrame, digits: int = 3, title: str = "", save: str = ""
    ) -> pd.DataFrame:
        """A copy of a table in words and units, for display (`style.readable`).

        Parameters
        ----------
        digits : int
            Significant digits.
        title : str
            Shown in the corner.
        save : str
            If given, the whole table is also saved under this name, as by `table`.
        """
        if save:
            self.table(table, save)
        return display.readable(table, digits, title)

    # The classroom

    def sliders(self, **sliders: Any) -> Callable[[Callable[..., None]], None]:
        """A decorator like ipywidgets' `interact`, with a slider for each of the parameters named.

        With an `out` folder it shows the starting position, once: papermill can hang for ever on
        a cell that holds an output widget, and the widget would hide any error.
        """
        show = classroom.show_starting_position if self._unattended else classroom.show_sliders
        return partial(show, sliders=sliders)

    def check(
        self,
        answer: Any,
        is_right: Callable[[Any], Any],
        hint: str,
        mistakes: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        """Tell a student whether `is_right(answer)`, and give the hint if not.

        `answer` is None until the exercise has been tried. A number may come as text, as a
        percentage, or as an array or Series of one value. If it is a function that fails, its error
        is shown.

        Parameters
        ----------
        mistakes : mapping
            A hint for each common mistake, with a test that recognises its answer.
        """
        print(marking.mark(answer, is_right, hint, mistakes))

    def check_exercise(self, number: int) -> None:
        """Check `answer` against a shipped notebook's exercise, numbered from 1.

        The student edition calls this, since the code of a check would give its answer away.
        """
        marking.run_check(self._results.folder.name, number, get_ipython().user_ns)

    # The audit

    def advice(
        self,
        advice: str,
        measure: str,
        values: Mapping[str, float],
        holds: Range,
        survives: Range,
        basis: str,
        mc_error: Errors = None,
    ) -> pd.DataFrame:
        """Record how a piece of advice fares under other assumptions, and return a table to show.

        Parameters
        ----------
        measure : str
            What the `values` are, in words.
        values : mapping
            The measure under each alternative, by name. The lesson's own case comes first. NaN
            marks one that could not be tested.
        holds, survives : (float, float)
            Two ranges of the measure. The advice holds within the first, weakens in the rest of the
            second, and reverses outside it.
        basis : str
            What the values were computed from.
        mc_error : mapping or float
            The Monte Carlo standard error of each value, by name, or one for all. It should include
            the draw of any simulated lake or record. A value within two errors of the end of a
            range is "too close to call", so leave a range open (infinite) where it has no limit.
        """
        table = judged(values, mc_error, holds, survives)
        about = {"study": self._study, "advice": advice, "measure": measure, "basis": basis}
        saved = table.reset_index().assign(**about)
        saved["mc_error"] = saved.pop("mc_error")  # last, so that older columns keep their places
        self._advice[advice] = saved
        self.table(pd.concat(self._advice.values()), "advice")

        shown = ["value", "outcome"] if mc_error is None else ["value", "mc_error", "outcome"]
        return self.show(table[shown].rename(columns={"value": measure}), 2, advice)

    def finding(self, claim: str, value: float | Range) -> None:
        """Show one of the paper's key findings, with its number and this run's `value`.

        `claim` is its id in `findings.csv`, without the study. The report links the finding to the
        cell that shows the audited value. Where a paper has several readings, `value` is the lowest
        and the highest that they give.
        """
        findings._show(f"{self._study}.{claim}", value)

    def audit(self, values: Iterable[Value]) -> pd.DataFrame:
        """Record what a study package's claims function gives, and return `verdicts`."""
        if self._ledger.reason_not_audited:  # the values are not even computed
            return self.verdicts()
        for ours in values:
            if ours.value is None:
                self.lacks(ours.note, ours.source, [ours.claim] if ours.claim else None)
            else:
                self._ledger.record(ours, UNKNOWN_RECORDS)
        return self.verdicts()

    def record(
        self,
        claim: str,
        value: float | pd.Series,
        source: Literal["published", "field", "mixed", "stand-in"],
        mc_error: float | pd.Series = 0.0,
        note: str = "",
        cause: str = UNKNOWN_RECORDS,
    ) -> None:
        """Record our value for a claim; for a table, a Series indexed by its keys.

        Parameters
        ----------
        claim : str
            The claim's id in `claims.csv`, without the study.
        source : str
            What the value was computed from. Field records "mixed" with a stand-in are audited as
            a stand-in.
        mc_error : float or Series
            The value's Monte Carlo standard error.
        note : str
            Shown beside the verdict.
        cause : str
            Explains a difference on field records. On other input only `claims.csv` can.
        """
        self._ledger.record(Value(claim, value, source, mc_error, note), cause)

    def lacks(self, missing: str, source: str, claims: Sequence[str] | None = None) -> None:
        """Say what field records lack to test some claims.

        Parameters
        ----------
        source : str
            As for `record`. Unless it is "field" or "mixed" this does nothing, so that a
            forgotten claim fails the audit.
        claims : sequence of str
            Claim ids, without the study. By default, any of the study's that have no value.
        """
        self._ledger.lacks(missing, source, claims)

    def leave_unaudited(self, reason: str) -> None:
        """Mark all of the study's claims not testable, with `reason` beside each.

        This is for a notebook that solves a user's own problem, for example.
        """
        self._ledger.why_unaudited = reason

    def verdicts(self) -> pd.DataFrame:
        """Save the records, and return a row for each of this notebook's claims, with a verdict."""
        return self._ledger.save_and_judge(self._results.folder / "claims.json")

    def _origin(self, source: str) -> dict[str, str]:
        """What selects a record's expected value: the profile, and a hash of any real records."""
        if self._original and source in REAL:  # we have no expected values for such records
            return {"original": "yes"}
        if not self._as_shipped:
            return {}
        records = files.fingerprint(self._inputs.found)[:10] if source in REAL else ""
        return {"profile": self.profile, "records": records}
