"""Tables that stand one below another, each under a header of its own."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Cell, Grid, as_text
from reliefzoo.envs.importing.headers import names_place, sure_fields
from reliefzoo.envs.importing.text import listing
from reliefzoo.envs.importing.values import is_figure
from reliefzoo.envs.importing.vocabulary import simplify

_VALUE = re.compile(r"(?s)\s*(?!(19|20)\d\d$)-?\d+\s*|.*\d[.,]\d.*")  # a year may head a column
_AHEAD = 5  # one of a table's first rows has a place


def join_sections(
    headers: list[str], rows: list[list[Cell]], numbers: list[int], start: int
) -> Grid:
    """The rows of all tables, in the columns of the header at `start`."""
    wordy = [not any(map(_VALUE.fullmatch, map(as_text, row))) for row in rows]
    starts = [start]
    for index in range(len(rows) - 1):
        # Next to the header, a second one only repeats it, as in another language.
        is_apart = abs(index - start) > 1 and index - starts[-1] != 1
        if wordy[index] and is_apart and not all(wordy[index + 1 : index + 1 + _AHEAD]):
            below = rows[index + 1 : index + 1 + _AHEAD]
            if _heads_places([*map(as_text, rows[index])], below):
                starts.append(index)
    starts.sort()
    grid = Grid(headers, [], [])
    for top, end in pairwise([*starts, len(rows)]):
        own, body = [as_text(cell).strip() for cell in rows[top]], rows[top + 1 : end]
        if top != start and own != headers:
            limits.require_shape("The file", len(grid.rows) + len(body), len(headers))
            order, width = _align((*headers,), (*own,)), len(own)
            # Cells past the header stay past it, so that a row that has slid is still refused.
            body = [
                [row[n] if n is not None and n < len(row) else "" for n in order] + row[width:]
                for row in body
            ]
        grid.rows += body
        grid.numbers += numbers[top + 1 : end]
    if len(starts) > 1:
        grid.warnings.append(
            f"read {len(starts):,} tables as one list. Their headers are rows "
            f"{listing(numbers[n] for n in starts)} of the file."
        )
    return grid


def _heads_places(header: list[str], below: Sequence[Sequence[Cell]]) -> bool:
    """Whether a row names coordinates, in columns that have figures. "Long Beach" does not."""
    filled = {n for row in below for n, cell in enumerate(row) if is_figure(cell)}
    named = [text if column in filled else "" for column, text in enumerate(header)]
    return sum(map(bool, header)) > 1 and names_place(named)


@lru_cache(maxsize=64)
def _align(headers: tuple[str, ...], own: tuple[str, ...]) -> list[int | None]:
    """For each header, the column of `own` with its text, or its field, or else its position."""
    order: list[int | None] = [None] * len(headers)
    free = dict(enumerate(own))

    def pair(column: int, found: list[int]) -> None:
        if found and order[column] is None:
            order[column] = column if column in found else found[0]
            del free[column if column in found else found[0]]

    for column, header in enumerate(headers):
        pair(column, [n for n, text in free.items() if simplify(text) == simplify(header)])
    named = [
        (rank, n, f) for n, text in enumerate(headers) for f, rank in sure_fields(text).items()
    ]
    for _, column, field in sorted(named):
        ranked = sorted(
            (sure_fields(t)[field], n) for n, t in free.items() if field in sure_fields(t)
        )
        pair(column, [n for _, n in ranked[:1]])
    for column, header in enumerate(headers):
        # An area that stands below the head counts must not become one.
        if column in free and sure_fields(header).keys() <= {"name"}:
            pair(column, [column])
    return order
