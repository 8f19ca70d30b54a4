"""A key for a computation, given only if every part of it is of a kind that is followed whole.

The user's own code counts by its bytecode and by every global, closure, class, module and file that
it names. `lampreylib` counts by its source, and a listed package by its version. Anything else has
no key, and is computed again.
"""

import dis
import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache, cached_property, partial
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
    NotImplementedType,
    SimpleNamespace,
)
from typing import Any

import numpy as np
import pandas as pd

from lampreylib._store import files, sources

_INSTALL_FOLDERS = tuple(
    os.path.realpath(sysconfig.get_path(name)) + os.sep
    for name in ("stdlib", "platstdlib", "purelib", "platlib")
)

# Packages that compute from their arguments. Others, such as os and time, look at the world.
_PACKAGES = {"lampreylib", "numpy", "scipy", "pandas", "xarray", "numba"}
_PACKAGES |= {"pymc", "pytensor", "nutpie", "arviz"}
_PACKAGES |= {"abc", "builtins", "collections", "dataclasses", "functools", "itertools"}
_PACKAGES |= {"math", "operator", "typing", "arviz_base", "arviz_stats"}
# The code that dataclasses and namedtuple write uses these.
_PACKAGES |= {"reprlib", "_thread", "_operator", "_functools"}

# Types whose repr leaves nothing out.
_PRINTED_WHOLE = (
    bytes,
    int,
    bool,
    float,
    complex,
    range,
    NoneType,
    EllipsisType,
    NotImplementedType,
    date,
    timedelta,
    pd.Timestamp,
    pd.Timedelta,
    type(pd.NA),
    type(pd.NaT),
)

# What Python itself adds to a class or a module, and which changes no result.
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|module|doc|builtins|loader|spec|slotnames|annotations|warningregistry"
    r"|dataclass_\w+|orig_bases|annotate\w*|annotations_cache|firstlineno|static_attributes)__|_abc_impl"
)
# Names through which code can reach a variable, a file or a clock that it does not name.
_OPEN_ENDED_GLOBALS = re.compile(r"eval|exec|globals|input|__import__")
_OPEN_ENDED_ATTRIBUTES = re.compile(
    r"__globals__|r?glob|iterdir|parent|with_(name|stem|suffix)|stat|now|today"
)
_READS_FILES = re.compile(
    r"open(_\w+)?|read(_\w+)?|load(txt|mat|_\w+)?|from(file|_netcdf)|genfromtxt|ExcelFile|memmap"
)
_FILE_EXTENSION = re.compile(r"\.[A-Za-z]\w{1,14}$")


class NoKey(Exception):
    """Part of the computation cannot be followed. The message names it."""


def follow(*parts: Any) -> str:
    """A hash of values and code that is the same in every process.

    Raises `NoKey` if the result must not be reused.
    """
    if sources.edited_since_import():
        raise NoKey("a lampreylib that has changed on disk since it was imported")
    walk = _Walk()
    try:
        digest = walk.digest(parts)
    except RecursionError:
        raise NoKey("something that is nested too deeply to follow") from None
    if walk.reads_files and (walk.found_part_of_a_name or not walk.found_file):
        raise NoKey(
            "a file whose name it puts together; pass the file, or its table, as an argument"
        )
    return digest[:20]


def key(*parts: Any) -> str | None:
    """`follow`, or None."""
    try:
        return follow(*parts)
    except NoKey:
        return None


def is_trace(value: Any) -> bool:
    """Whether it is a fit, of either generation of ArviZ, which need not be imported to tell."""
    return type(value).__name__ in ("InferenceData", "DataTree") and "posterior" in value


def is_users(module: str) -> bool:
    """Whether a module is a notebook or the user's own file: neither ours nor installed."""
    loaded = sys.modules.get(module)
    if module == "__main__" or loaded is None:
        return True
    if module.partition(".")[0] == "lampreylib":
        return False
    # A module that is built into Python has no place on disk.
    places = [vars(loaded).get("__file__"), *vars(loaded).get("__path__", [])]
    return any(place and not is_installed(place) for place in places)


@cache
def is_installed(path: str) -> bool:
    # A symbolic link, as Homebrew makes, can spell one folder in two ways.
    real = os.path.realpath(path) + os.sep
    return real.startswith(_INSTALL_FOLDERS) or "site-packages" in path or "dist-packages" in path


