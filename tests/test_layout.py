"""The plan of docs/architecture.md, and the documentation of the public names."""

import ast
import graphlib
import importlib
import inspect
import re

import pytest

from lampreylib._build.report.reference import public_modules
from lampreylib._store import files

SOURCES = {
    path.relative_to(files.PACKAGE): path.read_text(encoding="utf-8")
    for path in files.PACKAGE.rglob("*.py")
}
MODULES = {
    ".".join(["lampreylib", *path.with_suffix("").parts]).removesuffix(".__init__"): text
    for path, text in SOURCES.items()
}
STUDY_PACKAGES = {path.parts[0] for path in SOURCES if path.name == "_model.py"}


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


def test_packages_import_one_another_only_where_the_papers_do_and_shared_code_imports_none():
    with_claims = {path.parts[0] for path in SOURCES if path.name == "_claims.py"}
    assert with_claims == STUDY_PACKAGES
    for path, text in SOURCES.items():
        package = path.parts[0]
        others = {"mse", "stock_recruit"} if package == "eradication" else set()
        imported = {
            module.partition(".")[2].partition(".")[0] for module in imported_by(text, MODULES)
        }
        assert imported & STUDY_PACKAGES <= {package} | others, path
        assert not any(f"lampreylib.{other}._" in text for other in others), path


def test_every_package_has_the_same_plan():
    for package in STUDY_PACKAGES:
        names = {path.name for path in SOURCES if path.parts[0] == package}
        assert {"_model.py", "_data.py", "plots.py"} <= names


def test_a_model_does_no_input_or_output_and_only_private_modules_compile():
    for path, text in SOURCES.items():
        if re.search(r"(import|from) numba", text):
            assert "_fast" in path.parts or path.parts[0] in ("_store", "_numerics", "bayes"), path
        if path.name == "_model.py":
            assert not re.search(r"matplotlib|read_table|published\(|\._fast|_store", text), path


def test_a_folder_called_fast_holds_compiled_code():
    for package in {path.parts[0] for path in SOURCES if "_fast" in path.parts}:
        texts = [text for path, text in SOURCES.items() if path.parts[:2] == (package, "_fast")]
        assert any("from numba" in text for text in texts), package


def public_code(module):
    """A module's public functions and classes, and the classes' public methods, by name."""
    for name in module.__all__:
        thing = getattr(module, name)
        if callable(thing):
            yield name, thing
        if inspect.isclass(thing):
            for member, method in vars(thing).items():
                if inspect.isfunction(method) and not member.startswith("_"):
                    yield f"{name}.{member}", method


@pytest.mark.parametrize("module", public_modules())
def test_public_docstrings_describe_only_real_parameters_and_give_real_types(module):
    for name, thing in public_code(importlib.import_module(module)):
        text = inspect.getdoc(thing)
        assert text, name
        assert not re.search(r"^[\w, *]+ : object\b|^-+\nobject$", text, re.MULTILINE), name

        section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.M | re.S)
        if section:
            headings = re.findall(r"^([\w, *]+) : ", section[1], re.MULTILINE)
            described = set(re.findall(r"\w+", " ".join(headings)))
            assert described <= set(inspect.signature(thing).parameters), name
