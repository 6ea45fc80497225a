"""Finds the header among a file's rows, and joins several tables into one list."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.headers import best_field, names_place, simplify
from reliefzoo.envs.importing.text import holds_place, is_blank, is_figure, listing

GEOMETRY = ("geometry x", "geometry y")
"""The headers under which a format's own geometry stands."""
GEONAMES = "From GeoNames (https://www.geonames.org), under CC BY 4.0."
# Published files that have no header: their first row, their columns, and their credit.
_DUMPS = (
    (
        r"\d+\t([^\t]*\t){3}(-?[\d.,]+\t){2}[AHLPRSTUV]?(\t[^\t]*){12}",
        """geonameid name asciiname alternatenames latitude longitude feature_class feature_code
        country_code cc2 admin1 admin2 admin3 admin4 population elevation dem timezone modified""",
        GEONAMES,
    ),
    (
        r"(GSM|UMTS|LTE|NR|CDMA|NBIOT)(\t[^\t]*){13}",
        "radio mcc net area cell unit lon lat range samples changeable created updated signal",
        "From OpenCelliD (https://opencellid.org), under CC BY-SA 4.0.",
    ),
)
_HAS_COORDINATE = re.compile(r"\d[.,°]\d|\d{5}")
Rows = Sequence[Sequence[str]]
Lines = dict[int, list[str]]


@dataclass(eq=False)
class Grid:
    """One list of a file, whatever its format."""

    headers: list[str]
    """In a file that has none: #1, #2 and so on."""
    cells: pd.DataFrame
    """Text, in columns numbered from 0. The index says where a user finds each row."""
    form: str
    """How the file was read, for the report."""
    unit: str
    """What the index counts, such as "line"."""
    path: tuple[str, ...] = ()
    """The names of its sheet or folder, and of those around it."""
    crs: str | None = None
    subheaders: dict[int, str] = field(default_factory=dict)
    """A second row of headers, such as units, hemispheres or HXL hashtags."""
    title: str = ""
    """The text above the header, which often credits the data's source."""
    remarks: list[str] = field(default_factory=list)

    @property
    def has_header(self) -> bool:
        return self.headers[:1] != ["#1"]

    def where(self, rows: Iterable[object]) -> str:
        labels = [*rows]
        return f"{self.unit if len(labels) == 1 else self.unit + 's'} {listing(labels)}"


def find_dump(row: Sequence[str]) -> tuple[list[str], str] | None:
    """The headers and the credit of a published file that starts with this row."""
    line = "\t".join(row)
    return next(((h.split(), by) for start, h, by in _DUMPS if re.fullmatch(start, line)), None)


def _heads(rows: Rows, index: int) -> list[str]:
    """A row's words above figures, if it has fewer figures there. Only a header has two."""
    own = rows[index]
    below = [row for row in rows[index + 1 : index + 11] if any(map(is_figure, row))]
    above = [t for n, t in enumerate(own) if any(is_figure(r[n]) for r in below if n < len(r))]
    words = [text for text in above if not is_blank(text) and not is_figure(text)]
    return [] if holds_place(own) or any(re.match(r"-?\d+[.,]\d", t) for t in above) else words


def find_header(rows: Rows, chosen: Sequence[str]) -> int | None:
    """The first row that names a place, or else the one that is most like a header."""
    wanted = {simplify(header) for header in chosen if not header.startswith("#")} - {""}
    scores = {}
    for index, row in enumerate(rows[: limits.HEAD]):
        words, texts = _heads(rows, index), [*filter(None, row)]
        if len(texts) > 1 and names_place(words):
            # "Location" may stand above "Latitude" and "Longitude".
            is_above = "lat" not in map(best_field, words) and rows[index + 1 : index + 2]
            return index + 1 if is_above and names_place(_heads(rows, index + 1)) else index
        named = len(wanted & {*map(simplify, texts)}), len({*map(best_field, texts)} - {None})
        is_wordy = len(texts) > 1 and not any(map(is_figure, texts)) and (any(named) or not index)
        is_count = texts == [*map(str, range(max(len(texts), 3)))]  # as pandas writes
        earlier = sum(map(holds_place, rows[:index]))
        if (len(words) > 1 and earlier < 2) or ((is_wordy or is_count) and not earlier):
            scores[index] = *named, len(texts)
    return max(scores, key=scores.__getitem__, default=None)


