"""A project folder's copies of the shipped notebooks. An edited one is never overwritten."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from lampreylib._store import cells, files
from lampreylib._store.catalogue import Notebook
from lampreylib._store.settings import shipped
from lampreylib.errors import InputError


def copy_shipped(root: Path, notebooks: Iterable[Notebook]) -> None:
    """Fill the `notebooks/` of a project folder, unless that is where they are shipped from."""
    if root != files.SHIPPED:
        latest = {notebook.name: shipped(notebook.name).read_bytes() for notebook in notebooks}
        write_unless_edited(root / "notebooks", latest)


def write_unless_edited(folder: Path, latest: dict[str, bytes]) -> None:
    """Write these notebooks, by name. A ledger of copies tells an older one from an edited one."""
    ledger = folder / ".copied.json"
    # The first release kept no ledger, so the digests of its notebooks ship with the library.
    copied = json.loads(Path(__file__).with_name("released.json").read_bytes())
    with suppress(OSError, ValueError):
        copied |= json.loads(ledger.read_bytes())

    for name, content in latest.items():
        path = folder / f"{name}.ipynb"
        newest = digest(path, content)
        own = digest(path) if path.exists() else None
        if own not in (None, copied.get(name), newest):
            message = f"{name}: running your edited copy"
            if copied.get(name) != newest:
                message += ". A newer one is shipped: move yours away to get it"
            print(message)
            continue
        if own != newest:
            if own:
                print(f"{name}: refreshed to the newer shipped version")
            files.write(path, content)
        copied[name] = newest
    if not (folder / "glossary.md").exists():
        files.copy(files.SHIPPED / "notebooks" / "glossary.md", folder / "glossary.md")
    files.write(ledger, json.dumps(copied, indent=1))


def digest(path: Path, content: bytes = b"") -> str:
    """A hash of what a notebook says, or would with this `content`. Outputs do not count."""
    try:
        notebook = json.loads(content or path.read_bytes())
        sources = [cells.source_of(cell) for cell in notebook["cells"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a notebook; move it away to get the shipped one") from None
    return files.hash_text(json.dumps(sources))
