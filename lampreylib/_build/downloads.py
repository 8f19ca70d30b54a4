"""Download the public records, by pinned commit and SHA-256, and turn R's files into our tables."""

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

# Our table, the R variable that it comes from, and the downloaded file that holds that variable.
_R_TABLES = (
    ("lakes", "lakeallpe", "*chunk-24_*.RData"),
    ("catches", "streamall", "*chunk-9_*.RData"),
)
_OUR_COLUMN_NAMES = {
    "lake": "lake",
    "lscode": "site",
    "strname": "name",
    "year": "year",
    "pe": "adults",
    "trapcatch": "catch",
    "lat": "latitude",
    "long": "longitude",
}


def fetch(folder: Path, server: str) -> int:
    """Fill `folder`, and return the number of files downloaded.

    Nothing is written unless all of them arrive whole.
    """
    pooch.get_logger().setLevel(logging.ERROR)
    arrived = {}
    for row in published("downloads").itertuples():
        path = folder / row.folder / Path(row.path).name
        if not path.is_file() or files.checksum(path) != row.sha256:
            address = f"{row.repository}/{row.commit}/{row.path}"
            arrived[path] = _download(server, address, row.sha256)
    for path, content in arrived.items():
        files.write(path, content)

    for name, variable, pattern in _R_TABLES:
        target = folder / "adult-index" / f"{name}.csv"
        if not target.exists():  # one that exists may hold the user's edits
            for path in folder.glob(f"downloads/{pattern}"):
                files.write_csv(target, _read_r_table(path, variable))
    return len(arrived)


def _download(server: str, address: str, sha256: str) -> bytes:
    url = f"{server.rstrip('/')}/{address}"
    name = Path(address).name
    with tempfile.TemporaryDirectory() as scratch:
        try:
            return Path(pooch.retrieve(url, f"sha256:{sha256}", name, scratch)).read_bytes()
        except ValueError as error:
            if "hash" in str(error):
                problem = f"{url} does not match its checksum"
            else:
                problem = f"{url} is not a usable address"
        except OSError as error:
            response = getattr(error, "response", None)  # there is one if the server answered
            cause = getattr(response, "reason", None) or "are you offline?"
            problem = f"could not download {name} from {server} ({cause})"
    raise InputError(f"{problem}; nothing was written")


def _read_r_table(path: Path, variable: str) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # R files of this age name no encoding
        table = rdata.read_rda(path)[variable].rename(columns=str)
    wanted = table.filter(list(_OUR_COLUMN_NAMES))
    return wanted.rename(columns=_OUR_COLUMN_NAMES).astype(object)
