"""A digest of all that Numba compiles into a kernel, which names the kernel in the cache."""

import hashlib
import linecache
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.typing.templates import builtin_registry

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}  # known by name alone
_SEQUENCES: Any = tuple | list | types.BaseTuple
# What Numba reads from a named tuple, an enum, a jitted function, an overload or an intrinsic.
_PARTS = ("_fields", "_field_defaults", "_member_map_", "__wrapped__", "targetoptions")
_PARTS_OF_OVERLOADS = ("_jit_options", "_overload_func", "_definition_func")


def digest(function: Any, signature: Any) -> str:
    """It changes with the code, and with each function or constant that the code can reach."""
    overloads: dict[int, list[Any]] = {}
    for target, kind in builtin_registry.globals:
        overloads.setdefault(id(target), []).extend(getattr(kind, "templates", ()))
    seen: dict[Any, int] = {}

    def describe(value: Any, names: tuple[str, ...] = ()) -> Any:
        """`names` are the attributes that the code at hand may read from a module."""
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, _SEQUENCES):
            fields = getattr(value, "_fields", None) or getattr(value, "fields", None)
            return fields, [describe(item, names) for item in value]
        if isinstance(value, dict):
            return describe([*value.items()], names)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_varnames, describe(value.co_consts)
        if not hasattr(value, "__name__"):
            return sorted(map(repr, value)) if isinstance(value, set | frozenset) else repr(value)
        is_module = isinstance(value, ModuleType)
        home = value.__name__ if is_module else getattr(value, "__module__", None) or "builtins"
        if home.partition(".")[0] in _LIBRARIES:
            return home, value.__name__
        if (key := (id(value), is_module and names)) in seen:
            return seen[key]
        seen[key] = len(seen)
        if is_module:
            return describe([getattr(value, name, None) for name in names], names)
        parts = [getattr(value, name, None) for name in _PARTS]
        for template in overloads.get(id(value), ()):
            parts += [getattr(template, name, None) for name in _PARTS_OF_OVERLOADS]
            if parts[-1]:  # an intrinsic, whose file may also define types and operators
                parts.append("".join(linecache.getlines(parts[-1].__code__.co_filename)))
        if isinstance(value, FunctionType):
            names = _names_in(value.__code__)
            parts += [value.__code__, value.__defaults__, *map(value.__globals__.get, names)]
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
        return describe(parts, names)

    described = describe([function, signature]), _classes_in(signature)
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


def _classes_in(kind: Any) -> list[str]:
    """Numba's cache imports the arguments' named tuples by name, so it fails if one has moved."""
    if isinstance(kind, types.ListType):
        return _classes_in(kind.item_type)
    if not isinstance(kind, _SEQUENCES):
        return []
    own = [repr(kind.instance_class)] if hasattr(kind, "instance_class") else []
    return own + [name for item in kind for name in _classes_in(item)]


def _names_in(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that a function and its nested functions mention."""
    nested = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return sum(nested, code.co_names)
