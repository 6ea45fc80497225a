"""The one error that bad input raises, and the wording of its messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy; the command line exits with 2."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the likeliest correction."""
    choices = list(known)
    close = get_close_matches(str(name), choices, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{guess} Choose from: {', '.join(choices)}.")


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if not isinstance(value, bool) and hasattr(value, "__index__"):
        number: int = value.__index__()
        if low <= number <= high:
            return number
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")


def missing_extra(extra: str, purpose: str) -> InputError:
    """An error for a feature whose optional dependencies are not installed."""
    return InputError(
        f"{purpose} needs the {extra!r} extra. In a checkout of ReliefZoo, run: "
        f'pip install ".[{extra}]"'
    )
