"""Atomic writes, checksums, and the place of the files that ship with the library."""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

PACKAGE = Path(__file__).resolve().parents[1]
# A checkout keeps notebooks/ and data/ beside the package; a wheel keeps them inside it.
SHIPPED = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent
PUBLISHED = SHIPPED / "data" / "published"
EXPECTED = SHIPPED / "data" / "expected.csv"
STORED_RUN = SHIPPED / "data" / "default_run.json"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block finishes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write(path: Path, content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_csv(path: Path, table: pd.DataFrame, index: bool = False) -> None:
    """Write a CSV in which no text can be taken for a spreadsheet formula."""

    def as_text(cell: object) -> object:
        return "'" + cell if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    table = (table.reset_index() if index else table).rename(columns=as_text)
    write(path, table.map(as_text).to_csv(index=False, lineterminator="\n", float_format="%.10g"))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(paths: Iterable[Path]) -> str:
    """One hash of the names and contents of several files."""
    return hashlib.sha256("".join(path.name + checksum(path) for path in sorted(paths)).encode()).hexdigest()
