"""The downloader, against a server of our own on loopback."""

import hashlib
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest

from lampreylib import maps, stock_recruit, superior
from lampreylib._build import downloads, inputs
from lampreylib._store import catalogue, files
from lampreylib.cli import main
from lampreylib.tables import published


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def two_files(tmp_path, monkeypatch):
    rows = [
        ("f", "o/r", "c", f"{name}.txt", hashlib.sha256(name.encode()).hexdigest()) for name in "ab"
    ]
    table = pd.DataFrame(rows, columns=["folder", "repository", "commit", "path", "sha256"])
    monkeypatch.setattr(downloads, "published", lambda _: table)
    for name in "ab":
        files.write(tmp_path / "site/o/r/c" / f"{name}.txt", name)
    return tmp_path / "site/o/r/c/b.txt"


def fetch(tmp_path, server):
    return main(["data", "--out", str(tmp_path / "field"), "--server", server])


def test_only_missing_or_damaged_files_are_fetched(tmp_path, server, two_files, capsys):
    assert fetch(tmp_path, server) == 0
    (tmp_path / "field/f/a.txt").write_text("damaged")
    assert fetch(tmp_path, server) == 0 and "Downloaded 1 file" in capsys.readouterr().out
    assert {path.name: path.read_text() for path in tmp_path.glob("field/f/*")} == {
        "a.txt": "a",
        "b.txt": "b",
    }


@pytest.mark.parametrize(
    ("spoil", "message"), [(Path.unlink, "not found"), (lambda p: p.write_text("x"), "checksum")]
)
def test_one_bad_file_leaves_nothing(tmp_path, server, two_files, capsys, spoil, message):
    spoil(two_files)
    assert fetch(tmp_path, server) == 2 and message in capsys.readouterr().err
    assert not (tmp_path / "field").exists()


def test_offline_is_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        assert fetch(tmp_path, f"http://127.0.0.1:{closed.getsockname()[1]}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "offline" in line and not (tmp_path / "field").exists()


def test_the_public_files_match_their_pins_and_feed_the_studies(tmp_path, server, field_records):
    for row in published("downloads").itertuples():
        content = (field_records / row.folder / Path(row.path).name).read_bytes()
        files.write(tmp_path / "site" / row.repository / row.commit / row.path, content)
    assert fetch(tmp_path, server) == 0
    folder = tmp_path / "field" / "adult-index"
    lakes = stock_recruit.read_lakes(folder / "lakes.csv")
    assert (len(lakes), lakes["year"].min(), lakes["year"].max()) == (128, 1985, 2015)
    assert superior.read_catches(folder / "catches.csv")["year"].max() == 2015
    account = inputs.print_account(tmp_path / "field", set(catalogue.INPUTS), {})
    assert all("in no fit" in note.text for note in account if note.doubtful)
    drawn = maps.paper_maps(folder / "catches.csv", tmp_path / "field/downloads/ne_50m_lakes.json")
    assert len(drawn) == 4
    baited_and_not = drawn["fig1_trapped_streams"].axes[0].lines
    assert [len(line.get_xdata()) for line in baited_and_not] == [14, 2]
