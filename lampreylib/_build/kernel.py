"""Execute one notebook with papermill, in this Python. `notebooks.py` starts this file as a process of its own."""

import ast
import logging
import sys
from typing import Any

import nbformat
import papermill
from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError


class _ThisPython(AsyncKernelManager):
    """Whatever kernel named python3 the user has installed is passed over."""

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(**get_kernel_dict())


def execute(source: str, target: str, parameters: dict[str, Any], skip: list[str], prelude: str) -> str:
    """Run all but the cells with a tag in `skip`. Returns the cause of a failure, or an empty string."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = nbformat.read(source, 4)
    notebook.cells = [cell for cell in notebook.cells if not set(skip) & set(cell.metadata.get("tags", []))]
    if prelude:
        notebook.cells.insert(0, nbformat.v4.new_code_cell(prelude))
    options = {"kernel_name": "python3", "kernel_manager_class": _ThisPython, "progress_bar": False}
    options |= {"request_save_on_cell_execute": False, "extra_arguments": ["--IPKernelApp.log_level=CRITICAL"]}
    try:
        papermill.execute_notebook(notebook, target, parameters, **options)
    except papermill.PapermillExecutionError as error:
        return "stopped: " + (
            error.evalue if error.ename == "InputError" else f"{error.ename}: {error.evalue} (see {target[3:]})"
        )
    except (DeadKernelError, KeyboardInterrupt):
        return "was interrupted or ran out of memory; finished work is kept"
    return ""


if __name__ == "__main__":
    sys.exit(execute(**ast.literal_eval(sys.stdin.read())) or 0)
