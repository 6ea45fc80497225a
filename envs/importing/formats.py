"""Formats that hold rows and columns: CSV, Excel, GIS layers and pandas' frames."""

import csv
import io
import re
import struct
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pandas as pd
import python_calamine as calamine

from reliefzoo.envs.core.errors import InputError, missing_extra
from reliefzoo.envs.core.files import read_bytes
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.headers import names_place
from reliefzoo.envs.importing.layouts import GEOMETRY, Grid, find_dump, find_header, under_header
from reliefzoo.envs.importing.text import as_text, caseless, quote

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_DEGREES = re.compile(r"-?\d{1,3}[.,]\d+")
# GDAL goes by content, and some of its other formats point to further files and hosts.
GIS_SIGNATURES = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0",
    ".dbf": rb"[\x03-\x05\x30\x31\x83\x8b\xf5]",
}
SHAPES_REMARK = "lines and areas stand at the centre of their extent"


def from_frame(frame: pd.DataFrame, source: str, form: str, unit: str) -> Grid:
    """A frame whose columns are the headers, and whose index locates the rows."""
    limits.require_shape(source, *frame.shape)
    headers = [" ".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in frame.columns]
    cells = {n: [*map(as_text, own.tolist())] for n, (_, own) in enumerate(frame.items())}
    return Grid(headers, pd.DataFrame(cells, frame.index, dtype=object), form, unit)


def read_delimited(text: str, source: str, chosen: Sequence[str]) -> Grid:
    lines = max(text.count("\n"), text.count("\r"))
    limits.require_within(source, "rows", lines - 1, limits.MAX_ROWS)
    text = text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")  # padding and marks
    head = text[: 2**18]
    is_dump = find_dump(re.split("[\r\n]", head)[:1]) is not None  # its quotes are letters
    separator = "\t" if is_dump else max(_SEPARATORS, key=lambda mark: _promise(head, mark, chosen))
    if separator == " ":
        text = re.sub(r"(?m)(?<! ) +(?=\r|$)", "", text)
    runs = text.count(separator) - (text.count("  ") if separator == " " else 0)
    limits.require_within(source, "cells", runs + lines, limits.MAX_CELLS)
    try:
        rows = _split(text, source, separator, has_quotes=not is_dump)
    except InputError:
        if separator != "\t":
            raise
        rows = _split(text, source, separator, has_quotes=False)  # as most TSV is written
    grid = under_header(rows, source, _SEPARATORS[separator], "line", chosen)
    # Between spaces, an empty cell makes the next ones slide.
    for line in grid.cells.index if separator == " " else ():
        if len(rows[line]) < len(grid.headers):
            raise InputError(f'{source}, line {line}, has too few cells. Write empty ones as "".')
    return grid


def _promise(head: str, separator: str, chosen: Sequence[str]) -> tuple[int, ...]:
    """Whether this separator gives a header and degrees, and how well the rows line up."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        reader = csv.reader(io.StringIO(head, ""), delimiter=separator, skipinitialspace=True)
        rows.extend(row[: limits.MAX_COLUMNS] for row in islice(filter(any, reader), limits.HEAD))
    top = find_header(rows, chosen)
    located = sum(sum(bool(_DEGREES.fullmatch(c.strip())) for c in row) > 1 for row in rows)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    aligned = max(((count, width) for width, count in widths.items()), default=(0, 0))
    is_named = top is not None and names_place(rows[top]) and separator != " "
    return is_named, located, separator != " ", *aligned


def _split(text: str, source: str, separator: str, has_quotes: bool) -> dict[int, list[str]]:
    """The rows by the line that each starts on.

    pandas' reader gives no lines, and lets two stray quotation marks swallow the rows between.
    """
    reader = csv.reader(
        io.StringIO(text, ""),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_MINIMAL if has_quotes else csv.QUOTE_NONE,
    )
    rows, line = {}, 1
    try:
        for row in reader:
            rows[line], line = [*map(str.strip, row)], reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}, has a stray quotation mark or an overlong cell ({error}). "
            "Correct that line."
        ) from None
    return rows


def require_small_workbook(parts: dict[str, bytes], source: str) -> None:
    """Calamine holds a sheet as a full rectangle, with a copy of each text. So measure first."""
    shared = b"".join(xml for name, xml in parts.items() if "sharedstrings" in name.lower())
    limits.require_within(source, "cells", shared.count(b"si>") // 2, limits.MAX_CELLS)
    lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si[\s>/]", shared)[1:]]
    for xml in (xml for xml in parts.values() if b"sheetData" in xml):
        xml = re.sub(rb"<(?:c|row) r=[^<>]*/>", b"", xml)  # formatting alone takes no room
        rows = re.split(rb"<(?:\w+:)?row\b", xml, maxsplit=limits.MAX_ROWS + 2)[1:]
        numbers = {*re.findall(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,12})""", xml)}
        height = max(len(rows), *map(int, numbers), 0)
        limits.require_within(source, "rows", height - 1, limits.MAX_ROWS)
        letters = re.findall(rb"""\sr\s*=\s*["']([A-Za-z]{1,8})""", xml)
        last = max({*letters}, key=lambda own: (len(own), own.upper()), default=b"")
        width = sum((letter - 64) * 26**place for place, letter in enumerate(last.upper()[::-1]))
        if len(letters) < xml.count(b"c>"):  # cells may leave out their address
            width += max((len(re.findall(rb"<(?:\w+:)?c[\s>/]", row)) for row in rows), default=0)
        limits.require_shape(source, height - 1, width)
        if max(lengths, default=0) * height * width > limits.MAX_BYTES:
            uses = map(int, re.findall(rb"""\st=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""", xml))
            limits.require_bytes(source, sum(lengths[n] for n in uses if n < len(lengths)))


