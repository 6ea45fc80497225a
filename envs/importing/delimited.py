"""CSV and its relatives."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Grid, is_blank
from reliefzoo.envs.importing.layouts import HEADER_ROWS, find_header, is_geonames, under_header
from reliefzoo.envs.importing.values import count_degrees

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_SPACES = " "
_HEAD = 2**18
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n|\Z)")


def read_delimited(text: str, source: str, chosen: Sequence[str]) -> Grid:
    lines = max(text.count("\n"), text.count("\r"))
    limits.require_within(source, "rows", lines - 1, limits.MAX_ROWS)
    head = text[:_HEAD]
    is_dump = is_geonames(re.split("[\r\n]", head, maxsplit=1)[0])  # its quotes are letters
    separator = "\t" if is_dump else max(_SEPARATORS, key=lambda mark: _promise(head, mark, chosen))
    if not is_dump and _is_spaced(head):
        separator, text = _SPACES, re.sub(r"(?m)(?<! ) +(?=\r|$)", "", text)
    limits.require_within(source, "cells", _count(text, separator) + lines, limits.MAX_CELLS)
    try:
        rows, numbers = _split(text, source, separator, quotes=not is_dump)
    except InputError:
        if separator != "\t":
            raise
        rows, numbers = _split(text, source, separator, quotes=False)  # most TSV has no quoting

    grid = under_header(rows, numbers, chosen)
    grid.form = _SEPARATORS.get(separator, "spaces")
    _require_aligned(grid, source, separator)
    return grid


def _count(text: str, separator: str) -> int:
    return (
        sum(1 for _ in re.finditer(" +", text)) if separator == _SPACES else text.count(separator)
    )


def _is_spaced(head: str) -> bool:
    """Whether most lines have no separator but spaces, with coordinates between them."""
    lines = [*islice(filter(str.strip, head.splitlines()), HEADER_ROWS)]
    spaced = sum(
        _SEPARATORS.keys().isdisjoint(re.sub(r'\d,\d|"[^"]*"', "", line))
        and len(cells := line.split()[: limits.MAX_COLUMNS]) > 2
        and count_degrees(cells) >= 2
        for line in lines
    )
    return 2 * spaced >= len(lines) > 0


def _reader(text: str, separator: str, **dialect: Any) -> Any:
    lines = (line[0] for line in _LINE.finditer(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, **dialect)


def _promise(head: str, separator: str, chosen: Sequence[str]) -> tuple[int, int, int]:
    """How good a header this separator gives, how many degrees, and how many cells line up."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        filled: Iterator[list[str]] = (row for row in _reader(head, separator) if any(row))
        rows.extend(row[: limits.MAX_COLUMNS] for row in islice(filled, HEADER_ROWS))
    score, index = find_header(rows, chosen)
    width = len(rows[index or 0]) if rows else 0
    aligned = sum(len(row) - 1 for row in rows if len(row) == width)
    return score, 0 if score else sum(map(count_degrees, rows)), aligned


def _split(text: str, source: str, separator: str, quotes: bool) -> tuple[list[Any], list[int]]:
    """The rows that are not blank, and the line that each starts on."""
    # Strict, or a stray quotation mark would swallow the rows below it.
    reader = _reader(
        text, separator, strict=True, quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    )
    rows, numbers, line = [], [], 1
    try:
        for row in reader:
            if not is_blank(row):
                limits.require_within(source, "columns", len(row), limits.MAX_COLUMNS)
                rows.append(row)
                numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}, has a stray quotation mark or an overlong cell ({error}). "
            "Correct that line."
        ) from None
    return rows, numbers


def _require_aligned(grid: Grid, source: str, separator: str) -> None:
    """Refuse a row whose cells have slid. Between spaces, an empty cell makes them slide too."""
    width = len(grid.headers)
    named = max((column + 1 for column, header in enumerate(grid.headers) if header), default=0)
    others = "most rows have" if grid.numbered else "the header has"
    for row, line in zip(grid.rows, grid.numbers, strict=True):
        is_short = separator == _SPACES and len(row) < width and count_degrees(row) >= 2
        if is_short or (len(row) > width > 1 and not is_blank(row[named:])):
            raise InputError(
                f"{source}, line {line}, has {len(row)} cells, but {others} {width}. "
                f"Put quotation marks around cells that hold {grid.form}{' or nothing' * is_short}."
            )
