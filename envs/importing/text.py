"""From a user's text to what is safe to keep and print."""

import re
import unicodedata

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


def quote(cell: object) -> str:
    """A cell or a header, for a message."""
    text = tidy(str(cell))
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"
