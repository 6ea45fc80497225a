"""A file's cells under their headers, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from reliefzoo.envs.importing.headers import header_score

Cell = str | float
HEADER_ROWS = 50  # the header lies within this many rows that are not empty


@dataclass
class Grid:
    headers: list[str]
    rows: list[list[Cell]]
    """A row may end early."""
    numbers: list[int]
    """Where a user finds each row."""
    unit: str = "line"
    form: str = ""
    """How the file was read, for the report."""
    centres: list[tuple[float, float]] | None = None
    """Each row's x and y, in formats with geometry. NaN where there is none."""
    crs: str | None = None
    remarks: list[str] = field(default_factory=list)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def as_cell(value: object) -> Cell:
    """A value from a typed format. Dates and times become ISO text."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, list):
        return ";".join(as_text(as_cell(item)) for item in value)
    return "" if value is None else str(value)


def is_blank(row: Sequence[Cell]) -> bool:
    return all(isinstance(cell, str) and not cell.strip(" \t\r\n\0\x1a\xa0\u3000") for cell in row)


def find_header(rows: Sequence[Sequence[Cell]], chosen: Sequence[str]) -> tuple[int, int]:
    """The header's score and index: the first row that names most fields, or else the fullest."""
    head = rows[:HEADER_ROWS]
    scores = [header_score(row, chosen) for row in head]
    if any(scores):
        return max(scores), scores.index(max(scores))
    filled = [sum(cell != "" for cell in row) for row in head]
    return 0, filled.index(max(filled)) if filled else 0


def under_header(rows: list[list[Cell]], numbers: list[int], chosen: Sequence[str]) -> Grid:
    """The rows, none of them blank, below whichever is the header."""
    if not rows:
        return Grid([], [], [])
    _, start = find_header(rows, chosen)
    headers = [as_text(cell).strip() for cell in rows[start]]
    above = rows[start - 1] if start and numbers[start - 1] == numbers[start] - 1 else []
    if sum(cell != "" for cell in above) > 1:
        # A header merged over two rows has its text in the upper one.
        for column, cell in enumerate(above[: len(headers)]):
            headers[column] = headers[column] or as_text(cell).strip()
    return Grid(headers, rows[start + 1 :], numbers[start + 1 :])
