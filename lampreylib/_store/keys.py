"""A key for a computation, given only if every part of it is of a kind that is known to be followed whole.

The user's own code counts by its bytecode and by every global, closure, class, module and file that it names.
`lampreylib` counts by its source, and a listed package by its version. Anything else has no key, and is computed again.
"""

import dis
import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CodeType,
    EllipsisType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np
import pandas as pd

from lampreylib._store import files, sources

_INSTALLED = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "platstdlib", "purelib", "platlib"))
# Packages that compute from their arguments. Others, such as os, glob, time and random, look at the world.
_PACKAGES = {"lampreylib", "numpy", "scipy", "pandas", "xarray", "numba", "pymc", "pytensor", "nutpie", "arviz"}
_PACKAGES |= {"abc", "builtins", "collections", "dataclasses", "functools", "itertools", "math", "operator", "typing"}
_PACKAGES |= {"reprlib", "_thread", "_operator", "_functools"}  # used by what dataclasses and namedtuple write
_PRINTED_WHOLE: tuple[type, ...] = (
    bytes,
    int,
    bool,
    float,
    complex,
    range,
    NoneType,
    EllipsisType,
    type(NotImplemented),
    date,
    timedelta,
)
_PRINTED_WHOLE += (pd.Timestamp, pd.Timedelta, type(pd.NA), type(pd.NaT))
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|module|doc|builtins|loader|spec|slotnames|annotations|warningregistry|dataclass_\w+|orig_bases)__"
    r"|_abc_impl"
)
_OPEN_ENDED_GLOBALS = re.compile(r"eval|exec|globals|input|__import__")
_OPEN_ENDED_ATTRIBUTES = re.compile(r"__globals__|r?glob|iterdir|parent|with_(name|stem|suffix)|stat|now|today")
_READS_FILES = re.compile(r"open(_\w+)?|read(_\w+)?|load(txt|mat|_\w+)?|from(file|_netcdf)|genfromtxt|ExcelFile|memmap")
_FILE_NAME = re.compile(r"\.[A-Za-z]\w{1,14}$")


class NoKey(Exception):
    """Part of the computation cannot be followed. The message names it."""


def follow(*parts: Any) -> str:
    """A hash of values and code that is the same in every process. Raises `NoKey` if the result must not be reused."""
    if sources.edited_since_import():
        raise NoKey("a lampreylib that has changed on disk since it was imported")
    walk = _Walk()
    try:
        digest = walk.digest(parts)
    except RecursionError:
        raise NoKey("something that is nested too deeply to follow") from None
    if walk.reads_files and (walk.part_of_a_name or not walk.found_file):
        raise NoKey("a file whose name it puts together; pass the file, or its table, as an argument")
    return digest[:20]


def key(*parts: Any) -> str | None:
    """`follow`, or None."""
    try:
        return follow(*parts)
    except NoKey:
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


def _is_record(kind: type) -> bool:
    """Whether a class is the user's or ours, and keeps all its state in `vars` or, as a named tuple, in its items."""
    written = [
        base for base in kind.__mro__ if base not in (object, tuple) and base.__module__ not in ("abc", "typing")
    ]
    own = all(is_users(base.__module__) or base.__module__.startswith("lampreylib.") for base in written)
    return bool(written) and own and not any(vars(base).get("__slots__") for base in written)


