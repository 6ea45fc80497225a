"""Tells a file's format from its content, and hands it to that format's reader."""

import re
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits, workbook
from reliefzoo.envs.importing.delimited import read_delimited
from reliefzoo.envs.importing.encodings import decode
from reliefzoo.envs.importing.gis import GIS_SUFFIXES, read_gis
from reliefzoo.envs.importing.grid import Grid
from reliefzoo.envs.importing.json_lists import looks_like_json, read_json
from reliefzoo.envs.importing.kml import is_kml, read_kml
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.sheets import find_sheet, passed_over
from reliefzoo.envs.importing.solomon import Solomon, is_solomon, read_solomon
from reliefzoo.envs.importing.text import listing, quote, tidy

_JSON_SUFFIXES = {".json", ".geojson", ".jsonl"}
# In an archive, a shapefile goes before its own table, and any table before the notes on it.
_PACKED_SUFFIXES = (
    {".shp", ".gpkg"},
    {".csv", ".tsv", ".geojson", ".json", ".dbf"},
    {".kml"},
    {".xlsx", ".xls"},
    {".txt"},
)
_NO_LIST = r"__MACOSX|(?i:(.*/)?(readme|licen[cs]e)\.txt)"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNREAD = {
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "packed with 7-Zip",
    b"SQLite format 3": "a database whose name does not end in .gpkg",
}


def read_file(path: Path, options: Options, packed: bool = False) -> Grid | Solomon:
    source, chosen = tidy(path.name), list(options.columns.values())
    if path.suffix.lower() in GIS_SUFFIXES:
        return read_gis(path, options)
    content = limits.read_content(path)
    if content.startswith(b"PK\x03\x04"):
        with limits.open_archive(content, source) as archive:
            if "content.xml" in archive.namelist():
                raise _unread(source, "an OpenDocument file")
            if not workbook.is_workbook(archive):
                return _read_packed(archive, source, options, nested=packed)
            workbook.require_small(archive, source)
    if content.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        return workbook.read_workbook(content, source, chosen, options.sheet)
    for signature, kind in _UNREAD.items():
        if content.startswith(signature):
            raise _unread(source, kind)

    text, encoding = decode(content, source, options.encoding)
    del content
    if is_solomon(text):
        return read_solomon(text, source)
    if is_kml(text):
        grid = read_kml(text, source, options.sheet)
    elif re.match(r"(?i)\s*<(\?xml|!doctype|html|table|meta|head|style)\b", text[:1000]):
        disguise = " under an Excel name" if path.suffix.lower() == ".xls" else ""
        raise _unread(source, f"XML or a web page{disguise}")
    elif looks_like_json(text) or path.suffix.lower() in _JSON_SUFFIXES:
        grid = read_json(text, source, chosen, options.sheet)
    else:
        grid = read_delimited(text, source, chosen)
    grid.form = f"{encoding.name}, {grid.form}"
    grid.warnings += encoding.warnings
    return grid


def _unread(source: str, kind: str) -> InputError:
    return InputError(f"{source} is {kind}. Save the list as CSV, xlsx or GeoJSON.")


def _read_packed(
    archive: zipfile.ZipFile, source: str, options: Options, nested: bool
) -> Grid | Solomon:
    """A list in a zip archive, as shapefiles, KMZ and GeoNames' dumps are published."""
    members = {
        PurePosixPath(member.filename): member
        for member in archive.infolist()
        if not member.is_dir() and not re.match(_NO_LIST, member.filename)
    }
    groups = [[m for m in members if m.suffix.lower() in group] for group in _PACKED_SUFFIXES]
    # A KMZ's other parts may be a legend, or the layers that its main part only links to.
    marked = [m for m in groups[2] if b"Placemark" in limits.read_member(archive, members[m])]
    groups[2] = marked or groups[2]
    every = [member for group in groups for member in group]
    spellings = {own: member for member in every for own in (member.name, str(member))}
    named = find_sheet(options.sheet, [*spellings])
    lists = next(filter(None, groups), []) if named is None else [spellings[named]]
    if len(lists) > 1:
        lists = [m for m in lists if m.name.lower() == "doc.kml"] or lists
    if nested or len(lists) != 1:
        choice = f"Choose among {listing(map(quote, lists))} with --sheet NAME."
        raise InputError(
            f"{source} is an archive that does not hold exactly one list. "
            + (choice if lists[1:] else "Unpack it, or save the list as CSV, xlsx or GeoJSON.")
        )
    if named is not None:
        options = options.model_copy(update={"sheet": None})
    with tempfile.TemporaryDirectory() as folder:
        # Names inside an archive are never used as paths.
        stem = Path(folder, Path(source).stem)
        for name, member in members.items():
            if name.with_suffix("") == lists[0].with_suffix("") and name.suffix[1:].isalnum():
                unpacked = Path(f"{stem}{name.suffix.lower()[:10]}")
                unpacked.write_bytes(limits.read_member(archive, member))
        content = read_file(Path(f"{stem}{lists[0].suffix.lower()}"), options, packed=True)
    if isinstance(content, Grid) and named is not None:
        content.sheet = named
    elif isinstance(content, Grid):
        others = [str(m) for m in every if m.with_suffix("") != lists[0].with_suffix("")]
        content.sheets += others
        content.warnings += passed_over("packed file", others)
    return content
