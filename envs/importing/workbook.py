"""Excel workbooks."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Cell, Grid, as_cell, is_blank
from reliefzoo.envs.importing.headers import header_score
from reliefzoo.envs.importing.layouts import HEADER_ROWS, LOCATED, under_header
from reliefzoo.envs.importing.sheets import find_sheet, only_sheet, passed_over
from reliefzoo.envs.importing.text import quote
from reliefzoo.envs.importing.values import holds_place

_ROW_START = re.compile(rb"<(?:\w+:)?row\b")
_ROW_NUMBER = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,12})""")
_COLUMN_LETTERS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,8})""")
_CELL_START = re.compile(rb"<(?:\w+:)?c[\s>/]")
# Formatting alone, as on a whole row or column, takes no room.
_EMPTY = re.compile(rb"<(?:c|row) r=[^<>]*/>")
_SHARED_START = re.compile(rb"<(?:\w+:)?si[\s>/]")
_SHARED_USE = re.compile(rb"""\st=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def require_small(archive: zipfile.ZipFile, source: str) -> None:
    """Calamine holds a sheet as a full rectangle, with a copy of each text. So measure first."""
    parts = {m.filename: limits.read_member(archive, m) for m in archive.infolist()}
    shared = b"".join(xml for name, xml in parts.items() if "sharedstrings" in name.lower())
    limits.require_within(source, "cells", shared.count(b"si>") // 2, limits.MAX_CELLS)
    lengths = [len(text) for text in _SHARED_START.split(shared)[1:]]
    for xml in parts.values():
        if b"sheetData" not in xml:
            continue
        xml = _EMPTY.sub(b"", xml)
        rows = _ROW_START.split(xml, limits.MAX_ROWS + 2)[1:]
        height = max(len(rows), max(map(int, {*_ROW_NUMBER.findall(xml)}), default=0))
        limits.require_within(source, "rows", height - 1, limits.MAX_ROWS)
        letters = _COLUMN_LETTERS.findall(xml)
        width = max(map(_column_number, {*letters}), default=0)
        if len(letters) < xml.count(b"c>"):  # cells may leave out their address
            width += max((len(_CELL_START.findall(row)) for row in rows), default=0)
        limits.require_shape(source, height - 1, width)
        if max(lengths, default=0) * height * width > limits.MAX_BYTES:
            uses = Counter(map(int, _SHARED_USE.findall(xml)))
            size = sum(lengths[text] * n for text, n in uses.items() if text < len(lengths))
            limits.require_bytes(source, size)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def read_workbook(content: bytes, source: str, chosen: Sequence[str], sheet: str | None) -> Grid:
    """The named sheet, or else the one whose header fits best."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        named = find_sheet(sheet, book.sheet_names)
        tables = [own for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
        hidden = {own.name for own in tables if own.visible != SheetVisibleEnum.Visible} - {named}
        names = [own.name for own in tables] if named is None else [named]
        grids = {name: _read_sheet(book, name, chosen) for name in names}
    except PasswordError:
        raise InputError(f"{source} has a password. Save it without one.") from None
    except BaseException as error:
        # Some damage makes calamine panic, and Rust's panics have no class to import.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise limits.damaged(source, "Excel file", error) from None
        raise
    shown = {name: grid for name, grid in grids.items() if grid.rows and name not in hidden}
    scores = {name: header_score(grid.headers, chosen) for name, grid in shown.items()}
    # Any sheet with a latitude and a longitude may be the one that is meant.
    fitting = [
        name for name, score in scores.items() if score >= min(max(scores.values()), LOCATED)
    ]
    if not fitting:
        return Grid([], [], [])
    grid = grids.pop(only_sheet(source, "sheet", sheet, fitting))
    grid.sheets, grid.sheet = book.sheet_names, named
    others = [name for name, own in grids.items() if any(map(holds_place, own.rows[:HEADER_ROWS]))]
    grid.warnings += passed_over("sheet", others)
    return grid


def _read_sheet(book: CalamineWorkbook, name: str, chosen: Sequence[str]) -> Grid:
    rows, numbers = [], []
    values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for number, row in enumerate(values, 1):
        cells = [value if isinstance(value, str | float) else _cell(value) for value in row]
        if not is_blank(cells):
            rows.append(cells)
            numbers.append(number)
    grid = under_header(rows, numbers, chosen)
    grid.unit, grid.form = "row", f"sheet {quote(name)}"
    return grid


def _cell(value: object) -> Cell:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return as_cell(value)
