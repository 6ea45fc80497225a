"""Tells a file's format from its content, and picks the list that is meant among those it holds."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import formats, limits
from reliefzoo.envs.importing.documents import read_json, read_kml
from reliefzoo.envs.importing.headers import names_place
from reliefzoo.envs.importing.layouts import GEOMETRY, Grid, join
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.solomon import Solomon, is_solomon, read_solomon
from reliefzoo.envs.importing.text import caseless, holds_place, listing, quote, tidy

# In an archive, a shapefile goes before its own table, and any table before the notes on it.
_PACKED = (".shp .gpkg", ".csv .tsv .geojson .json .dbf .kml .xlsx .xls", ".txt")
_NO_LIST = r"__MACOSX|(?i:(.*/)?(readme|licen[cs]e)\.txt)"


def read_file(path: Path, options: Options, is_packed: bool = False) -> list[Grid] | Solomon:
    """Every list in a file."""
    source, chosen = tidy(path.name), [*options.columns.values()]
    if path.suffix.lower() in formats.GIS_SIGNATURES:
        return formats.read_gis(path, options.encoding)
    content = limits.read_content(path)
    if content.startswith(b"PK\x03\x04"):
        members = limits.unzip(content, source)
        if "xl/workbook.xml" in members:
            formats.require_small_workbook(members, source)
        elif "content.xml" in members or is_packed:
            raise _unread(source, "an OpenDocument file, or an archive in an archive")
        else:
            return _read_packed(members, source, options)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return formats.read_workbook(content, source, chosen, options.sheet or "")
    text, encoding = limits.decode(content, source, options.encoding)
    start = text[:5000].lstrip()
    if is_solomon(start):
        return read_solomon(text, source)
    if start.startswith("<") and re.search(r"<(\w+:)?kml\b", start):
        grids = read_kml(text, source)
    elif re.match(r"(?i)<(\?xml|!doctype|html|table|meta|head|style)\b", start):
        raise _unread(source, "XML or a web page")
    elif re.match(r'\{\s*["}]|\[\s*[\[{\]]', start) or "json" in path.suffix.lower():
        grids = read_json(text, source, chosen)
    else:
        grids = [formats.read_delimited(text, source, chosen)]
    return [replace(grid, form=f"{encoding}, {grid.form}") for grid in grids]


def _unread(source: str, kind: str) -> InputError:
    return InputError(f"{source} is {kind}. Save the list as CSV, xlsx or GeoJSON.")


def _read_packed(members: dict[str, bytes], source: str, options: Options) -> list[Grid] | Solomon:
    """The lists in a zip archive, as shapefiles, KMZ and GeoNames' dumps are published."""
    files = {PurePosixPath(n): own for n, own in members.items() if not re.match(_NO_LIST, n)}
    # A KMZ may have a legend, or a main part that only links to its layers.
    files = {n: own for n, own in files.items() if n.suffix != ".kml" or b"Placemark" in own}
    groups = [[n for n in files if n.suffix.lower() in group.split()] for group in _PACKED]
    named = [n for n in files if caseless(options.sheet or "/") in map(caseless, (n.name, str(n)))]
    grids: list[Grid] = []
    for name in named or next(filter(None, groups), []):
        with tempfile.TemporaryDirectory() as folder:
            stem = Path(folder, Path(source).stem)  # names in an archive are never used as paths
            for other, content in files.items():
                if other.with_suffix("") == name.with_suffix("") and other.suffix[1:].isalnum():
                    Path(f"{stem}{other.suffix.lower()[:10]}").write_bytes(content)
            found = read_file(Path(f"{stem}{name.suffix.lower()[:10]}"), options, is_packed=True)
        if isinstance(found, Solomon):
            return found
        grids += [replace(grid, path=(*name.parts, *grid.path)) for grid in found]
    return grids


def choose_list(grids: list[Grid], source: str, sheet: str | None) -> tuple[Grid, bool]:
    """The list that is meant, and whether `sheet` chose it. That may be meant for another file."""
    if not grids:
        raise _unread(source, "a file with no list in it")
    placed = [grid for grid in grids if _has_places(grid, by_values=not grid.has_header)]
    placed = placed or [grid for grid in grids if _has_places(grid, by_values=True)] or grids
    # A whole map often has the name of one of its folders. Then the folder is meant.
    shared = 1 if len({grid.path[:1] for grid in grids}) == 1 else 0
    named = [grid for grid in grids if _is_named(grid, sheet, grid.path[shared:])]
    named = named or [grid for grid in grids if _is_named(grid, sheet, grid.path)]
    named = [grid for grid in named if grid in placed] or named
    named = named or (placed if sheet == "all" else [])
    taken = named or [grid for grid in placed if len(grid.cells)] or placed[:1]
    # Sheets such as "Page 1" and "Page 2" with one header are one list.
    pages = {(re.sub(r"\d", "", _name(grid)), *grid.headers) for grid in taken}
    if (len(pages) > 1 and not named) or len({grid.crs for grid in taken}) > 1:
        raise InputError(
            f"{source} has several lists of places: {listing(quote(_name(g)) for g in taken)}. "
            "Choose one with --sheet NAME. If they are parts of one list in one coordinate "
            "system, pass --sheet all."
        )
    if len(taken) == 1:
        grid = taken[0]
    else:
        for own in taken:
            own.cells.index = own.cells.index.astype(str) + f" of {quote(_name(own))}"
        grid = join(taken)
        grid.remarks.append(f"read {listing(quote(_name(own)) for own in taken)} as one list")
    if others := [quote(_name(own)) for own in placed if own not in taken]:
        grid.remarks.append(f"did not read {listing(others)}")
    return grid, bool(named)


def _name(grid: Grid) -> str:
    return "/".join(grid.path) or "/"


def _is_named(grid: Grid, sheet: str | None, parts: tuple[str, ...]) -> bool:
    names = (*parts, _name(grid), ".".join(grid.path))
    return sheet is not None and caseless(sheet) in map(caseless, names)


def _has_places(grid: Grid, by_values: bool) -> bool:
    if by_values:
        return any(map(holds_place, grid.cells.head(limits.HEAD).to_numpy()))
    return GEOMETRY[0] in grid.headers or names_place(grid.headers)
