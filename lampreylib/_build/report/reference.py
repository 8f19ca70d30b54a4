"""The public API with its docstrings. It is read from the source, since importing every room would take seconds."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lampreylib._store import files


def _parse(path: Path) -> Any:
    return ast.parse(path.read_text(encoding="utf-8"))


def _definitions(module: Any) -> dict[str, Any]:
    """The functions and classes that a module defines, or imports from the library's files."""
    found = {}
    for node in module.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node
        elif isinstance(node, ast.ImportFrom):
            path = files.PACKAGE.parent.joinpath(*str(node.module).split(".")).with_suffix(".py")
            named = [inner for inner in _parse(path).body if hasattr(inner, "name")] if path.is_file() else []
            found |= {inner.name: inner for inner in named if inner.name in [alias.name for alias in node.names]}
    return found


def _entries(node: Any, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    is_class = isinstance(node, ast.ClassDef)
    arguments = "" if is_class else f"({ast.unparse(node.args).removeprefix('self').removeprefix(', ')})"
    yield prefix + node.name, arguments, ast.get_docstring(node) or ""
    for member in node.body if is_class else []:
        if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            yield from _entries(member, f"{node.name}.")


def public_api() -> Iterator[tuple[str, str, list[tuple[str, str, str]]]]:
    """Each public module's name and docstring, and the name, signature and docstring of everything in its `__all__`."""
    for path in sorted(files.PACKAGE.rglob("*.py")):
        name = ".".join(path.relative_to(files.PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        if "._" not in name and "." in name:
            module = _parse(path)
            listed = next(node for node in module.body if ast.unparse(node).startswith("__all__"))
            known = _definitions(module)
            entries = [
                entry for item in ast.literal_eval(listed.value) if item in known for entry in _entries(known[item])
            ]
            yield name, ast.get_docstring(module) or "", entries
