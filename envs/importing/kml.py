"""KML, as Google Earth, My Maps and GIS programs write it. Links in it are never followed."""

import html
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import ExpatError

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits, markup
from reliefzoo.envs.importing.grid import Grid
from reliefzoo.envs.importing.records import SHAPES_REMARK, centre, tabulate
from reliefzoo.envs.importing.sheets import find_sheet
from reliefzoo.envs.importing.text import listing, quote

_LONGEST_DESCRIPTION = 50_000


def is_kml(text: str) -> bool:
    return text[:1000].lstrip()[:1] == "<" and bool(re.search(r"<(\w+:)?kml\b", text[:5000]))


def read_kml(text: str, source: str, folder: str | None) -> Grid:
    """All placemarks, or those of one folder and of the folders inside it."""
    try:
        markup.walk(text.lstrip().encode(), source, builder := TreeBuilder())
    except ExpatError as error:
        raise limits.damaged(source, "KML file", error) from None
    root = builder.close()
    folders: dict[str, list[Element]] = {}
    for own in root.iter():
        if own.tag in {"Folder", "Document"} and own.find(".//Placemark") is not None:
            folders.setdefault(own.findtext("name", "").strip(), []).append(own)
    named = find_sheet(folder, [*folders])
    marks = everything = [*root.iter("Placemark")]
    if named is not None:
        inside = {mark for own in _meant(folders[named]) for mark in own.iter("Placemark")}
        marks = [mark for mark in everything if mark in inside]
    if not marks:
        raise InputError(
            f"{source} has no placemarks. If it only links to a map, export the map's own data."
        )
    limits.require_within(source, "rows", len(marks), limits.MAX_ROWS)
    grid = tabulate([dict(_attributes(mark)) for mark in marks], source)
    grid.unit, grid.form = "placemark", "KML"
    shapes = [_positions(mark) for mark in marks]
    if any(shapes):
        grid.centres = [centre(shape) for shape in shapes]
    if any(len(shape) > 1 for shape in shapes):
        grid.remarks.append(SHAPES_REMARK)
    grid.sheets, grid.sheet = [*filter(None, folders)], named
    if others := len(everything) - len(marks):
        grid.left_out = others
        grid.remarks.append(f"left out {others:,} outside the folder {quote(named)}")
    filled = [n for n, own in folders.items() if any(f.find("Placemark") is not None for f in own)]
    if len(filled) > 1 and named is None:
        grid.warnings.append(
            f"read the folders {listing(map(quote, filled))} as one list. For one of them, pass "
            "--sheet NAME."
        )
    return grid


def _meant(alike: list[Element]) -> list[Element]:
    """Of folders with one name. The whole document is often named after one of its layers."""
    members = set(alike)
    return [
        own
        for own in alike
        if (own.tag == "Folder" and own.find("Placemark") is not None)
        or members.isdisjoint(own.iterfind(".//*"))
    ]


def _positions(mark: Element) -> list[list[str]]:
    """A label's point, if the placemark has one beside its outline."""
    found = mark.findall(".//Point/coordinates") or mark.findall(".//coordinates")
    text = " ".join(" ".join(own.text.split()) for own in found if own.text)
    return [position.split(",") for position in re.sub(" ?, ?", ",", text).split()]


def _attributes(mark: Element) -> Iterator[tuple[str, str]]:
    """Later ones replace earlier ones of their name."""
    yield from _described(mark.findtext("description", ""))
    if when := mark.findtext("TimeStamp/when") or mark.findtext("TimeSpan/begin"):
        yield "timestamp", when
    for data in mark.iter("Data"):
        yield data.get("name", ""), data.findtext("value", "").strip()
    for data in mark.iter("SimpleData"):
        yield data.get("name", ""), (data.text or "").strip()
    if name := mark.findtext("name", "").strip():
        yield "name", name


def _described(description: str) -> Iterator[tuple[str, str]]:
    """ArcGIS keeps attributes as a table in the description, and people as "Capacity: 90"."""
    text = description[:_LONGEST_DESCRIPTION]
    if re.search("(?i)<tr", text):
        rows = [re.split(r"(?i)<t[dh]\b[^<>]*>", row)[1:] for row in re.split("(?i)<tr", text)]
    else:
        lines = re.split(r"(?i)\n|<(?:br|p|li)\b[^<>]*>", text)
        rows = [re.split("[:=\uff1a]", re.sub("<[^<>]*>", "", line), maxsplit=1) for line in lines]
    for row in rows:
        if len(row) == 2:
            key, value = (html.unescape(re.sub("<[^<>]*>", "", cell)).strip() for cell in row)
            if 0 < len(key) <= 40:
                yield key, value