def _array_parts(value: Any) -> Any:
    """NumPy's, pandas's and xarray's containers. None for anything else."""
    kind = type(value)
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
    if kind is np.ndarray or isinstance(value, np.generic):
        content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
        return value.shape, str(value.dtype), content
    if kind is pd.DataFrame:
        return value.index, value.columns, value.attrs, [column.array for _, column in value.items()]
    if kind is pd.Series:
        return value.index, value.name, value.attrs, value.array
    if kind is pd.Categorical:
        return value.categories, value.codes, value.ordered
    if name.startswith("pandas.") and isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return list(getattr(value, "names", [])), repr(value.dtype), np.asarray(value)
    if name == "xarray.DataArray":
        return value.name, value.to_dataset(name=0)
    if name == "xarray.Dataset":
        arrays = [(label, array.dims, array.attrs, array.to_numpy()) for label, array in value.variables.items()]
        return list(value.coords), value.attrs, arrays
    if name == "arviz.InferenceData":
        return dict(value), value.attrs
    return None


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id from being reused
        self.rooms: dict[tuple[str, bool], str] = {}
        self.reads_files = self.found_file = self.part_of_a_name = False

    def digest(self, value: Any) -> str:
        if type(value) is str or isinstance(value, Path):
            return self.text(value)
        if type(value) in _PRINTED_WHOLE:
            return repr(value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "itself"
            parts = [type(value).__name__, *map(self.digest, self.parts(value))]
            self.seen[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self.seen[id(value)][1]

    def text(self, value: str | Path) -> str:
        """Any text may name a file, which then counts by its content."""
        path = os.path.expanduser(value)
        if os.path.isdir(path):
            raise NoKey(f"the folder {str(value)!r}")
        if os.path.isfile(path):
            self.found_file = True
            return f"{value!r} {files.checksum(Path(path))}"
        self.part_of_a_name |= bool(_FILE_NAME.search(path))
        return repr(value)

    def parts(self, value: Any) -> Any:
        """What a value is made of."""
        kind = type(value)
        if kind in (list, tuple):
            return value
        if kind in (set, frozenset):
            return sorted(self.digest(item).encode() for item in value)
        if kind in (dict, MappingProxyType):
            return value.items()
        if kind is slice:
            return value.start, value.stop, value.step
        if kind is SimpleNamespace:
            return [vars(value)]
        if (content := _array_parts(value)) is not None:
            return content
        if isinstance(value, ModuleType | type | FunctionType | BuiltinFunctionType | CodeType | np.ufunc):
            return self.code(value)
        if kind.__module__.startswith("lampreylib.") and hasattr(kind, "_cache_parts"):
            return value._cache_parts()
        if (kind.__module__, kind.__name__) == ("pymc.model.core", "Model"):
            from lampreylib._store.graphs import model_parts

            return model_parts(value)
        if _is_record(kind):
            return kind, getattr(value, "__dict__", {}), [*value] if isinstance(value, tuple) else []
        return self.wrapper(value)

    def wrapper(self, value: Any) -> Any:
        """The things that stand for a function. This is the end of the list of known kinds."""
        kind = type(value)
        if kind is MethodType:
            return value.__func__, value.__self__
        if kind is partial:
            return value.func, value.args, value.keywords
        if kind is property:
            return value.fget, value.fset
        if kind is cached_property:
            return [value.func]
        if kind is np.vectorize:
            return value.pyfunc, value.otypes, value.excluded, value.signature
        if kind in (staticmethod, classmethod) or kind.__name__ in ("_lru_cache_wrapper", "_ArrayFunctionDispatcher"):
            return [value.__wrapped__]
        if kind.__name__ == "CPUDispatcher":
            return value.py_func, value.targetoptions
        if kind.__name__ == "_tuplegetter":  # a field of a named tuple, whose class lists them in order
            return []
        raise NoKey(f"a {kind.__name__}, whose state cannot be followed")

    def code(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
            return (
                value.co_code,
                repr(value.co_names).encode(),
                repr(arguments).encode(),
                value.co_consts,
                value.co_exceptiontable,
            )
        if isinstance(value, ModuleType):
            return _members(value) if is_users(value.__name__) else [self.installed(value.__name__)]
        if isinstance(value, np.ufunc) and value.__name__.isidentifier():  # one made from Python has "(vectorized)"
            return value.__name__, self.installed("numpy")
        if isinstance(value, BuiltinFunctionType):
            return value.__qualname__.encode(), value.__self__
        if isinstance(value, type):
            if is_users(value.__module__):
                return value.__qualname__.encode(), value.__bases__, _members(value)
            return value.__qualname__.encode(), self.installed(value.__module__)
        if not isinstance(value, FunctionType):
            raise NoKey(f"{value!r}, whose code cannot be followed")
        module = value.__globals__.get("__name__", "__main__")
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        if not is_users(module):
            return value.__qualname__.encode(), value.__code__.co_firstlineno, self.installed(module), closure
        return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), closure, dict(self.used(value))

    def used(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """The globals that a function names, in code or in a pandas query, and the modules that it imports."""
        for step in _instructions(function.__code__):
            names = [step.argval] if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") else []
            if step.opcode in dis.hasname:
                if (_OPEN_ENDED_GLOBALS if names else _OPEN_ENDED_ATTRIBUTES).fullmatch(step.argval):
                    raise NoKey(f"{step.argval}, which can reach anything")
                self.reads_files |= bool(_READS_FILES.fullmatch(step.argval))
            if step.opname == "LOAD_CONST" and isinstance(step.argval, str):
                names = re.findall(r"@(\w+)", step.argval)
            if step.opname == "IMPORT_NAME":
                if is_users(step.argval):
                    raise NoKey(f"the module {step.argval}, imported inside a function")
                yield step.argval, self.installed(step.argval)
            yield from ((name, function.__globals__[name]) for name in names if name in function.__globals__)

    def installed(self, module: str) -> bytes:
        package, _, inner = module.partition(".")
        if package not in _PACKAGES:
            raise NoKey(f"the package {package}, which may depend on more than its arguments")
        if package != "lampreylib":
            path = vars(sys.modules[module]).get("__file__")
            content = files.checksum(Path(path)) if path and path.endswith(".py") and os.path.isfile(path) else ""
            return f"{module} {content} {sources.versions()}".encode()
        room, drawn = inner.partition(".")[0], not inner or sources.is_presentation(module)
        if (room, drawn) not in self.rooms:
            self.rooms[room, drawn] = sources.code_key([room] if room else sources.ROOMS, drawn)
        return (module + self.rooms[room, drawn]).encode()
