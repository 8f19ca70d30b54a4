"""The floor plan of docs/architecture.md, and the documentation of the public names."""

import dataclasses
import importlib
import inspect
import re

import pytest
from nutpie.compile_pymc import CompiledPyMCModel

from lampreylib import _nuts
from lampreylib._build.report.reference import public_api
from lampreylib._store import files, sources

SOURCES = {p.relative_to(files.PACKAGE): p.read_text(encoding="utf-8") for p in files.PACKAGE.rglob("*.py")}


def test_rooms_import_one_another_only_where_the_papers_do_and_the_floor_imports_none():
    assert len(sources.ROOMS) == 6
    for path, text in SOURCES.items():
        room = path.parts[0]
        others = {"mse", "stock_recruit"} if room == "eradication" else set()
        assert sources.rooms_named(text) <= {room} | others, path
        assert not any(f"lampreylib.{other}._" in text for other in others), path


def test_every_room_has_the_same_plan_and_its_model_does_no_input_or_output():
    for room in sources.ROOMS:
        assert {"_model.py", "_data.py", "plots.py"} <= {p.name for p in SOURCES if p.parts[0] == room}
    for path, text in SOURCES.items():
        assert "numba" not in text or "_fast" in path.parts or path.parts[0] in ("_store", "_nuts.py"), path
        assert path.name != "_model.py" or not re.search(r"matplotlib|read_table|published\(|\._fast|_store", text), (
            path
        )


def test_nutpie_still_has_the_private_fields_that_we_fill():
    filled = set(re.findall(r"^        (\w+)=", inspect.getsource(_nuts.sample), re.MULTILINE))
    needed = {field.name for field in dataclasses.fields(CompiledPyMCModel)} - {"_transform_adapt_args"}
    assert filled == needed, "nutpie changed CompiledPyMCModel: update lampreylib/_nuts.py, or keep the pinned version"


@pytest.mark.parametrize(
    ("module", "entries"), [(name, entries) for name, _, entries in public_api()], ids=lambda x: str(x)[:30]
)
def test_public_docstrings_describe_every_parameter(module, entries):
    assert entries
    for name, _, text in entries:
        thing = importlib.import_module(module)
        for part in name.split("."):
            thing = getattr(thing, part)
        assert text, name
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            described = re.findall(r"\w+", " ".join(re.findall(r"^([\w, *]+) : ", text, re.MULTILINE)))
            wanted = {p for p in inspect.signature(thing).parameters if p != "self" and not p.startswith("_")}
            assert wanted <= set(described), name
