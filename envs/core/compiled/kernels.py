"""How functions are compiled with Numba and cached on disk."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy: the check for it would keep loops from vectorising.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_OWN_IMPORT = re.compile(r"^from (reliefzoo[\w.]+) import", re.MULTILINE)


def inner(function: Function) -> Function:
    """Let kernels call `function`. Called from Python, it runs as plain Python."""
    register_jitable(**_OPTIONS)(function)
    return function


def inline(function: Function) -> Function:
    """Like `inner`, for a small function in a hot loop, where passing a world would dominate."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def lean(function: Function) -> Function:
    """Like `inline`, for a function that neither allocates nor returns an array.

    It counts no references, which saves a branch per array of the world, and compiles faster.
    """
    register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)
    return function


def kernel(function: Function, *, calls: tuple[Callable[..., Any], ...] = ()) -> Function:
    """Compile `function` on its first call, for Python to call without the GIL.

    Numba's cache notices edits to the function's own file only. So the cached name includes a
    digest of all that the file imports from this package, and of the functions in `calls`.
    """
    modules = [function.__module__, *(callee.__module__ for callee in calls)]
    digest = hashlib.sha256("".join(map(_source_digest, modules)).encode()).hexdigest()
    function.__qualname__ += f".{digest[:10]}"
    options = {"nogil": True, **_OPTIONS}
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        compiled = njit(**options)(function)
    _Notice.subjects[compiled] = ".".join(modules[-1].split(".")[1:3])
    return cast(Function, compiled)


@cache
def _source_digest(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    source = Path(file).read_text(encoding="utf-8") if file else ""
    imported = [_source_digest(name) for name in _OWN_IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()


class _Notice(event.Listener):  # type: ignore[misc, unused-ignore]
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
