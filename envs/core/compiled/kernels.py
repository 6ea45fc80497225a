"""How functions are compiled with Numba and cached on disk."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import infer, infer_global, make_intrinsic_template
from numba.extending import register_jitable

from reliefzoo.envs.core.compiled.digest import digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy: the check for it would keep loops from vectorising.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """Let kernels call `function`. Called from Python, it runs as plain Python."""
    register_jitable(**_OPTIONS)(function)
    return function


def inline(function: Function) -> Function:
    """Like `inner`, for a small function in a hot loop, where passing a world would dominate."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def no_alloc(function: Function) -> Function:
    """Like `inline`, for a function that neither allocates nor returns an array.

    It counts no references, which saves a branch per array of the world, and compiles faster.
    """
    register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)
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
        with global_compiler_lock:
            function.__qualname__ = f"{name}.{digest(function, signature)}"
            with suppress(RuntimeError):  # nowhere to write a cache
                compiled.enable_caching()
            return type(compiled).compile(compiled, signature)

    compiled.compile = load_or_compile
    _Notice.subjects[compiled] = ".".join((subject or function).__module__.split(".")[1:3])
    return cast(Function, compiled)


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
