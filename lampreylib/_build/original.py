"""The check, before anything runs, that `--original` has all that its papers analysed.

A study's `_inputs.py` has `needed(tables)`. For each kind of table it gives the values that the
paper used, by lake, site or year, with a blank for each that the file lacks.
"""

from importlib import import_module

from lampreylib._build.project import Build
from lampreylib._store import catalogue
from lampreylib.errors import InputError
from lampreylib.tables._notes import listening, some

STUDIES = ("superior", "stock_recruit", "operating_model", "trapping", "eradication")


def check(build: Build, study: str) -> None:
    """Refuse a study whose tables are missing or incomplete."""
    # A study's first notebook reads just the tables that its paper analysed.
    notebook = next(book for book in catalogue.NOTEBOOKS if book.study == study)
    tables = {}
    for kind in notebook.reads:
        tables[kind] = catalogue.only(catalogue.find(build.data, [kind]), kind)
        if not tables[kind]:
            raise InputError(f"--original {study} needs a data folder with a table named {kind}")
    if "reaches" in tables:  # their readers already refuse any gap
        return

    with listening():  # the account of the folder gives these notes
        needed = import_module(f"lampreylib.{study}._inputs").needed(tables)
    for kind, values in needed.items():
        gaps = [
            f"{name} for {some(list(values.index[blank]))}"
            for name, blank in values.isna().items()
            if blank.any()
        ]
        if gaps:
            raise InputError(
                f"{tables[kind]} is not all that the paper analysed, so --original {study} cannot "
                f"use it. It lacks {'; '.join(gaps)}"
            )
