"""A key for a call: a hash of its pickled function and arguments, and of the library.

The user's own code counts by its bytecode and by the variables that it names. Installed code counts
by its name and version. A call that could depend on anything else has no key, and runs every time.
"""

import dis
import hashlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePath
from pickle import PicklingError
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from lampreylib._store import files, sources

# Packages that only compute. Others, such as os and time, can look at the world.
_PACKAGES = {"lampreylib", "numpy", "scipy", "pandas", "xarray", "numba"}
_PACKAGES |= {"pymc", "pytensor", "nutpie", "arviz", "arviz_base", "arviz_stats"}
_PACKAGES |= {"abc", "builtins", "collections", "dataclasses", "datetime", "functools"}
_PACKAGES |= {"itertools", "math", "operator", "types", "typing", "warnings", "_warnings"}
# Pickle and dataclasses bring these in.
_PACKAGES |= {"cloudpickle", "copyreg", "reprlib", "_thread", "_operator", "_functools"}

# The ways in which those packages reach what is neither pickled nor opened through Python.
_UNSEEN = re.compile(
    r"eval|exec|globals|input|__import__|__globals__"  # any variable
    r"|now|today"  # the clock
    r"|exists|is_file|is_dir|stat|r?glob|iterdir|walk"  # what a folder holds
    r"|(open|load)_\w+|from_(netcdf|zarr)|read_(hdf|html|parquet|spss|sql\w*|clipboard)"  # via C
)

# What Python itself adds to a class or a module, and which changes no result.
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|doc|builtins|loader|spec|slotnames|warningregistry|orig_bases|annotat\w+"
    r"|dataclass_\w+|firstlineno)__|_abc_impl"
)


def follow(*parts: Any) -> str:
    """A key that is the same in every process. A `PicklingError` says why there is none."""
    if sources.edited_since_import():
        raise PicklingError("lampreylib has changed on disk since it was imported")
    try:
        # A relative file name means another file in another working folder.
        return _digest((parts, os.getcwd(), sources.AT_IMPORT))[:20]
    except Exception as error:  # pickling raises many kinds
        raise PicklingError(error) from None


def key(*parts: Any) -> str | None:
    """`follow`, or None."""
    try:
        return follow(*parts)
    except PicklingError:
        return None


def _digest(value: Any) -> str:
    pickled = io.BytesIO()
    _Pickler(pickled).dump(value)
    return hashlib.sha256(pickled.getbuffer()).hexdigest()


class _Pickler(cloudpickle.Pickler):
    """Writes equal values as equal bytes, in any process. The bytes are never read back."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # or the bytes would show which equal values are one object
        self.code_so_far: list[Any] = []

    def persistent_id(self, value: Any) -> Any:
        """What to pickle in place of a value, or None to pickle it as usual."""
        if isinstance(value, ModuleType | type | FunctionType):
            if value in self.code_so_far:  # as when a function calls itself
                return self.code_so_far.index(value)
            self.code_so_far.append(value)
            return _code_parts(value)
        parts = _data_parts(value)
        # As bytes, since text would come back to this method.
        return None if parts is None else (type(value).__name__.encode(), parts)


def _code_parts(code: Any) -> Any:
    """What stands for a module, a class or a function."""
    name = getattr(code, "__qualname__", "")
    if isinstance(code, FunctionType):
        module = code.__globals__.get("__name__", "__main__")
        closure = [cell.cell_contents for cell in code.__closure__ or ()]
        if sources.is_users(module):
            variables = dict(_variables(code.__code__, code.__globals__))
            defaults = code.__defaults__, code.__kwdefaults__
            return code.__code__, defaults, vars(code), closure, variables
        # The line number tells apart two lambdas of one module.
        return _installed(module, name), code.__code__.co_firstlineno, closure

    module = code.__module__ if isinstance(code, type) else code.__name__
    if not sources.is_users(module):
        return _installed(module, name)
    members = [member for member in vars(code).items() if not _BOOKKEEPING.fullmatch(member[0])]
    return name, getattr(code, "__bases__", ()), members


def _variables(code: CodeType, namespace: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The variables of a notebook or module that this code names."""
    for step in dis.get_instructions(code):
        named = step.argval
        if isinstance(named, CodeType):  # a function or comprehension inside it
            yield from _variables(named, namespace)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and named in namespace:
            yield named, namespace[named]
        elif step.opname == "IMPORT_NAME":
            _installed(named, "")
        elif step.opcode in dis.hasname:
            _refuse_unseen(named)
        elif isinstance(named, str):
            for name in re.findall(r"@(\w+)", named):  # as in table.query("a < @limit")
                yield name, namespace.get(name)


def _installed(module: str, name: str) -> tuple[str, str]:
    if module.partition(".")[0] not in _PACKAGES:
        raise PicklingError(f"it uses {module}, which may depend on more than its arguments")
    _refuse_unseen(name)
    return module, name


def _refuse_unseen(name: str) -> None:
    if _UNSEEN.fullmatch(name):
        raise PicklingError(f"it uses {name}, and we cannot see what that depends on")


def _data_parts(value: Any) -> Any:
    """What stands for a value whose pickle would vary, or leave something out. Otherwise None."""
    kind = type(value)
    module = getattr(value, "__module__", None) or "builtins"
    if kind is str or isinstance(value, PurePath):
        return _text_parts(str(value))
    if kind in (set, frozenset):  # their order differs between processes
        return sorted(map(_digest, value))
    if kind is CodeType:  # its file and lines change when a cell is run again
        return value.co_code, value.co_consts, value.co_names, _signature(value)
    if hasattr(kind, "_cache_parts"):  # ours, which say what matters about them
        return value._cache_parts()

    if kind.__name__ in ("_lru_cache_wrapper", "CPUDispatcher"):  # functools.cache, and Numba
        return value.__wrapped__, getattr(value, "targetoptions", None)
    if module.startswith("xarray.") and kind.__name__ in ("Dataset", "DataArray"):
        return value.to_dict("array")
    if module.startswith("xarray.") and kind.__name__ == "DataTree":
        return value.to_dict()
    if module.startswith("pandas.") and kind.__name__.endswith("StringArray"):
        return value.dtype, list(value)  # pyarrow may hold the text
    if any(base.__module__.startswith(("pymc.", "pytensor.")) for base in kind.__mro__):
        from lampreylib._store import graphs  # PyTensor is slow to import

        return graphs.parts(value)
    if not sources.is_users(module):
        _installed(module, getattr(value, "__name__", "") if callable(value) else "")
    elif kind is BuiltinFunctionType:  # from the user's own C module, which counts by its file
        return value.__name__, value.__self__
    elif sources.is_users(kind.__module__) and _pickles_its_own_way(kind):
        raise PicklingError(f"the pickle of a {kind.__name__} may leave something out")
    return None


def _text_parts(text: str) -> tuple[bytes, bytes]:
    """Text that names a file counts with what the file holds, however the call then reads it."""
    if re.match(r"[\w+]+://", text):
        raise PicklingError(f"it uses the address {text}")
    path = os.path.expanduser(text)
    content = files.checksum(Path(path)) if os.path.isfile(path) else ""
    return text.encode(), content.encode()


def _signature(code: CodeType) -> tuple[Any, ...]:
    counts = code.co_argcount, code.co_kwonlyargcount
    return counts, code.co_flags, code.co_varnames, code.co_exceptiontable


def _pickles_its_own_way(kind: type) -> bool:
    methods = ("__getstate__", "__reduce__", "__reduce_ex__")
    return any(getattr(kind, name) is not getattr(object, name) for name in methods)
