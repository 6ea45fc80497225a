"""How functions are compiled with Numba and cached on disk."""

import gc
import hashlib
import linecache
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import (
    builtin_registry,
    infer,
    infer_global,
    make_intrinsic_template,
)
from numba.extending import register_jitable

from reliefzoo.envs.core.compiled.pipelines import InnerCompiler, NoAllocCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy: the check for it would keep loops from vectorising.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}  # known by name alone
_SEQUENCES: Any = tuple | list | types.BaseTuple
# What Numba reads from a named tuple, an enum, a jitted function, an overload or an intrinsic.
_PARTS = ("_fields", "_field_defaults", "_member_map_", "__wrapped__", "targetoptions")
_PARTS_OF_OVERLOADS = ("_jit_options", "_overload_func", "_definition_func")


def inner(function: Function) -> Function:
    """Let kernels call `function`. Called from Python, it runs as plain Python."""
    register_jitable(pipeline_class=InnerCompiler, **_OPTIONS)(function)
    return function


def inline(function: Function) -> Function:
    """Like `inner`, for a small function in a hot loop, where passing a world would dominate."""
    register_jitable(forceinline=True, pipeline_class=InnerCompiler, **_OPTIONS)(function)
    return function


def no_alloc(function: Function) -> Function:
    """Like `inline`, for a function that neither allocates nor returns an array.

    It counts no references, which saves a branch per array of the world, and compiles faster.
    No index that it computes may be negative: only constants and slices count from the end.
    """
    options = {"forceinline": True, "_nrt": False, "pipeline_class": NoAllocCompiler}
    register_jitable(**options, **_OPTIONS)(function)
    return function


def compiled_as(intrinsic: Any, prefer_literal: bool = False) -> Callable[[Function], Function]:
    """Kernels run this Numba intrinsic in place of the decorated function, which Python runs."""

    def register(function: Function) -> Function:
        options = {"prefer_literal": prefer_literal, "kwargs": {}}
        template = make_intrinsic_template(function, intrinsic, function.__name__, **options)
        infer_global(function, types.Function(infer(template)))
        return function

    return register


def kernel(function: Function, *, subject: Callable[..., Any] | None = None) -> Function:
    """Compile `function` on its first call, for Python to call without the GIL.

    Numba's cache notices edits to the function's own file only, so the cached name includes a
    `digest`. It is taken when Numba itself reads the globals: at the first call with these types.
    The notice of compilation names the package of `subject`, if one is given.
    """
    compiled, name = njit(nogil=True, **_OPTIONS)(function), function.__qualname__
    if compiled is function:  # NUMBA_DISABLE_JIT=1
        return np.errstate(divide="ignore", invalid="ignore")(function)

    def load_or_compile(signature: Any) -> Any:
        with global_compiler_lock, _no_collection():
            function.__qualname__ = f"{name}.{digest(function, signature)}"
            with suppress(RuntimeError):  # nowhere to write a cache
                compiled.enable_caching()
            return type(compiled).compile(compiled, signature)

    compiled.compile = load_or_compile
    _Notice.subjects[compiled] = ".".join((subject or function).__module__.split(".")[1:3])
    return cast(Function, compiled)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Numba makes so many objects that Python's search for garbage would add a tenth."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Notice(event.Listener):
    """Explains the pause when a kernel is not in the cache."""

    subjects: dict[object, str] = {}  # noqa: RUF012

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, event: Any) -> None:
        subject = self.subjects.get(event.data["dispatcher"])
        if subject and subject not in self._announced:
            self._announced.add(subject)
            print(f"reliefzoo: compiling {subject} for this machine (once)...", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())


def digest(function: Any, signature: Any) -> str:
    """A kernel's name in the cache. It changes with each function or constant that it reaches."""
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
