"""Users' own code: finding it by name, seeding it, and reporting its failures as theirs."""

import inspect
import os
import pkgutil
import random
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import mtrand

from reliefzoo.envs.core.errors import InputError

FAILURES = (Exception, SystemExit)
"""What counts as a failure of users' code. A call of `sys.exit` must not end our command."""
_LAYERS = ("envs", "baselines", "evaluation", "training")
_OUR_FILES = (
    *(f"{Path(__file__).parents[2] / layer}{os.sep}" for layer in _LAYERS),
    contextmanager.__code__.co_filename,
)


class UserCodeError(InputError):
    """A user's code raised, or gave what we cannot use. The message has their traceback."""


def is_reference(given: object) -> bool:
    """Whether this is text of the form "module:attribute"."""
    return isinstance(given, str) and re.fullmatch(r"[\w.]+:[\w.]+", given) is not None


def load(reference: str, role: str) -> Any:
    """The object that "module:attribute" names. The module may be in the current folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(reference)
    except (ImportError, AttributeError, SyntaxError, InputError) as error:
        raise InputError(
            f"Cannot load the {role} {reference!r}: {str(error).rstrip('.')}. Its module must be "
            "in the current folder, or installed."
        ) from None
    except FAILURES as error:
        raise UserCodeError(f"Cannot load the {role} {reference!r}.{explain(error)}") from error


def explain(error: BaseException) -> str:
    """What follows "X failed.": our own message, or a traceback with only the user's frames."""
    if isinstance(error, InputError):
        return f" {error}"
    told = traceback.TracebackException.from_exception(error)
    told.stack[:] = [frame for frame in told.stack if not frame.filename.startswith(_OUR_FILES)]
    return f"\n{''.join(told.format()).rstrip()}"


class blamed:  # a class, since it is entered in every step, and a generator is slower
    """Turn any failure within the block into one error that begins with `subject`."""

    def __init__(self, subject: str) -> None:
        self._subject = subject

    def __enter__(self) -> None:
        return None

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, FAILURES) and not isinstance(error, UserCodeError):
            raise UserCodeError(f"{self._subject} failed.{explain(error)}") from error


def seed_globals(seed: int) -> None:
    """Seed the global generators of Python, NumPy and torch."""
    seed = seed % (2**32 - 5) if seed >> 32 else seed  # by a prime, so that high bits count
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if (torch := sys.modules.get("torch")) is not None:
        (torch if torch.cuda.is_initialized() else torch.default_generator).manual_seed(seed)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed those generators, and afterwards put them back."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    theirs = None if torch is None else torch.get_rng_state()
    seed_globals(seed)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        if torch is not None:
            torch.set_rng_state(theirs)


class GlobalGenerators(NamedTuple):
    """A state of Python's and NumPy's, so that each environment can have one of its own."""

    python: Any
    numpy: np.random.BitGenerator

    @classmethod
    def seeded(cls, seed: int) -> "GlobalGenerators":
        return cls(random.Random(seed).getstate(), np.random.PCG64(seed))

    @classmethod
    def current(cls) -> "GlobalGenerators":
        return cls(random.getstate(), mtrand.get_bit_generator())

    def install(self) -> None:
        random.setstate(self.python)
        mtrand.set_bit_generator(self.numpy)


def global_random_state() -> object:
    """It changes whenever something draws from one of those generators."""
    _, words, *rest = np.random.get_state()  # noqa: NPY002
    torch = sys.modules.get("torch")
    theirs = torch and torch.get_rng_state().numpy().tobytes()
    return random.getstate(), np.asarray(words).tobytes(), rest, theirs


def accepted(function: Callable[..., Any], *names: str, by_name_only: bool = False) -> set[str]:
    """Which of these keywords a function takes."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return set()
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    return {name for name in names if name in parameters or (takes_any and not by_name_only)}


def reference_to(code: Any) -> str:
    """A name for the results, as "module:attribute" with any keywords of a `partial`."""
    if isinstance(code, partial):
        return with_keywords(reference_to(code.func), code.keywords)
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{named.__module__}:{named.__qualname__}"


def with_keywords(name: str, keywords: dict[str, Any]) -> str:
    """Large objects are given by their type, since their text may hold an address."""
    shown = (
        f"{key}={value!r}" if np.isscalar(value) else f"{key}=<{type(value).__name__}>"
        for key, value in keywords.items()
    )
    return f"{name}({', '.join(shown)})" if keywords else name


class UserFunction(NamedTuple):
    """A function, with the name under which results record it."""

    name: str
    call: Callable[..., Any]

    @classmethod
    def of(cls, given: Any, role: str, signature: str) -> "UserFunction":
        """From a callable or "module:attribute". `signature` says what it should take and give."""
        if isinstance(given, UserFunction):
            return given
        found = load(given, role) if is_reference(given) else given
        if not callable(found):
            raise InputError(
                f"The {role} must be a function {signature}, or its module:attribute, and not "
                f"{repr(found) if isinstance(found, str) else type(found).__name__}."
            )
        return cls(given if isinstance(given, str) else reference_to(given), found)
