"""Execute one notebook with papermill, in this Python.

`notebooks.py` starts this file as a process of its own, and sends it the arguments of `execute`.
"""

# ruff: noqa: E402
import ast
import logging
import sys
from typing import Any

# jsonschema would spend over a second on this optional grammar, which notebooks have no use for.
sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]

import nbformat
import papermill
from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

_KERNEL_ARGUMENTS = [
    "--IPKernelApp.log_level=CRITICAL",
    # Importing and compiling make millions of lasting objects, so look for garbage less often.
    "--IPKernelApp.code_to_run=__import__('gc').set_threshold(50_000)",
]


class _ThisPython(AsyncKernelManager):
    """Whatever kernel named python3 the user has installed is passed over."""

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(**get_kernel_dict())


def execute(
    source: str, target: str, parameters: dict[str, Any], skip: list[str], prelude: str
) -> None:
    """Run all but the cells with a tag in `skip`. If that fails, exit with the cause."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = nbformat.read(source, as_version=4)
    notebook.cells = [
        cell for cell in notebook.cells if set(skip).isdisjoint(cell.metadata.get("tags", []))
    ]
    if prelude:
        notebook.cells.insert(0, nbformat.v4.new_code_cell(prelude))
    try:
        papermill.execute_notebook(
            notebook,
            target,
            parameters,
            kernel_name="python3",
            kernel_manager_class=_ThisPython,
            progress_bar=False,
            request_save_on_cell_execute=False,
            extra_arguments=_KERNEL_ARGUMENTS,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "InputError":  # its message is written for the user
            sys.exit(f"stopped: {error.evalue}")
        sys.exit(f"stopped: {error.ename}: {error.evalue} (see {target.removeprefix('../')})")
    except (DeadKernelError, KeyboardInterrupt):
        sys.exit("was interrupted or ran out of memory; finished work is kept")


if __name__ == "__main__":
    execute(**ast.literal_eval(sys.stdin.read()))
