"""Execute one notebook with papermill, in this Python.

`notebooks.py` starts this file as a process of its own, and sends it the arguments of `execute`.
Its arguments are a file for the cause of a failure, and the id of the process to end with.
"""

import ast
import logging
import os
import sys
from pathlib import Path
from typing import Any

import nbformat
import papermill
from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from lampreylib._store.processes import end_with

# A compile makes millions of lasting objects. Looking for garbage less often saves a tenth of it.
_AT_START = '__import__("gc").set_threshold(50_000)'


class _ThisPython(AsyncKernelManager):
    """Whatever kernel named python3 the user has installed is passed over."""

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(**get_kernel_dict())


def execute(
    source: str, target: str, parameters: dict[str, Any], skip: list[str], prelude: str
) -> str:
    """Run all but the cells with a tag in `skip`. Return the cause of any failure."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = nbformat.read(source, as_version=4)
    notebook.cells = [
        cell for cell in notebook.cells if set(skip).isdisjoint(cell.metadata.get("tags", []))
    ]
    if prelude:
        notebook.cells.insert(0, nbformat.v4.new_code_cell(prelude))
    # Given the notebook itself, papermill would keep a whole copy of it in the result's metadata.
    nbformat.write(notebook, target)
    try:
        papermill.execute_notebook(
            target,
            target,
            parameters,
            kernel_name="python3",
            kernel_manager_class=_ThisPython,
            progress_bar=False,
            request_save_on_cell_execute=False,
            extra_arguments=[
                "--IPKernelApp.log_level=CRITICAL",
                f"--IPKernelApp.code_to_run={_AT_START}",
            ],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "InputError":  # its message is written for the user
            return f"stopped: {error.evalue}"
        return f"stopped: {error.ename}: {error.evalue} (see {target.removeprefix('../')})"
    except (DeadKernelError, KeyboardInterrupt):
        return "was interrupted or ran out of memory; finished work is kept"
    return ""


if __name__ == "__main__":
    end_with(int(sys.argv[2]))
    try:
        cause = execute(**ast.literal_eval(sys.stdin.read()))
        Path(sys.argv[1]).write_text(cause, encoding="utf-8")
    except OSError as error:  # on a full disk, only the exit status can tell of it
        os._exit(100 + error.errno if error.errno else 1)
    sys.exit(bool(cause))
