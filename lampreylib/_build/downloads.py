"""Download the public records, by pinned commit and SHA-256, and turn the R ones into our tables."""

import logging
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pooch
import rdata

from lampreylib._store import files
from lampreylib.errors import InputError
from lampreylib.tables import published


def fetch(folder: Path, server: str) -> int:
    """Fill `folder`, and return the number of files downloaded. Nothing is written unless all of them arrive whole."""
    pooch.get_logger().setLevel(logging.ERROR)
    sources = published("downloads")
    with tempfile.TemporaryDirectory() as scratch:
        arrived = {}
        for row in sources.itertuples():
            kept = folder / row.folder / Path(row.path).name
            if kept.is_file() and files.checksum(kept) == row.sha256:
                continue
            url = f"{server.rstrip('/')}/{row.repository}/{row.commit}/{row.path}"
            try:
                arrived[kept] = Path(pooch.retrieve(url, f"sha256:{row.sha256}", kept.name, scratch)).read_bytes()
            except ValueError as error:
                cause = "does not match its checksum" if "hash" in str(error) else "is not a usable address"
                raise InputError(f"{url} {cause}; nothing was written") from None
            except OSError as error:
                cause = getattr(getattr(error, "response", None), "reason", None) or "are you offline?"
                raise InputError(
                    f"could not download {kept.name} from {server} ({cause}); nothing was written"
                ) from None
    for path, content in arrived.items():
        files.write(path, content)
    for table, variable, pattern in (
        ("lakes", "lakeallpe", "*chunk-24_*.RData"),
        ("catches", "streamall", "*chunk-9_*.RData"),
    ):
        target = folder / "adult-index" / f"{table}.csv"
        for path in [] if target.exists() else folder.glob(f"downloads/{pattern}"):  # one that exists may hold edits
            files.write_csv(target, _convert(path, variable))
    return len(arrived)


def _convert(path: Path, variable: str) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # R files of this age name no encoding
        table = rdata.read_rda(path)[variable].rename(columns=str)
    names = {"lake": "lake", "lscode": "site", "strname": "name", "year": "year", "pe": "adults", "trapcatch": "catch"}
    names |= {"lat": "latitude", "long": "longitude"}
    return table.filter(list(names)).rename(columns=names).astype(object)
