"""What a student waits for: each notebook with every cache empty, and then a changed prior."""

import os
import tempfile
import time

import nbformat
from nbclient import NotebookClient
from rounds import Row, Rows, timed

from lampreylib._build.lab import student_edition
from lampreylib._store import catalogue

# Exercise 1 of each notebook, and the line that shows its new posterior.
NEW_PRIORS = {
    "01": ('"log_tfm_hazard", -2.3', '"log_tfm_hazard", -1.3'),
    "08": ('"log_alpha", 0, 10', '"log_alpha", np.log(10), 0.5'),
}
POSTERIOR = "az.summary("


def bench_classroom() -> Rows:
    for notebook in catalogue.NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            yield from _waits(notebook.name, folder)


def _waits(name: str, folder: str) -> Rows:
    number = name[:2]
    notebook = nbformat.reads(student_edition(name).decode(), as_version=4)
    client = NotebookClient(notebook, timeout=None)
    empty_caches = {
        "LAMPREY_COMPILED": f"{folder}/compiled",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }
    start = time.perf_counter()
    with client.setup_kernel(cwd=folder, env=os.environ | empty_caches):
        for place, cell in enumerate(notebook.cells):
            client.execute_cell(cell, place)
        yield Row(f"student_{number}_seconds", time.perf_counter() - start)

        if number in NEW_PRIORS:
            _, seconds = timed(_change_prior, client, *NEW_PRIORS[number])
            yield Row(f"student_{number}_new_prior_seconds", seconds)


def _change_prior(client: NotebookClient, old: str, new: str) -> None:
    """Edit the prior's cell, and run from there to the summary of the posterior."""
    code = [(place, cell) for place, cell in enumerate(client.nb.cells) if cell.cell_type == "code"]
    first = next(i for i, (_, cell) in enumerate(code) if old in cell.source)
    for place, cell in code[first:]:
        cell.source = cell.source.replace(old, new)
        client.execute_cell(cell, place)
        if POSTERIOR in cell.source:
            return
