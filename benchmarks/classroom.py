"""What a student waits for, in seconds: each notebook with every cache empty, and then a changed prior."""

import os
import tempfile
import time
from collections.abc import Iterator

import nbformat
import numpy as np
from nbclient import NotebookClient

from lampreylib._build.lab import student_edition
from lampreylib._store import catalogue

# Exercise 1 of each notebook, and the line that shows its new posterior.
NEW_PRIORS = {
    "01": ('"log_tfm_hazard", -2.3', '"log_tfm_hazard", -1.3'),
    "08": ('"log_alpha", 0, 10', '"log_alpha", np.log(10), 0.5'),
}
POSTERIOR = "az.summary("


def _waits(name: str, folder: str) -> Iterator[tuple[str, float]]:
    notebook = nbformat.reads(student_edition(name).decode(), 4)
    client = NotebookClient(notebook, timeout=None)
    caches = {"LAMPREY_COMPILED": f"{folder}/twins", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
    start = time.perf_counter()
    with client.setup_kernel(cwd=folder, env=os.environ | caches):
        for number, cell in enumerate(notebook.cells):
            client.execute_cell(cell, number)
        yield f"student_{name[:2]}_seconds", time.perf_counter() - start
        if name[:2] not in NEW_PRIORS:
            return
        old, new = NEW_PRIORS[name[:2]]
        code = [(number, cell) for number, cell in enumerate(notebook.cells) if cell.cell_type == "code"]
        first = next(place for place, (_, cell) in enumerate(code) if old in cell.source)
        start = time.perf_counter()
        for number, cell in code[first:]:
            cell.source = cell.source.replace(old, new)
            client.execute_cell(cell, number)
            if POSTERIOR in cell.source:
                break
        yield f"student_{name[:2]}_new_prior_seconds", time.perf_counter() - start


def bench_classroom() -> Iterator[tuple[str, float, float]]:
    for notebook in catalogue.NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            for wait, seconds in _waits(notebook.name, folder):
                yield wait, seconds, np.nan
