"""Atomic writes, checksums, and the place of the files that ship with the library."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from platformdirs import user_cache_path

PACKAGE = Path(__file__).resolve().parents[1]
# A checkout keeps notebooks/ and data/ beside the package; a wheel keeps them inside it.
SHIPPED = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent
PUBLISHED = SHIPPED / "data" / "published"
EXPECTED = SHIPPED / "data" / "expected.csv"
STORED_RUN = SHIPPED / "data" / "default_run.json"
STORED_ADVICE = SHIPPED / "data" / "default_advice.csv"
STORED_FIELD = SHIPPED / "data" / "field_findings.csv"
COMPILED = Path(os.environ.get("LAMPREY_COMPILED") or user_cache_path("lampreylib")).absolute()

_FORMULA = r"[=+\-@\t\r]"  # a spreadsheet would calculate a cell that starts so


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
    """Write a file whole or not at all. Text is stored as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def copy(source: Path, target: Path) -> None:
    write(target, source.read_bytes())


def write_csv(path: Path, table: pd.DataFrame, index: bool = False) -> None:
    """Write a CSV in which no text can be taken for a spreadsheet formula."""
    if index:
        table = table.reset_index()
    safe = _respelled(table, f"^(?={_FORMULA})", "'")
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    # Excel on Windows garbles α unless the file starts with a byte-order mark.
    write(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def read_csv(path: Path, **options: Any) -> pd.DataFrame:
    """A table from `write_csv`, with its text as it was given."""
    return _respelled(pd.read_csv(path, **options), f"^'(?={_FORMULA})", "")


def _respelled(table: pd.DataFrame, pattern: str, new: str) -> pd.DataFrame:
    def respell(cell: object) -> object:
        return re.sub(pattern, new, cell) if isinstance(cell, str) else cell

    return table.rename(index=respell, columns=respell).map(respell)


def hash_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(paths: Iterable[Path]) -> str:
    """One hash of the names and contents of several files."""
    return hash_text("".join(path.name + checksum(path) for path in sorted(paths)))
