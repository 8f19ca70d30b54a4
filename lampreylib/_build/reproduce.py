"""`lamprey reproduce`: check the data, run the notebooks, judge the numbers, and write a report."""

import shutil
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from lampreylib import audit
from lampreylib._build import copies, drift, inputs, notebooks, original, stamps
from lampreylib._build.project import Build
from lampreylib._build.report import write_report
from lampreylib._build.schedule import Job, run_all
from lampreylib._store import catalogue, files
from lampreylib._store.catalogue import Notebook
from lampreylib.errors import InputError
from lampreylib.tables._notes import Note, listening

_MOST_PASSES = 3


def reproduce(build: Build, refresh: bool, validate: bool, root_as_typed: Path) -> bool:
    """Do the whole run, and return whether it passed."""
    is_stored_run = build.is_default and not build.settings  # the notebooks hold its outputs
    if refresh and not is_stored_run:
        raise InputError("--refresh stores the default run; drop --profile, --data and --set")

    with build.locked():
        copies.copy_shipped(build.root, build.notebooks)
        for _ in range(_MOST_PASSES):
            _forget_verdicts(build)
            typed_build, account = _check_inputs(build)
            drifted = _run_notebooks(typed_build, refresh, validate and is_stored_run)
            studies = [notebook.study for notebook in build.notebooks]
            numbers = audit.judge(audit.load_records(build.out), studies)
            files.write_csv(build.out / "audit.csv", numbers)
            write_report(typed_build, numbers, drifted, account)

            stale = [
                book.name for book in build.notebooks if not stamps.is_current(typed_build, book)
            ]
            if not stale:
                break
            print(f"Files changed during the run, so these are out of date: {', '.join(stale)}")
        else:
            _forget_verdicts(build)
            raise notebooks.NotebookError("the files keep changing, so there is no report")

    _print_new_warnings(build, account)
    _print_summary(numbers, root_as_typed / build.out.relative_to(build.root))
    failed = audit.failures(numbers)
    _print_failures(failed, drifted)
    return failed.empty and not drifted


def _forget_verdicts(build: Build) -> None:
    """Never leave an older verdict beside a failed run."""
    (build.out / "audit.csv").unlink(missing_ok=True)
    shutil.rmtree(build.out / "report", ignore_errors=True)


def _check_inputs(build: Build) -> tuple[Build, list[Note]]:
    """The build with its settings read, and the account of those and of its data folder."""
    with listening() as account:
        typed_build = build.with_typed_settings()
    for note in account:
        print(f"Please check: {note}")
    for study in build.original:
        original.check(build, study)
    if build.data:
        kinds = {kind for notebook in build.notebooks for kind in notebook.reads}
        settings = build.settings | {"original": build.original}
        account += inputs.print_account(build.data, kinds, settings)
        _forget_other_records(typed_build)
    return typed_build, account


def _forget_other_records(build: Build) -> None:
    """Delete the results that studies outside this run made from some other data."""
    all_studies = replace(build, studies=())
    for notebook in catalogue.NOTEBOOKS:
        if notebook not in build.notebooks and not stamps.is_reusable(all_studies, notebook):
            notebooks.forget(build, notebook)


def _run_notebooks(build: Build, refresh: bool, validate: bool) -> list[drift.Drift]:
    """Run the notebooks side by side, and return the cells that drifted."""
    study_notebooks = tuple(notebook.name for notebook in build.notebooks if notebook.study)
    # The stored outputs of the first and last notebooks are those of a run of every study.
    as_stored = [notebook for notebook in build.notebooks if notebook.study or not build.studies]
    jobs = []
    # The user's own records go first. After those, the notebooks' order has the longest early.
    for notebook in sorted(build.notebooks, key=build.has_records, reverse=True):
        execute = _execute_and_store if refresh and notebook in as_stored else notebooks.execute
        after = study_notebooks if notebook.name == "09_audit" else ()
        jobs.append(Job(notebook.name, partial(execute, build, notebook), after))
    run_all(jobs, build.out / "logs")
    return drift.validate(build, as_stored) if validate else []


def _execute_and_store(build: Build, notebook: Notebook) -> None:
    notebooks.execute(build, notebook)
    drift.refresh(build, notebook)


def _print_new_warnings(build: Build, account: list[Note]) -> None:
    for notebook in build.notebooks:
        for warning in build.warnings(notebook):
            if warning not in account:
                print(f"{notebook.name}: {warning}")


def _print_summary(numbers: pd.DataFrame, folder: Path) -> None:
    counts = audit.count_verdicts(numbers, "kind", every_difference=True)
    print(f"\n{counts.to_string()}\n")
    expected = numbers["expected"].count()
    computed = numbers["value"].count()
    print(f"The self-check compares {expected:,} of {computed:,} values with those that we stored.")
    print(f"Every number: {folder / 'audit.csv'}")
    print(f"The report:   {folder / 'report' / 'index.html'}")


def _print_failures(failed: pd.DataFrame, drifted: list[drift.Drift]) -> None:
    for row in failed.head(15).itertuples():
        values = f"paper {row.published:g}, ours {row.value:g}"
        print(f"FAILED {row.id} ({values}). {row.note}", file=sys.stderr)
    if not failed.empty:
        print(f"The audit failed on {len(failed)} number(s).", file=sys.stderr)
    for cell in drifted:
        print(cell, file=sys.stderr)
    if drifted and failed.empty:
        print(drift.ONLY_TEXT, file=sys.stderr)
