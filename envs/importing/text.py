"""From a user's text to what is safe to keep and print."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 20
_CONTROLS = re.compile("\x1b\\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufeff]")


def tidy(text: str) -> str:
    """On one line, with composed accents, and without what a terminal would obey."""
    if not text.isprintable():
        text = re.sub(" +", " ", _CONTROLS.sub(" ", text))
    return unicodedata.normalize("NFC", text).strip()


def fold(text: str) -> str:
    """With ordinary digits, spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("−", "-"))
    return text.strip().strip("\0")


def caseless(text: str) -> str:
    """For comparing what a user typed with what a file has. Nobody sees a space at the end."""
    return " ".join(fold(text).casefold().split())


def as_flag(flag: str, key: str, value: str) -> str:
    """A flag such as `--where year=2018`, quoted if a shell needs that."""
    pair = tidy(f"{key}={tidy(value)}")
    is_plain = re.fullmatch(r"(?!#)[\w.=#:/+,%@-]*", pair)
    return f"{flag} {pair if is_plain else shlex.quote(pair)}"


def listing(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    listed = [str(item) for item in items]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def quote(cell: object) -> str:
    """A cell or a header, for a message."""
    text = tidy(str(cell))
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"