def read_workbook(content: bytes, source: str, chosen: Sequence[str], sheet: str) -> list[Grid]:
    """Its sheets. A hidden one counts only if `sheet` names it."""
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        tables = [
            own for own in book.sheets_metadata if own.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        names = [own.name for own in tables if caseless(own.name) == caseless(sheet)]
        hidden = [own.name for own in tables if own.visible != calamine.SheetVisibleEnum.Visible]
        names = names or [own.name for own in tables if own.name not in hidden]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except calamine.PasswordError:
        raise InputError(f"{source} has a password. Save it without one.") from None
    except BaseException as error:
        # Some damage makes calamine panic, and Rust's panics have no class to import.
        if isinstance(error, calamine.CalamineError) or type(error).__name__ == "PanicException":
            raise limits.damaged(source, "Excel file", error) from None
        raise
    grids = []
    for name, values in sheets.items():
        rows = {number: [*map(as_text, row)] for number, row in enumerate(values, 1)}
        grid = under_header(rows, source, f"sheet {quote(name)}", "row", chosen)
        grid.remarks += [f"sheet {quote(own)} is hidden" for own in hidden]
        grids.append(replace(grid, path=(name,)))
    return grids


def read_gis(path: Path, encoding: str | None) -> list[Grid]:
    """The layers of a shapefile, dBASE table or GeoPackage."""
    source, suffix = path.name, path.suffix.lower()
    if not re.match(GIS_SIGNATURES[suffix], read_bytes(path, limits.MAX_BYTES)):
        raise limits.damaged(source, f"{suffix} file", "it starts as another format does")
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("gis", f"Reading {source}") from None
    encoding = None if suffix == ".gpkg" else _dbase_encoding(path, encoding)

    def read(layer: str) -> Grid:
        info = pyogrio.read_info(path.absolute(), layer=layer, encoding=encoding)
        limits.require_shape(source, info["features"], len(info["fields"]))
        most = {"layer": layer, "max_features": limits.MAX_ROWS + 1}
        *_, values = pyogrio.raw.read(
            path.absolute(), encoding=encoding, read_geometry=False, datetime_as_string=True, **most
        )
        columns = dict(zip(info["fields"], values, strict=True))
        remarks = []
        if info["geometry_type"] and info["features"]:
            west, south, east, north = pyogrio.read_bounds(path.absolute(), **most)[1]
            columns |= {GEOMETRY[0]: (west + east) / 2, GEOMETRY[1]: (south + north) / 2}
            remarks = [SHAPES_REMARK] if (east > west).any() else []
        frame = pd.DataFrame(columns)
        form = f"{encoding or info['encoding']}, {suffix[1:]}".lower()
        grid = from_frame(frame.set_axis(frame.index + 1), source, form, "record")
        return replace(grid, path=(layer,), crs=info["crs"], remarks=remarks)

    try:
        with warnings.catch_warnings(action="ignore"):
            return [read(str(layer)) for layer, _ in pyogrio.list_layers(path.absolute())]
    except UnicodeError:
        raise InputError(f"{source} has text in another encoding. Pass --encoding.") from None
    except RuntimeError as error:  # the base of pyogrio's errors
        raise limits.damaged(source, f"{suffix} file", error) from None


def _dbase_encoding(path: Path, given: str | None) -> str | None:
    """None if the table names its encoding, which GDAL then heeds."""
    beside = {own.suffix.lower(): own for own in path.parent.iterdir() if own.stem == path.stem}
    if ".dbf" not in beside:
        raise InputError(f"{path.name} needs its .dbf and .shx files. Put them in its folder.")
    content = read_bytes(beside[".dbf"], limits.MAX_BYTES)
    records, start, length = struct.unpack("<IHH", content[4:12].ljust(8, b"\0"))
    limits.require_within(path.name, "rows", records, limits.MAX_ROWS)
    if len(content) < max(start + records * length, 32):
        raise limits.damaged(path.name, ".dbf file", "it is cut short")
    # Programs write the code pages 0x00, 0x03 and 0x57 whatever the text is.
    if given or ".cpg" in beside or content[29] not in b"\x00\x03\x57":
        return given
    names = [content[at : at + 11] for at in range(32, start - 32, 32)]
    text = b" ".join([*names, content[start:-1]]).replace(b"\0", b" ")
    return limits.decode(text, path.name, None)[1]
