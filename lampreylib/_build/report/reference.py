"""The public names, each with its docstring.

They are read from the source, since importing every room would take seconds.
"""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lampreylib._store import files


class Entry(NamedTuple):
    name: str
    signature: str  # what follows the name: its arguments, or a constant's value
    text: str


def public_api() -> Iterator[tuple[str, str, list[Entry]]]:
    """Each public module's name and docstring, and an entry for everything in its `__all__`."""
    for path in sorted(files.PACKAGE.rglob("*.py")):
        parts = path.relative_to(files.PACKAGE.parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        if "._" in module or module == "lampreylib":
            continue
        listing, _ = _definition(module, "__all__")
        entries: list[Entry] = []
        for name in ast.literal_eval(listing.value):
            statement, following = _definition(module, name)
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                entries += _code_entries(name, statement)
            else:
                entries.append(_constant_entry(name, statement, following))
        yield module, ast.get_docstring(_parse(module)) or "", entries


@cache
def _parse(module: str) -> Any:
    path = Path(files.PACKAGE.parent, *module.split("."))
    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return ast.parse(source.read_text(encoding="utf-8"))


def _definition(module: str, name: str) -> tuple[Any, list[ast.stmt]]:
    """The statement that defines a name, and those after it, in whichever file it comes from."""
    body = _parse(module).body
    for place, statement in enumerate(body):
        if isinstance(statement, ast.ImportFrom):
            for alias in statement.names:
                if name == (alias.asname or alias.name):
                    return _definition(str(statement.module), alias.name)
        elif name == _name_defined(statement):
            return statement, body[place + 1 :]
    raise LookupError(f"{module} does not define {name}")


def _name_defined(statement: ast.stmt) -> str:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0])
    if isinstance(statement, ast.AnnAssign):
        return ast.unparse(statement.target)
    return getattr(statement, "name", "")


def _constant_entry(name: str, assignment: Any, following: list[ast.stmt]) -> Entry:
    # A string just below an assignment describes it, as a docstring does a function.
    text = ast.get_docstring(ast.Module(following, []))
    return Entry(name, f" = {ast.unparse(assignment.value)}", text or "A constant, set as below.")


def _code_entries(name: str, definition: Any) -> Iterator[Entry]:
    """A function's entry, or a class's and those of its public methods."""
    yield Entry(name, f"({_arguments(definition)})", ast.get_docstring(definition) or "")
    if isinstance(definition, ast.ClassDef):
        for member in definition.body:
            if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
                yield from _code_entries(f"{name}.{member.name}", member)


def _arguments(definition: Any) -> str:
    """A docstring need not list every argument, so a class shows its own, or its fields."""
    if isinstance(definition, ast.FunctionDef):
        return ast.unparse(definition.args).removeprefix("self").removeprefix(", ")
    for member in definition.body:
        if _name_defined(member) == "__init__":
            return _arguments(member)
    fields = [ast.unparse(field) for field in definition.body if isinstance(field, ast.AnnAssign)]
    return ", ".join(fields)