def under_header(lines: Lines, source: str, form: str, unit: str, chosen: Sequence[str]) -> Grid:
    """The list among a file's rows, which are given by their numbers."""
    lines = {number: row for number, row in lines.items() if any(row)}
    widths = np.array([*map(len, lines.values())], int)
    limits.require_shape(source, len(lines) - 1, most := int(widths.max(initial=0)))
    rows = [row if len(row) == most else row + [""] * (most - len(row)) for row in lines.values()]
    cells = pd.DataFrame(rows, [*lines], dtype=object)
    if not rows:
        return Grid([], cells, form, unit)

    filled = cells.to_numpy() != ""

    def section(headers: list[str], start: int, end: int | None = None) -> Grid:
        named = max(column + 1 for column, header in enumerate(headers) if header)
        slid = (widths[start:end] > len(headers)) & filled[start:end, named:].any(axis=1)
        if slid.any():
            row = start + int(slid.argmax())
            raise InputError(
                f"{source}, {unit} {cells.index[row]}, has {widths[row]} cells in a table "
                f"of {len(headers)} columns. Put quotation marks around cells that hold {form}."
            )
        return Grid(headers, cells.iloc[start:end, : len(headers)], form, unit)

    if dump := find_dump(rows[0][: widths[0]]):
        return replace(section(dump[0], 0), title=dump[1])
    top = find_header(rows, chosen)
    if top is None:
        width = int(np.bincount(widths[: limits.HEAD]).argmax())
        return section([f"#{n + 1}" for n in range(width)], 0)

    headers, second, first = rows[top][: widths[top]], [], top + 1
    title = rows[:top]
    is_close = top > 0 and cells.index[top - 1] == cells.index[top] - 1
    if is_close and sum(map(bool, title[-1])) > 1 and (_heads(rows, top - 1)[1:] or "" in headers):
        second = title.pop()  # a header that is merged over two rows has its text in the upper one
        headers = [own or upper for own, upper in zip(headers, second, strict=False)]
    if len(rows) > first and len(_heads(rows, first)) > 1 and not any(map(is_figure, rows[first])):
        second, first = rows[first], first + 1
    later = [index for index in _header_rows(rows) if index > first]
    grids = [section(headers, first, min(later, default=None))]
    for start, end in pairwise([*later, len(rows)]):
        grids.append(section(rows[start][: widths[start]], start + 1, end))
    grid = join(grids)
    grid.subheaders = dict(enumerate(second[: len(headers)]))
    grid.title = " ".join(cell for row in title for cell in row if cell)
    if first > top + 1:
        grid.remarks.append(f"{unit} {cells.index[top + 1]} is a second header")
    if later:
        grid.remarks.append(f"read {len(grids):,} tables as one list")

    # A table with another separator has its rows above the header, or in one cell each.
    apart = (np.arange(len(rows)) < top) | ~filled[:, 1:].any(axis=1)
    if lost := [number for number in cells.index[apart] if holds_place(lines[number])]:
        raise InputError(
            f"{source} has places outside the table that was read with {form}: {grid.where(lost)}. "
            "Give them the same separator and a header, or a file of their own."
        )
    return grid


def _header_rows(rows: Rows) -> list[int]:
    """The positions of all rows that name a place above figures."""
    placed = [_HAS_COORDINATE.search("|".join(row)) is not None for row in rows]
    likely = (n for n in range(len(rows)) if not placed[n] and any(placed[n + 1 : n + 4]))
    return [n for n in likely if names_place(_heads(rows, n))]


def join(grids: Sequence[Grid]) -> Grid:
    """One below another. A column goes under the same header, or else one of the same field."""
    headers: list[str] = []
    parts = []
    for grid in grids:
        order: list[int] = []
        for header in grid.headers:
            free = {n: text for n, text in enumerate(headers) if n not in order}
            same = [n for n, text in free.items() if simplify(text) == simplify(header)]
            free = {n: text for n, text in free.items() if text not in grid.headers}
            if not same and (own := best_field(header)):
                same = [n for n, text in free.items() if best_field(text) == own]
            order.append(same[0] if same else len(headers))
            if not same:
                headers.append(header)
        parts.append(grid.cells.set_axis(order, axis=1))
    cells = pd.concat(parts).sort_index(axis=1).fillna("") if parts[1:] else parts[0]
    remarks = [*dict.fromkeys(remark for grid in grids for remark in grid.remarks)]
    return replace(grids[0], headers=headers, cells=cells, remarks=remarks)
