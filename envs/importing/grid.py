"""A file's cells under their headers, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.importing.text import fold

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


def choose_sheet(source: str, kind: str, wanted: str, names: Sequence[str]) -> str:
    """The sheet, layer or folder that --sheet names. Nobody sees a space at a name's end."""
    alike = [name for name in names if fold(name).lower().split() == fold(wanted).lower().split()]
    if wanted not in names and len(alike) != 1:
        raise InputError(f"{source}: {unknown(kind, wanted, names)}")
    return wanted if wanted in names else alike[0]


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
