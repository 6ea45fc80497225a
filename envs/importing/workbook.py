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
from reliefzoo.envs.importing.grid import Cell, Grid, as_cell, choose_sheet, is_blank
from reliefzoo.envs.importing.headers import header_score
from reliefzoo.envs.importing.layouts import LOCATED, under_header
from reliefzoo.envs.importing.text import quote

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
        names = [
            entry.name
            for entry in book.sheets_metadata
            if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible
        ]
        if sheet is not None and (len(names) > 1 or sheet in book.sheet_names):
            names = [choose_sheet(source, "sheet", sheet, book.sheet_names)]
        grids = {name: _read_sheet(book, name, chosen) for name in names}
    except PasswordError:
        raise InputError(f"{source} has a password. Save it without one.") from None
    except BaseException as error:
        # Some damage makes calamine panic, and Rust's panics have no class to import.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise limits.damaged(source, "Excel file", error) from None
        raise
    scores = {name: header_score(grid.headers, chosen) for name, grid in grids.items() if grid.rows}
    # Any sheet with a latitude and a longitude may be the one that is meant.
    fitting = [
        name for name, score in scores.items() if score >= min(max(scores.values()), LOCATED)
    ]
    if len(fitting) > 1:
        raise InputError(
            f"{source} has several sheets that may hold the list: "
            f"{', '.join(map(quote, fitting))}. Choose one with --sheet NAME."
        )
    return grids[fitting[0]] if fitting else Grid([], [], [])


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
