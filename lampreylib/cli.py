"""The `lamprey` command."""

import argparse
import io
import shutil
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lampreylib import __version__, audit
from lampreylib._build import drift, inputs, lab
from lampreylib._build.notebooks import Build, NotebookError
from lampreylib._build.report import write_report
from lampreylib._build.schedule import Job, run_all
from lampreylib._store import catalogue, files
from lampreylib.errors import InputError
from lampreylib.tables._notes import Note

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lamprey", description="Reproduce five studies of sea lamprey control.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    reproduce = commands.add_parser("reproduce", help="run the notebooks and the audit", allow_abbrev=False)
    add = reproduce.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="project folder for notebooks/, figures/ and build/")
    add("--profile", default="default", help="default, or paper for the papers' own replicate counts")
    add("--data", default="", metavar="DIR", help="folder of real records")
    add("--studies", nargs="+", default=[], choices=audit.STUDIES, metavar="STUDY", help=", ".join(audit.STUDIES))
    add(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, for the notebooks that have it",
    )
    add("--scheduler", default="", metavar="ADDRESS", help="a Dask scheduler for the replicates")
    add("--validate", action="store_true", help="also compare the notebooks' stored outputs with nbval")
    add("--refresh", action="store_true", help="rewrite the outputs stored in the notebooks")
    reproduce.set_defaults(action=_reproduce)
    check = commands.add_parser(
        "check", help="say how each file of a data folder is read; runs no model", allow_abbrev=False
    )
    check.add_argument("folder", type=Path, metavar="FOLDER")
    check.add_argument("--lake", default="Superior", help="the lake whose catches and effort are wanted")
    check.set_defaults(action=_check)
    classroom = commands.add_parser(
        "lab", help="open the notebooks in JupyterLab; needs no earlier run", allow_abbrev=False
    )
    add = classroom.add_argument
    add("folder", type=Path, metavar="DIR", help="where the notebooks go; edited ones there are kept")
    add("--student", action="store_true", help="quick mode, with no solutions, outputs or sections for reviewers")
    add("--write-only", action="store_true", help="write the notebooks, and do not start JupyterLab")
    add("--jupyter", action="append", default=[], metavar="OPTION", help="for JupyterLab, as --jupyter=--port=9000")
    classroom.set_defaults(action=_lab)
    data = commands.add_parser("data", help="download the public records", allow_abbrev=False)
    data.add_argument("--out", type=Path, default=Path("data/field"), metavar="DIR", help="default: data/field")
    data.add_argument("--server", default="https://raw.githubusercontent.com", metavar="URL", help="a mirror to use")
    data.set_defaults(action=_data)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0 if all is well, 1 if a notebook or the audit failed, and 2 for unusable input.

    Parameters
    ----------
    arguments : Sequence[str]
        The words after `lamprey`; by default the command line's.

    Returns
    -------
    int
        The exit status.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a log on Windows cannot hold every letter, such as β
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        return int(options.action(options))
    except (InputError, NotebookError, OSError) as error:
        print(f"lamprey: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("lamprey: interrupted; finished work is kept, so run the command again to go on", file=sys.stderr)
        return 130


def _lab(options: argparse.Namespace) -> int:
    folder = options.folder.expanduser().resolve()
    first = lab.prepare(folder, options.student)
    print(f"The notebooks are in {first.parent}", flush=True)
    return 0 if options.write_only else lab.launch(folder, first, options.jupyter)


def _data(options: argparse.Namespace) -> int:
    from lampreylib._build.downloads import fetch

    print(f"Downloaded {fetch(options.out, options.server)} file(s). The public records are in {options.out}.")
    return 0


def _settings(pairs: Sequence[str]) -> dict[str, object]:
    settings: dict[str, object] = {}
    for name, equals, text in (pair.partition("=") for pair in pairs):
        if not equals or name in ("profile", "data", "out", "scheduler"):
            raise InputError(f"--set {name}: give NAME=VALUE, and use the flags for profile, data, out and scheduler")
        settings[name] = text
    return settings


def _account(folder: Path, kinds: Iterable[str], lake: str) -> list[Note]:
    """Print how a data folder is read. A bad file, or a folder with nothing to use, is an error."""
    if not folder.is_dir():
        raise InputError(f"{folder}: the data folder does not exist")
    notes, errors = inputs.check(folder, kinds, lake)
    print(*notes, sep="\n", flush=True)
    if not catalogue.find(folder, list(catalogue.INPUTS)):
        names = ", ".join(patterns[0] for patterns in catalogue.INPUTS.values())
        errors.append(f"{folder}: no file there has a name that a study looks for ({names})")
    if errors:
        raise InputError("\nlamprey: ".join(errors))
    return notes


def _check(options: argparse.Namespace) -> int:
    _account(options.folder.expanduser().resolve(), catalogue.INPUTS, options.lake)
    return 0


def _run_notebooks(build: Build, refresh: bool, validate: bool) -> list[drift.Drift]:
    """Returns the cells that drifted. The user's own go first, then the longest, so that the cores end together."""

    def execute(notebook: catalogue.Notebook) -> None:
        build.execute(notebook)
        if refresh and (notebook.study or not build.studies):
            build.refresh(notebook)

    studies, jobs = tuple(notebook.name for notebook in build.notebooks if notebook.study), []
    paper = build.profile == "paper"

    def turn(notebook: catalogue.Notebook) -> tuple[bool, int, int]:
        """The user's records first, then the longest study. Within a study the shorter notebook leads, so that 02
        makes the large fit that it shares with 01, whose process also has to hold a compiled PyMC model."""
        study = sum(other.seconds[paper] for other in build.notebooks if other.study == notebook.study)
        return not catalogue.uses(notebook, build.data), -study, notebook.seconds[paper]

    for notebook in sorted(build.notebooks, key=turn):
        seconds, after = notebook.seconds[paper], studies * (notebook.name == "09_audit")
        jobs.append(Job(notebook.name, partial(execute, notebook), seconds, after))
        if validate and (notebook.study or not build.studies):
            jobs.append(Job(f"nbval {notebook.name}", partial(build.validate, notebook), 15, (notebook.name,)))
    results = run_all(jobs, build.out / "logs")
    return [cell for name in sorted(results) for cell in results[name] or []]


def _reproduce(options: argparse.Namespace) -> int:
    data, settings = Path(options.data).expanduser().resolve() if options.data else None, _settings(options.set)
    build = Build(options.out.resolve(), options.profile, data, options.scheduler, tuple(options.studies), settings)
    stock = build.is_default and not settings  # the run whose outputs the notebooks store
    if options.refresh and not stock:
        raise InputError("--refresh stores the default run; drop --profile, --data and --set")
    with build.locked():
        build.copy_notebooks()
        build = build.with_typed_settings()
        (build.out / "audit.csv").unlink(missing_ok=True)  # never leave an older verdict beside a failed run
        shutil.rmtree(build.out / "report", ignore_errors=True)
        kinds = [kind for notebook in build.notebooks for kind in notebook.reads]
        account = _account(data, kinds, str(settings.get("lake", "Superior"))) if data else []
        for notebook in catalogue.NOTEBOOKS if data else ():
            if notebook not in build.notebooks and not replace(build, studies=()).is_current(notebook):
                build.forget(notebook)  # left from other records
        drifted = _run_notebooks(build, options.refresh, options.validate and stock)
        studies = [notebook.study for notebook in build.notebooks]
        rows = audit.judge(audit.load_records(build.out), studies)
        files.write_csv(build.out / "audit.csv", rows)
        write_report(build, rows, drifted, account)
    for notebook in build.notebooks:
        for entry in build.notes(notebook):
            if entry.warning and entry not in account:
                print(f"{notebook.name}: {entry}")
    print(f"\n{audit.count_verdicts(rows, 'kind').to_string()}\n")
    print(f"{rows['expected'].count():,} of {rows['value'].count():,} values have an expected value of ours to meet.")
    shown = options.out / build.out.relative_to(build.root)
    print(f"Every number: {shown / 'audit.csv'}\nThe report:   {shown / 'report' / 'index.html'}")
    failed = audit.failures(rows)
    for row in failed.head(15).itertuples():
        print(f"FAILED {row.id} (paper {row.published:g}, ours {row.value:g}). {row.note}", file=sys.stderr)
    if len(failed):
        print(f"The audit failed on {len(failed)} number(s).", file=sys.stderr)
    for cell in drifted:
        print(cell, file=sys.stderr)
    if drifted and not len(failed):
        print(drift.ONLY_TEXT, file=sys.stderr)
    return 1 if len(failed) or drifted else 0
