"""Shapefiles, dBASE tables and GeoPackages, through the `gis` extra."""

import struct
import warnings
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError, missing_extra
from reliefzoo.envs.core.files import read_bytes
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.encodings import Encoding, find_encoding
from reliefzoo.envs.importing.grid import Grid, as_cell
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.records import SHAPES_REMARK
from reliefzoo.envs.importing.sheets import find_sheet, only_sheet

# GDAL goes by content, and some of its other formats point to further files and hosts.
_SIGNATURES = {
    ".shp": (b"\0\0\x27\x0a",),
    ".gpkg": (b"SQLite format 3\0",),
    ".dbf": tuple(bytes([version]) for version in (0x03, 0x04, 0x05, 0x30, 0x31, 0x83, 0x8B, 0xF5)),
}
GIS_SUFFIXES = tuple(_SIGNATURES)
_VAGUE_CODE_PAGES = {0x00, 0x03, 0x57}  # programs write these whatever the text is


def read_gis(path: Path, options: Options) -> Grid:
    source, suffix = path.name, path.suffix.lower()
    if not read_bytes(path, limits.MAX_BYTES).startswith(_SIGNATURES[suffix]):
        raise limits.damaged(source, f"{suffix} file", "it starts as another format does")
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("gis", f"Reading {source}") from None
    encoding = None if suffix == ".gpkg" else _table_encoding(path, options.encoding)
    try:
        with warnings.catch_warnings(action="ignore"):
            grid = _read_layer(pyogrio, path.absolute(), encoding and encoding.name, options.sheet)
    except UnicodeError:
        raise InputError(f"{source} has text in another encoding. Pass --encoding.") from None
    except RuntimeError as error:  # the base of pyogrio's errors
        raise limits.damaged(source, f"{suffix} file", error) from None
    grid.warnings += encoding.warnings if encoding else ()
    return grid


def _read_layer(pyogrio: Any, path: Path, encoding: str | None, wanted: str | None) -> Grid:
    source, layers = path.name, [str(name) for name, _ in pyogrio.list_layers(path)]
    named = find_sheet(wanted, layers)
    layer = named or only_sheet(source, "layer", wanted, layers) if layers else None
    info = pyogrio.read_info(path, layer=layer, encoding=encoding)
    limits.require_shape(source, info["features"], len(info["fields"]))
    most = {"layer": layer, "max_features": limits.MAX_ROWS + 1}
    about, ids, _, columns = pyogrio.raw.read(
        path,
        encoding=encoding,
        read_geometry=False,
        return_fids=True,
        datetime_as_string=True,
        **most,
    )
    limits.require_shape(source, len(ids), len(columns))
    values = [column.tolist() for column in columns]
    rows = [[as_cell(column[row]) for column in values] for row in range(len(ids))]
    numbers = list(range(1, len(rows) + 1))
    grid = Grid(about["fields"].tolist(), rows, numbers, "record", info["driver"])
    grid.sheets, grid.sheet = layers, named
    if info["geometry_type"] and rows:
        west, south, east, north = pyogrio.read_bounds(path, **most)[1]
        grid.centres = list(zip((west + east) / 2, (south + north) / 2, strict=True))
        grid.crs = info["crs"]
        if (east > west).any():
            grid.remarks.append(SHAPES_REMARK)
    elif path.suffix.lower() == ".dbf":
        grid.form = "dBASE"
    return grid


def _table_encoding(path: Path, given: str | None) -> Encoding | None:
    """The encoding of a dBASE table, or None if it declares one that GDAL can trust."""
    table = _beside(path, ".dbf")
    if table is None:
        raise InputError(f"{path.name} needs its .dbf and .shx files. Put them in its folder.")
    content = read_bytes(table, limits.MAX_BYTES)
    records, start, length = struct.unpack("<IHH", content[4:12].ljust(8, b"\0"))
    limits.require_within(table.name, "rows", records, limits.MAX_ROWS)
    if len(content) < max(start + records * length, 32):
        raise limits.damaged(table.name, ".dbf file", "it is cut short")
    if given or _beside(path, ".cpg") or content[29] not in _VAGUE_CODE_PAGES:
        return Encoding(given) if given else None
    names = [content[at : at + 11].partition(b"\0")[0] for at in range(32, start - 32, 32)]
    text = b" ".join([*names, content[start:].replace(b"\0", b" ")])
    return find_encoding(text, table.name, None)


def _beside(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((other for other in spellings if other.is_file()), None)
