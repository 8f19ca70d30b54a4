"""The floor plan of docs/architecture.md, and the documentation of the public names."""

import ast
import dataclasses
import graphlib
import importlib
import inspect
import re

import pytest
from nutpie.compile_pymc import CompiledPyMCModel

from lampreylib import _nuts
from lampreylib._build.report.reference import public_api
from lampreylib._store import files, sources

SOURCES = {
    path.relative_to(files.PACKAGE): path.read_text(encoding="utf-8")
    for path in files.PACKAGE.rglob("*.py")
}
MODULES = {
    ".".join(["lampreylib", *path.with_suffix("").parts]).removesuffix(".__init__"): text
    for path, text in SOURCES.items()
}
PUBLIC = {module: entries for module, _, entries in public_api()}


def imported_by(text, modules):
    """The modules that a source imports anywhere: inside a function, or only for types, too."""
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                found.add(submodule if submodule in modules else node.module)
    return found & set(modules)


def circle_in(modules):
    imports = {name: imported_by(text, modules) for name, text in modules.items()}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_import_leads_back_to_where_it_began():
    assert circle_in(MODULES) is None


def test_a_circle_is_found_even_inside_a_function():
    modules = {"lake.a": "from lake import b", "lake.b": "def f():\n    from lake.a import g"}
    assert set(circle_in(modules)) == {"lake.a", "lake.b"}


def test_rooms_import_one_another_only_where_the_papers_do_and_the_floor_imports_none():
    assert len(sources.ROOMS) == 6
    for path, text in SOURCES.items():
        room = path.parts[0]
        others = {"mse", "stock_recruit"} if room == "eradication" else set()
        assert sources.rooms_named(text) <= {room} | others, path
        assert not any(f"lampreylib.{other}._" in text for other in others), path


def test_every_room_has_the_same_plan():
    for room in sources.ROOMS:
        names = {path.name for path in SOURCES if path.parts[0] == room}
        assert {"_model.py", "_data.py", "plots.py"} <= names


def test_a_model_does_no_input_or_output_and_only_the_cellars_compile():
    for path, text in SOURCES.items():
        if "numba" in text:
            assert "_fast" in path.parts or path.parts[0] in ("_store", "_nuts.py"), path
        if path.name == "_model.py":
            assert not re.search(r"matplotlib|read_table|published\(|\._fast|_store", text), path


def test_nutpie_still_has_the_private_fields_that_we_fill():
    filled = set(re.findall(r"^        (\w+)=", inspect.getsource(_nuts.sample), re.MULTILINE))
    needed = {field.name for field in dataclasses.fields(CompiledPyMCModel)}
    advice = "nutpie changed CompiledPyMCModel: update _nuts.py, or keep the pinned version"
    assert filled == needed - {"_transform_adapt_args"}, advice


@pytest.mark.parametrize("module", PUBLIC)
def test_the_reference_page_lists_every_public_name(module):
    listed = {name for name, _, _ in PUBLIC[module]}
    assert set(importlib.import_module(module).__all__) <= listed


@pytest.mark.parametrize("module", PUBLIC)
def test_public_docstrings_describe_only_real_parameters_and_give_real_types(module):
    for name, _, text in PUBLIC[module]:
        assert text, name
        assert not re.search(r"^[\w, *]+ : object\b|^-+\nobject$", text, re.MULTILINE), name

        section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.M | re.S)
        if section:
            thing = importlib.import_module(module)
            for part in name.split("."):
                thing = getattr(thing, part)
            headings = re.findall(r"^([\w, *]+) : ", section[1], re.MULTILINE)
            described = set(re.findall(r"\w+", " ".join(headings)))
            assert described <= set(inspect.signature(thing).parameters), name
