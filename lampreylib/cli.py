"""The `lamprey` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from lampreylib import __version__, audit
from lampreylib._build import inputs, lab, original, parameters
from lampreylib._build.notebooks import NotebookError
from lampreylib._build.project import Build
from lampreylib._build.reproduce import reproduce
from lampreylib._store import catalogue
from lampreylib.errors import InputError

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these words after `lamprey`, or by default the command line's.

    Returns
    -------
    int
        The exit status: 0 if all is well, 1 if a notebook or the audit failed, 2 for unusable
        input, and 130 if interrupted.
    """
    # A log on Windows cannot hold every letter, such as β.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    options = _parser().parse_args(arguments)
    try:
        return options.action(options)
    except (InputError, NotebookError, OSError) as error:
        print(f"lamprey: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        advice = "finished work is kept, so run the command again to go on"
        print(f"lamprey: interrupted; {advice}", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lamprey", description="Reproduce five studies of sea lamprey control."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, allow_abbrev=False)

    _define_reproduce(command("reproduce", "run the notebooks and the audit"))
    _define_check(command("check", "say how each file of a data folder is read; runs no model"))
    _define_lab(command("lab", "open the notebooks in JupyterLab; needs no earlier run"))
    _define_data(command("data", "download the public records"))
    return parser


def _define_reproduce(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_reproduce)
    add = command.add_argument
    add(
        "--out",
        type=Path,
        default=".",
        metavar="DIR",
        help="project folder for notebooks/, figures/ and build/; default: this one",
    )
    add(
        "--profile",
        default="default",
        help="default, or paper for the papers' own replicate counts",
    )
    add("--data", default="", metavar="DIR", help="folder of real records")
    add(
        "--studies",
        nargs="+",
        default=[],
        choices=audit.STUDIES,
        metavar="STUDY",
        help=", ".join(audit.STUDIES),
    )
    add(
        "--original",
        nargs="+",
        default=[],
        choices=original.STUDIES,
        metavar="STUDY",
        help="run these studies, whose tables in --data are the ones that their papers analysed",
    )
    add(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, for the notebooks that have it",
    )
    add("--scheduler", default="", metavar="ADDRESS", help="a Dask scheduler for the replicates")
    add(
        "--validate",
        action="store_true",
        help="also compare the notebooks' stored outputs with nbval",
    )
    add("--refresh", action="store_true", help="rewrite the outputs stored in the notebooks")


def _reproduce(options: argparse.Namespace) -> int:
    build = Build(
        root=options.out.resolve(),
        profile=options.profile,
        data=_full_path(options.data) if options.data else None,
        scheduler=options.scheduler,
        studies=tuple(options.studies + options.original),
        original=tuple(options.original),
        settings=parameters.split_pairs(options.set),
    )
    passed = reproduce(build, options.refresh, options.validate, root_as_typed=options.out)
    return 0 if passed else 1


def _define_check(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_check)
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER")
    add("--lake", default="Superior", help="the lake whose catches and effort are wanted")


def _check(options: argparse.Namespace) -> int:
    inputs.print_account(_full_path(options.folder), set(catalogue.INPUTS), {"lake": options.lake})
    return 0


def _define_lab(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_lab)
    add = command.add_argument
    add(
        "folder",
        type=Path,
        metavar="DIR",
        help="where the notebooks go; edited ones there are kept",
    )
    add(
        "--student",
        action="store_true",
        help="quick mode, with no solutions, outputs or sections for reviewers",
    )
    add(
        "--write-only",
        action="store_true",
        help="write the notebooks, and do not start JupyterLab",
    )
    add(
        "--jupyter",
        action="append",
        default=[],
        metavar="OPTION",
        help="for JupyterLab, as --jupyter=--port=9000",
    )


def _lab(options: argparse.Namespace) -> int:
    folder = _full_path(options.folder)
    first_notebook = lab.prepare(folder, options.student)
    print(f"The notebooks are in {first_notebook.parent}", flush=True)
    if options.write_only:
        return 0
    return lab.launch(folder, first_notebook, options.jupyter)


def _define_data(command: argparse.ArgumentParser) -> None:
    command.set_defaults(action=_data)
    add = command.add_argument
    add("--out", type=Path, default=Path("data/field"), metavar="DIR", help="default: data/field")
    add(
        "--server",
        default="https://raw.githubusercontent.com",
        metavar="URL",
        help="a mirror to use",
    )


def _data(options: argparse.Namespace) -> int:
    from lampreylib._build.downloads import fetch  # no other command needs pooch or rdata

    count = fetch(options.out, options.server)
    print(f"Downloaded {count} file(s). The public records are in {options.out}.")
    return 0


def _full_path(path: str | Path) -> Path:
    return Path(path).expanduser().resolve()
