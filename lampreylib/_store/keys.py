"""A key for a computation that follows everything it uses, so that a saved result is never stale.

The user's own code counts by its bytecode and by every global, closure, class, module and file that it names.
`lampreylib` counts by its source, and an installed package by its version. What cannot be followed has no key.
"""

import dis
import hashlib
import os
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from lampreylib._store import files, sources

_INSTALLED = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|module|doc|builtins|loader|spec|slotnames|annotations|warningregistry|dataclass_\w+)__|_abc_impl"
)


class _NoKey(Exception):
    """Part of the computation cannot be followed."""


def key(*parts: Any) -> str | None:
    """A hash of values and code that is the same in every process, or None if the result must not be reused."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # some objects warn when they are taken apart
            return None if sources.edited_since_import() else _Walk().digest(parts)[:20]
    except (_NoKey, RecursionError):
        return None


def is_users(module: str) -> bool:
    """Whether a module is a notebook or the user's own file, and not `lampreylib` or an installed package."""
    loaded = sys.modules.get(module)
    if module == "__main__" or loaded is None:
        return True
    places = [vars(loaded).get("__file__"), *vars(loaded).get("__path__", [])]
    installed = all(not p or p.startswith(_INSTALLED) or re.search(r"(site|dist)-packages", p) for p in places)
    return not installed and module.partition(".")[0] != "lampreylib"


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _members(owner: Any) -> list[tuple[str, Any]]:
    return [(name, value) for name, value in vars(owner).items() if not _BOOKKEEPING.fullmatch(name)]


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id from being reused
        self.rooms: dict[tuple[str, bool], str] = {}

    def digest(self, value: Any) -> str:
        if isinstance(value, str | Path) and os.path.isfile(value):
            return f"{value!r} {files.checksum(Path(value))}"
        if isinstance(value, Path) and value.is_dir():
            raise _NoKey
        if type(value) in (str, bytes, int, bool, float, complex, type(None), range) or isinstance(
            value, Path | np.generic
        ):
            return repr(value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "itself"
            parts = [type(value).__name__, *map(self.digest, self.parts(value))]
            self.seen[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self.seen[id(value)][1]

    def parts(self, value: Any) -> Any:
        """What a value is made of."""
        kind = type(value)
        if kind in (list, tuple):
            return value
        if kind in (set, frozenset):
            return sorted(map(self.digest, value))
        if kind is dict or (isinstance(value, Mapping) and kind.__module__ == "builtins"):
            return value.items()
        if kind is np.ndarray:
            content = value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).hexdigest()
            return value.shape, str(value.dtype), content
        if kind in (pd.DataFrame, pd.Series):
            columns = value.items() if kind is pd.DataFrame else [(value.name, value)]
            return value.index.names[:], value.index.tolist(), [(n, repr(c.dtype), c.to_numpy()) for n, c in columns]
        if hasattr(kind, "_cache_parts") and not isinstance(value, type):
            return value._cache_parts()
        if isinstance(value, ModuleType | type | FunctionType | BuiltinFunctionType | CodeType):
            return self.code(value)
        if kind.__module__.startswith(("pymc.model", "pytensor.tensor.variable")):
            return _graph(value)
        return self.instance(value)

    def instance(self, value: Any) -> Any:
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, cached_property):
            return [value.func]
        if not is_users(type(value).__module__) and callable(getattr(value, "__wrapped__", None)):
            return [value.__wrapped__]  # Numba, functools.cache, staticmethod and the like
        try:
            recipe = value.__reduce_ex__(4)  # what pickle would save
        except Exception:  # a lock, an open file, a generator, ...
            raise _NoKey from None
        if isinstance(recipe, str):
            return type(value), recipe
        return type(value), [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def code(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_varnames, value.co_consts, value.co_exceptiontable
        if isinstance(value, BuiltinFunctionType):
            return value.__qualname__, value.__self__
        if isinstance(value, ModuleType):
            return _members(value) if is_users(value.__name__) else [self.installed(value.__name__)]
        if isinstance(value, type):
            own = is_users(value.__module__)
            return value.__qualname__, (value.__bases__, _members(value)) if own else self.installed(value.__module__)
        module = value.__globals__.get("__name__", "__main__")
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        if not is_users(module):
            return value.__qualname__, self.installed(module), closure
        return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), closure, dict(self.used(value))

    def used(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """The globals that a function names, in code or in a pandas query, and the modules that it imports."""
        for step in _instructions(function.__code__):
            names = [step.argval] if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") else []
            if step.opname == "LOAD_CONST" and isinstance(step.argval, str):
                names = re.findall(r"@(\w+)", step.argval)
            if step.opname == "IMPORT_NAME":
                if is_users(step.argval):
                    raise _NoKey
                yield step.argval, self.installed(step.argval)
            if step.argval in ("import_module", "modules") or {"eval", "exec", "globals", "__import__"} & set(names):
                raise _NoKey
            yield from ((name, function.__globals__[name]) for name in names if name in function.__globals__)

    def installed(self, module: str) -> str:
        package, _, inner = module.partition(".")
        if package != "lampreylib":
            path = vars(sys.modules[module]).get("__file__")
            content = files.checksum(Path(path)) if path and path.endswith(".py") and os.path.isfile(path) else ""
            return f"{module} {vars(sys.modules[package]).get('__version__')} {content} {sources.versions()}"
        room, drawn = inner.partition(".")[0], not inner or sources.is_presentation(module)
        if (room, drawn) not in self.rooms:
            self.rooms[room, drawn] = sources.code_key([room] if room else sources.ROOMS, drawn)
        return module + self.rooms[room, drawn]


def _graph(value: Any) -> list[Any]:
    """A PyMC model or a PyTensor expression: every operation, constant and data array."""
    from pytensor.graph.traversal import ancestors

    if not hasattr(value, "named_vars"):
        return _nodes(list(ancestors([value])))
    settings = [value.rvs_to_transforms, value.rvs_to_initial_values, value.rvs_to_values]
    free = [[type(table[variable]) for table in settings] + [settings[1][variable]] for variable in value.free_RVs]
    outputs = [*value.named_vars.values(), *(value.rvs_to_values[variable] for variable in value.observed_RVs)]
    roles = [[variable.name for variable in group] for group in (value.free_RVs, value.potentials)]
    return [dict(value.coords), dict(value.named_vars_to_dims), free, roles, *_nodes(list(ancestors(outputs)))]


def _nodes(variables: list[Any]) -> list[Any]:
    from pytensor.graph.traversal import ancestors

    place, parts = {variable: number for number, variable in enumerate(variables)}, []
    for variable in variables:
        if node := variable.owner:
            inner = _nodes(list(ancestors(node.op.fgraph.outputs))) if hasattr(node.op, "inner_outputs") else []
            functions = [item for item in vars(node.op).values() if isinstance(item, FunctionType)]
            content: Any = (
                type(node.op),
                str(node.op),
                inner,
                functions,
                [place[v] for v in node.inputs],
                variable.index,
            )
        else:
            content = variable.get_value() if hasattr(variable, "get_value") else getattr(variable, "data", None)
        parts.append((variable.name, str(variable.type), None if isinstance(content, np.random.Generator) else content))
    return parts
