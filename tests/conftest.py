import json
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from live_kernel import Kernel

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def field_records():
    folder = ROOT.parent / "shared" / "field-records"
    if not folder.is_dir():
        pytest.skip("the field records are not beside this checkout")
    return folder


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def cells(tmp_path, monkeypatch):
    """Runs a notebook's model, with each (old, new) edit, and gives its variables.

    The cells with the ids in `also` are run too.
    """
    monkeypatch.chdir(tmp_path)

    def cells(number, *edit, also=()):
        space = {"__name__": "__main__", "display": print}
        edits = dict(zip(edit[::2], edit[1::2], strict=True))
        unused = set(edits)
        for cell in json.loads(next(ROOT.glob(f"notebooks/{number}_*.ipynb")).read_bytes())[
            "cells"
        ]:
            tags = set(cell["metadata"].get("tags", []))
            source = "".join(cell["source"])
            is_wanted = tags & {"parameters", "model"} or cell["id"] in also
            if is_wanted or "run = Run(" in source:
                for old, new in edits.items():
                    if old in source:
                        unused.discard(old)
                        source = source.replace(old, new)
                exec(source, space)
        assert not unused, "the notebook has no such text"
        return space

    return cells


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_port=0, **options
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def kernel(tmp_path):
    started = []

    def start(**environment):
        started.append(Kernel(tmp_path, **environment))
        return started[-1]

    yield start
    for each in started:
        each.client.stop_channels()
        each.manager.shutdown_kernel(now=True)
