"""The reference to the public names, which pdoc writes from their docstrings."""

import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from lampreylib._store import files, sources


def public_modules() -> list[str]:
    """Those with no underscore before any part of their name."""
    paths = sorted(files.PACKAGE.rglob("*.py"))
    names = [
        ".".join(path.relative_to(files.PACKAGE.parent).with_suffix("").parts) for path in paths
    ]
    modules = [name.removesuffix(".__init__") for name in names]
    return [module for module in modules if "._" not in module]


def write_reference(folder: Path) -> None:
    """Write the reference if that can be done. No result needs it, so a failure is only told."""
    # pdoc must import every study, which is slow, so its pages are kept for the next report.
    kept = user_cache_path("lampreylib") / f"reference-{sources.library_key()[:20]}"
    with suppress(OSError):
        shutil.copytree(kept, folder)
        return

    command = [sys.executable, "-m", "pdoc", "--docformat=numpy", "--no-search", "--no-show-source"]
    command += [f"--output-directory={folder}", *public_modules()]
    pdoc = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if pdoc.returncode:
        cause = pdoc.stderr.strip().rpartition("\n")[2]
        print(f"The report has no reference to the library's functions ({cause}).")
        shutil.rmtree(folder, ignore_errors=True)
        return
    (folder / "index.html").unlink()  # it only redirects to lampreylib.html
    with suppress(OSError), files.replacing(kept) as scratch:
        shutil.copytree(folder, scratch)
