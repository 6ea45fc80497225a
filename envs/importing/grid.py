"""A file's cells under their headers, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

from reliefzoo.envs.importing.text import listing

Cell = str | float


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
    warnings: list[str] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    """The columns' HXL hashtags, which are second headers."""
    numbered: bool = False
    """Whether the file has no header, so that its columns are called #1, #2 and so on."""
    sheets: list[str] = field(default_factory=list)
    """What --sheet can name in the file."""
    sheet: str | None = None
    """The one that it did name."""
    unread: list[int] = field(default_factory=list)
    """The numbers of rows that hold a place, and that no header could be found for."""
    left_out: int = 0
    """How many more rows the file has, for which a remark accounts."""

    def where(self, numbers: Sequence[int]) -> str:
        return f"{self.unit}{'s' * (len(numbers) > 1)} {listing(numbers)}"

    def leave_out(self, unwanted: Sequence[bool], reason: str) -> None:
        """Remove rows that are no part of the list, and say so."""
        wanted = [not own for own in unwanted]
        self.rows, self.numbers = [*compress(self.rows, wanted)], [*compress(self.numbers, wanted)]
        self.centres = self.centres and [*compress(self.centres, wanted)]
        if count := sum(unwanted):
            self.left_out += count
            self.remarks.append(f"left out {count:,} {reason}")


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
