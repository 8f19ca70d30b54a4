"""The `lamprey` command."""

import argparse
import ast
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lampreylib import __version__, audit
from lampreylib._build.notebooks import Build, NotebookError
from lampreylib._build.report import write_report
from lampreylib._store import catalogue, files
from lampreylib.errors import InputError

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
    options = _parser().parse_args(arguments)
    try:
        return int(options.action(options))
    except (InputError, NotebookError, OSError) as error:
        print(f"lamprey: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("lamprey: interrupted; finished work is kept, so run the command again to go on", file=sys.stderr)
        return 130


def _data(options: argparse.Namespace) -> int:
    from lampreylib._build.downloads import fetch

    print(f"Downloaded {fetch(options.out, options.server)} file(s). The public records are in {options.out}.")
    return 0


def _settings(pairs: Sequence[str]) -> dict[str, object]:
    settings = {}
    for name, equals, text in (pair.partition("=") for pair in pairs):
        if not equals or name in ("profile", "data", "out", "scheduler"):
            raise InputError(f"--set {name}: give NAME=VALUE, and use the flags for profile, data, out and scheduler")
        try:
            value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError):
            value = text
        settings[name] = list(value) if isinstance(value, tuple) else value  # papermill would make a tuple text
    return settings


def _run_notebooks(build: Build, settings: dict[str, object], refresh: bool, validate: bool) -> list[str]:
    """Returns the notebooks that drifted. nbval reads the cache and needs one core, so it runs beside the next one."""
    pool, checks = ThreadPoolExecutor(1), {}
    try:
        for notebook in build.notebooks:
            build.execute(notebook, settings)
            if refresh:
                build.refresh(notebook)
            if validate and (notebook.study or not build.studies):
                checks[notebook.name] = pool.submit(build.validate, notebook)
        return [name for name, check in checks.items() if not check.result()]
    finally:
        pool.shutdown(cancel_futures=True)


def _reproduce(options: argparse.Namespace) -> int:
    data = Path(options.data).expanduser().resolve() if options.data else None
    build = Build(options.out.resolve(), options.profile, data, options.scheduler, tuple(options.studies))
    settings = _settings(options.set)
    stock = build.is_default and not settings  # the run whose outputs the notebooks store
    if options.refresh and (not stock or build.studies):
        raise InputError("--refresh stores the whole default run; drop --profile, --data, --studies and --set")
    with build.locked():
        build.copy_notebooks()
        build.check_settings(settings)
        for stale in ("audit.csv", "report/index.html"):  # never leave an older verdict beside a failed run
            (build.out / stale).unlink(missing_ok=True)
        drifted = _run_notebooks(build, settings, options.refresh, options.validate and stock)
        studies = [notebook.study for notebook in catalogue.NOTEBOOKS if notebook in build.notebooks]
        rows = audit.judge(audit.load_records(build.out), studies)
        files.write_csv(build.out / "audit.csv", rows)
        write_report(build, rows, drifted)
    print(f"\n{audit.count_verdicts(rows, 'kind').to_string()}\n")
    print(f"{rows['expected'].count():,} of {rows['value'].count():,} values have an expected value of ours to meet.")
    shown = options.out / build.out.relative_to(build.root)
    print(f"Every number: {shown / 'audit.csv'}\nThe report:   {shown / 'report' / 'index.html'}")
    failed = audit.failures(rows)
    for row in failed.head(15).itertuples():
        print(f"FAILED {row.id} (paper {row.published:g}, ours {row.value:g}). {row.note}", file=sys.stderr)
    if len(failed):
        print(f"The audit failed on {len(failed)} number(s).", file=sys.stderr)
    for name in drifted:
        print(f"FAILED {name}: its stored outputs are out of date; see build/logs/{name}.nbval.log", file=sys.stderr)
    return 1 if len(failed) or drifted else 0