class _Walk:
    """Takes a value apart, and its parts in turn, until only text and plain values are left."""

    def __init__(self) -> None:
        # Digests by id. Holding each value too keeps its id from being reused.
        self.seen: dict[int, tuple[Any, str]] = {}
        self.library_keys: dict[tuple[str, bool], str] = {}
        # Together these tell whether the code may read a file that the key does not cover.
        self.reads_files = False
        self.found_file = False
        self.found_part_of_a_name = False

    def digest(self, value: Any) -> str:
        if type(value) is str or isinstance(value, Path):
            return self.text_digest(value)
        if type(value) in _PRINTED_WHOLE:
            return repr(value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "itself"  # ends the walk if the value contains itself
            digests = [type(value).__name__, *map(self.digest, self.parts(value))]
            self.seen[id(value)] = value, files.hash_text(repr(digests))
        return self.seen[id(value)][1]

    def text_digest(self, value: str | Path) -> str:
        """Any text may name a file, which then counts by its content.

        Names in code are therefore passed on as bytes, which are never taken for a file.
        """
        path = os.path.expanduser(value)
        if value in ("/", "\\", ".", "..", "~"):  # more often a sign than a folder
            self.found_part_of_a_name = True
        elif os.path.isdir(path):
            raise NoKey(f"the folder {str(value)!r}")
        if os.path.isfile(path):
            self.found_file = True
            return f"{value!r} {files.checksum(Path(path))}"
        if _FILE_EXTENSION.search(path):
            self.found_part_of_a_name = True
        return repr(value)

    def parts(self, value: Any) -> Any:
        """What a value is made of. Types are matched exactly, since a subclass may hold more."""
        kind = type(value)
        if kind in (list, tuple):
            return value
        if kind in (set, frozenset):  # their order differs between processes
            return sorted(self.digest(item).encode() for item in value)
        if kind in (dict, MappingProxyType):
            return value.items()
        if kind is slice:
            return value.start, value.stop, value.step
        if kind is SimpleNamespace:
            return [vars(value)]

        array_parts = _array_parts(value)
        if array_parts is not None:
            return array_parts
        code_parts = self.code_parts(value)
        if code_parts is not None:
            return code_parts

        if kind.__module__.startswith("lampreylib.") and hasattr(kind, "_cache_parts"):
            return value._cache_parts()
        if kind.__module__ == "pymc.model.core" and kind.__name__ == "Model":
            from lampreylib._store.graphs import model_parts  # PyTensor is slow to import

            return model_parts(value)
        if _is_record(kind):
            items = list(value) if isinstance(value, tuple) else []
            return kind, getattr(value, "__dict__", {}), items
        return _wrapper_parts(value)

    def code_parts(self, value: Any) -> Any:
        """The parts of bytecode, a module, a class or a function. None for anything else."""
        if isinstance(value, CodeType):
            return _bytecode_parts(value)
        if isinstance(value, ModuleType):
            if is_users(value.__name__):
                return _members(value)
            return [self.installed(value.__name__)]
        if isinstance(value, np.ufunc):
            if not value.__name__.isidentifier():  # one made from Python has "(vectorized)"
                raise NoKey(f"{value!r}, whose code cannot be followed")
            return value.__name__, self.installed("numpy")
        if isinstance(value, BuiltinFunctionType):
            return value.__qualname__.encode(), value.__self__
        if isinstance(value, type):
            if is_users(value.__module__):
                return value.__qualname__.encode(), value.__bases__, _members(value)
            return value.__qualname__.encode(), self.installed(value.__module__)
        if isinstance(value, FunctionType):
            return self.function_parts(value)
        return None

    def function_parts(self, function: FunctionType) -> Any:
        module = function.__globals__.get("__name__", "__main__")
        code = function.__code__
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        if is_users(module):
            used = dict(self.names_used(function))
            attributes = vars(function)
            return code, function.__defaults__, function.__kwdefaults__, attributes, closure, used
        self.reads_files |= function.__name__.startswith("load_")  # ours that read a folder
        # The line number tells apart two lambdas of one module.
        return function.__qualname__.encode(), code.co_firstlineno, self.installed(module), closure

    def names_used(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """The globals that a function names, in code or in a pandas query, and what it imports."""
        for step in _instructions(function.__code__):
            names = []
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                self.screen(step.argval, _OPEN_ENDED_GLOBALS)
                names = [step.argval]
            elif step.opcode in dis.hasname:
                self.screen(step.argval, _OPEN_ENDED_ATTRIBUTES)
            elif step.opname == "LOAD_CONST" and isinstance(step.argval, str):
                names = re.findall(r"@(\w+)", step.argval)  # as in table.query("a < @limit")

            if step.opname == "IMPORT_NAME":
                if is_users(step.argval):
                    raise NoKey(f"the module {step.argval}, imported inside a function")
                yield step.argval, self.installed(step.argval)
            for name in names:
                if name in function.__globals__:
                    yield name, function.__globals__[name]

    def screen(self, name: str, open_ended: re.Pattern[str]) -> None:
        """Refuse a name that can reach anything, and note one that reads files."""
        if open_ended.fullmatch(name):
            raise NoKey(f"{name}, which can reach anything")
        if _READS_FILES.fullmatch(name):
            self.reads_files = True

    def installed(self, module: str) -> bytes:
        """What stands for a module that is not the user's: its source and package versions."""
        package = module.partition(".")[0]
        if package not in _PACKAGES:
            raise NoKey(f"the package {package}, which may depend on more than its arguments")
        if package == "lampreylib":
            return (module + self.library_key(module)).encode()
        path = vars(sys.modules[module]).get("__file__")
        content = ""
        if path and path.endswith(".py") and os.path.isfile(path):
            content = files.checksum(Path(path))
        return f"{module} {content} {sources.versions()}".encode()

    def library_key(self, module: str) -> str:
        """A hash of the source that one of our modules stands on, worked out once a walk."""
        package = module.partition(".")[2].partition(".")[0]
        # `lampreylib` itself leads to every package.
        packages = [package] if package else sources.STUDY_PACKAGES
        presentation = not package or sources.is_presentation(module)
        if (package, presentation) not in self.library_keys:
            self.library_keys[package, presentation] = sources.code_key(packages, presentation)
            if presentation or package == "tables":  # these can read any of the papers' tables
                tables = files.fingerprint(files.PUBLISHED.rglob("*.csv"))
                self.library_keys[package, presentation] += tables
        return self.library_keys[package, presentation]


def _array_parts(value: Any) -> Any:
    """The parts of NumPy's, pandas's and xarray's containers. None for anything else."""
    kind = type(value)
    if kind is np.ndarray or isinstance(value, np.generic):
        if value.dtype.hasobject:  # its bytes are only addresses
            return value.shape, str(value.dtype), value.tolist()
        return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
    if kind is pd.DataFrame:
        columns = [column.array for _, column in value.items()]
        return value.index, value.columns, value.attrs, columns
    if kind is pd.Series:
        return value.index, value.name, value.attrs, value.array
    if kind is pd.Categorical:
        return value.categories, value.codes, value.ordered

    package = kind.__module__.partition(".")[0]
    if package == "pandas" and isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return list(getattr(value, "names", [])), repr(value.dtype), np.asarray(value)

    # These go by name, so that neither package need be imported.
    name = f"{package}.{kind.__name__}"
    if name == "xarray.DataArray":
        return value.name, value.to_dataset(name=0)
    if name == "xarray.Dataset":
        arrays = [
            (label, array.dims, array.attrs, array.to_numpy())
            for label, array in value.variables.items()
        ]
        return list(value.coords), value.attrs, arrays
    if name == "arviz.InferenceData":
        return dict(value), value.attrs
    if name == "xarray.DataTree":
        return [value.to_dict()]
    return None


def _bytecode_parts(code: CodeType) -> Any:
    """What code does, less its file and line numbers, which change when a cell is run again."""
    names = repr(code.co_names).encode()
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames
    return code.co_code, names, repr(arguments).encode(), code.co_consts, code.co_exceptiontable


def _wrapper_parts(value: Any) -> Any:
    """The parts of things that stand for a function. These are the last of the known kinds."""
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
    if kind in (staticmethod, classmethod):
        return [value.__wrapped__]
    if kind.__name__ in ("_lru_cache_wrapper", "_ArrayFunctionDispatcher"):
        return [value.__wrapped__]
    if kind.__name__ == "CPUDispatcher":  # a Numba function
        return value.py_func, value.targetoptions
    if kind.__name__ == "_tuplegetter":  # a field of a named tuple, whose class lists them in order
        return []
    raise NoKey(f"a {kind.__name__}, whose state cannot be followed")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The steps of a function, and of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _members(owner: Any) -> list[tuple[str, Any]]:
    """All that a class or a module defines."""
    members = vars(owner).items()
    return [(name, value) for name, value in members if not _BOOKKEEPING.fullmatch(name)]


def _is_record(kind: type) -> bool:
    """Whether a class is the user's or ours, with all its state in `vars` or in a tuple's items."""
    bases = [
        base
        for base in kind.__mro__
        if base not in (object, tuple) and base.__module__ not in ("abc", "typing")
    ]
    for base in bases:
        is_own = is_users(base.__module__) or base.__module__.startswith("lampreylib.")
        if not is_own or vars(base).get("__slots__"):
            return False
    return bool(bases)
