"""What is raised when a user's policy fails."""

import pickle
from typing import Any

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.user_code import explain


class PolicyError(InputError):
    """A policy raised, or gave what is no action. The command line exits with 2.

    It is also of the type that the policy raised, so that the caller's own handlers still match.
    """

    seed: int
    _original: BaseException | None

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            original = pickle.loads(pickle.dumps(self._original))
        except Exception:  # a user's exception may hold anything
            original = None
        return _made, (str(self), self.seed, original)


def policy_error(name: str, seeds: list[int], error: BaseException) -> PolicyError:
    """`seeds` are those of the batch that it was playing, if it had got that far."""
    where = (
        f"on a batch of seeds {seeds[0]} to {seeds[-1]}"
        if seeds[1:]
        else f"on seed {seeds[0]}"
        if seeds
        else "before its first episode"
    )
    message = f"The policy {name!r} failed {where}.{explain(error)}"
    if isinstance(error, AttributeError) and str(error).startswith("'dict' object"):
        message += (
            "\nA function is given observations. If it plans from an instance, use as_solver."
        )
    return _made(message, seeds[0] if seeds else 0, error)


def _made(message: str, seed: int, original: BaseException | None) -> PolicyError:
    error = PolicyError()
    if isinstance(original, Exception) and not isinstance(original, InputError):
        try:
            both: Any = type(PolicyError.__name__, (PolicyError, type(original)), {})
            error = both.__new__(both)
            vars(error).update(vars(original))
        except TypeError:  # not every built-in type can be combined
            pass
    error.args, error.seed, error._original, error.__cause__ = (message,), seed, original, original
    return error
