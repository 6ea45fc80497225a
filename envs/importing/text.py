"""Every cell is text. This module says what a cell looks like, and words the messages about it."""

import re
import shlex
import unicodedata
from collections.abc import Iterable
from datetime import timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

from reliefzoo.envs.core.arrays import Floats

Cells: TypeAlias = "pd.Series[str]"
_CONTROLS = re.compile("\x1b\\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufeff]")
# People type the ordinal signs for a degree sign. Right-to-left text leaves invisible marks.
_LOOKALIKES = str.maketrans("ºª˚−", "°°°-", "\u200b\u200e\u200f\u202a\u202b\u202c")
_NOTHING = re.compile(r"(?i)[-\u2013\u2014?*./\s]*|#?n/?a|nan|nat|null|none|unknown|\\n|不明|不詳")
_FIGURE = re.compile(r"(?i)[-+(\[]?\.?\d|point\s*z?\s*\(")
_COORDINATE = re.compile(r"(?<![\d.])\d{1,7}(?:\.\d+(?![\d.%])|,\d{4,}|,\d\d?(?=\||$)|\s?[°º度])")


def as_text(value: object) -> str:
    """A value from a format that has types, as a cell."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float) and value == value:
        text = str(value).removesuffix(".0")
        # With exactly three decimals, it would look like a number with a mark of thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(value, list):
        return ";".join(map(as_text, value))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if pd.isna(value) is True else str(value)


def fold(text: str) -> str:
    """With ordinary digits, spaces and signs."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip()


def as_floats(cells: Cells) -> Floats:
    """NaN for all but plain numbers, which may have either decimal mark."""
    texts = np.array([cell.replace(",", ".") for cell in cells.fillna("").tolist()], object)
    return pd.to_numeric(texts, errors="coerce").astype(float)


def with_mark(cells: Cells, decimal: str) -> Floats:
    """Numbers with this decimal mark, whose thousands may be grouped in threes, or as in India."""
    group = "[, '\u2019]" if decimal == "." else "[. '\u2019]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"
    fits = cells.str.fullmatch(rf"-?(?:{whole})(?:[{decimal}]\d+)?(?:e[-+]?\d+)?")
    return as_floats(cells.where(fits, "").str.replace(group, "", regex=True))


def is_blank(cell: str) -> bool:
    return _NOTHING.fullmatch(fold(cell)) is not None


def is_figure(cell: str) -> bool:
    """Whether it starts as a number, a time or a point does."""
    return _FIGURE.match(fold(cell)) is not None


def holds_place(row: Iterable[str]) -> bool:
    """Whether a row seems to have two coordinates, whatever its columns are."""
    return len(_COORDINATE.findall("|".join(row))) >= 2


def caseless(text: str) -> str:
    """For comparing what a user typed with what a file has."""
    return " ".join(fold(text).casefold().split())


def tidy(text: str) -> str:
    """On one line, with composed accents, and without what a terminal would obey."""
    if not text.isprintable():
        text = re.sub(" +", " ", _CONTROLS.sub(" ", text))
    return unicodedata.normalize("NFC", text).strip()


def quote(cell: object) -> str:
    text = tidy(str(cell))
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listing(items: Iterable[object], most: int = 20) -> str:
    listed = [str(item) for item in items]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def as_flag(flag: str, key: str, value: str) -> str:
    """A flag such as `--where year=2018`, quoted if a shell needs that."""
    pair = tidy(f"{key}={tidy(value)}")
    is_plain = re.fullmatch(r"(?!#)[\w.=#:/+,%@-]*", pair)
    return f"{flag} {pair if is_plain else shlex.quote(pair)}"
