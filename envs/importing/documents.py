"""Formats that hold lists of records in a tree: JSON, GeoJSON and KML. No link is followed."""

import html
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.formats import SHAPES_REMARK, from_frame
from reliefzoo.envs.importing.layouts import GEOMETRY, Grid, under_header
from reliefzoo.envs.importing.text import as_text

Record = dict[str, Any]
Keys = tuple[str, ...]
Positions = list[tuple[float, float]]
_OUTLINES = ("coordinates", "geometries", "rings", "paths", "points")  # GeoJSON's and ArcGIS's


def _tabulate(records: list[Record], shapes: list[Positions], source: str, form: str) -> Grid:
    """The records in rows numbered from 1, each at the centre of its shape's extent."""
    limits.require_shape(source, len(records), len({key for record in records for key in record}))
    frame = pd.DataFrame(records, range(1, len(records) + 1), dtype=object)
    remarks = []
    if any(len(shape) > 1 for shape in shapes):
        remarks.append(SHAPES_REMARK)
        shapes = [[(np.min(own, 0) + np.max(own, 0)) / 2] if own[1:] else own for own in shapes]
    if any(shapes):
        frame[[*GEOMETRY]] = np.array([own[0] if own else (math.nan, math.nan) for own in shapes])
    grid = from_frame(frame, source, form, "placemark" if form == "KML" else "record")
    grid.remarks += remarks
    return grid


def _positions(shape: Any) -> Positions:
    if isinstance(shape, dict) and shape.get("type") == "Point":
        shape = shape.get("coordinates")
    elif isinstance(shape, dict):
        outline = next((shape[key] for key in _OUTLINES if key in shape), None)
        shape = outline or [shape.get("x"), shape.get("y")]
    if isinstance(shape, list) and shape and isinstance(shape[0], list | dict):
        return [position for part in shape for position in _positions(part)]
    try:
        return [(float(shape[0]), float(shape[1]))] if isinstance(shape, list) else []
    except (TypeError, ValueError, IndexError):
        return []


def read_json(text: str, source: str, chosen: Sequence[str]) -> list[Grid]:
    """Each list of records, at any depth. Those under the same keys are one list."""
    lists: dict[Keys, tuple[list[Any], Record]] = {}
    has_several = len(re.findall(r"\[\s*\{", text)) > 1  # or else no record need be searched

    def gather(value: Any, keys: Keys, holder: Record) -> None:
        if isinstance(value, dict):
            for key, inner in value.items():
                if (
                    isinstance(inner, dict | list)
                    and key != "geometry"
                    and key not in _OUTLINES[:4]
                ):
                    gather(inner, (*keys, key[:100]), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict | list):
            lists.setdefault(keys, ([], holder))[0].extend(value)
            for item in value if has_several else ():
                gather(item if isinstance(item, dict) else None, keys, holder)

    document = _parse_json(text, source)
    if isinstance(document, dict) and document.get("type") == "Feature":
        document = {"crs": document.get("crs"), "features": [document]}
    gather(document, (), {})
    grids = []
    for keys, (items, holder) in lists.items():
        if not all(isinstance(item, list) for item in items):
            grids.append(replace(_read_records(items, holder, source), path=keys))
        elif any(isinstance(cell, str) for cell in items[0]):  # otherwise it is an outline
            rows = {number: [*map(as_text, item)] for number, item in enumerate(items, 1)}
            grids.append(replace(under_header(rows, source, "JSON", "record", chosen), path=keys))
    return grids


def _read_records(items: list[Any], holder: Record, source: str) -> Grid:
    """`holder` is the object around the list, which may name a coordinate system."""
    limits.require_within(source, "rows", len(items), limits.MAX_ROWS)
    records = [item if isinstance(item, dict) else {} for item in items]
    shapes = [_positions(record.get("geometry")) for record in records]
    # GeoJSON keeps a feature's fields under "properties", and ArcGIS under "attributes".
    inner = [
        own.get("properties", own.get("attributes")) if "geometry" in own else 0 for own in records
    ]
    flat = [_flatten(a if isinstance(a, dict) else b) for a, b in zip(inner, records, strict=True)]
    grid = _tabulate(flat, shapes, source, "JSON")
    with suppress(KeyError, TypeError):
        grid.crs = str(holder["crs"]["properties"]["name"])
    with suppress(AttributeError, KeyError, TypeError, ValueError, OverflowError):
        system = holder["spatialReference"]
        code = int(system.get("latestWkid") or system.get("wkid") or 0)
        grid.crs = f"{'ESRI' if code > 32767 else 'EPSG'}:{code}" if code else str(system["wkt"])
    return grid


def _flatten(record: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = value
        elif value.get("type") == "Point" and (at := _positions(value)):
            flat[prefix + key] = f"POINT ({at[0][0]} {at[0][1]})"
        elif key != "geometry":
            flat |= _flatten(value, f"{prefix}{key[:100]}.")
    return flat


def _parse_json(text: str, source: str) -> Any:
    # Python's objects take many times the room of their text, so count before parsing.
    containers = text.count("[") + text.count("{")
    cells = max(text.count(",") + 3 * containers, text.count('"') // 4)
    limits.require_within(source, "cells", cells, limits.MAX_CELLS)
    bare = re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode("ascii", "ignore")
    brackets = bare.translate(None, bytes({*range(256)} - {*b"[]{}"}))[: 2 * containers]
    opens = np.isin(np.frombuffer(brackets, np.uint8), [*b"[{"])
    levels = np.where(opens, 1, -1).cumsum()[opens].clip(0)
    limits.require_within(source, "levels of nesting", levels.max(initial=0), limits.MAX_NESTING)
    # The rows are on the first level that is no mere wrapping.
    rows = next((count for count in np.bincount(levels) if count > 100), 0)
    limits.require_within(source, "rows", rows, limits.MAX_ROWS)

    decoder, documents, position = json.JSONDecoder(parse_int=float, strict=False), [], 0
    visible = re.compile(r"[^\s\x1a\x1e]")
    try:
        while start := visible.search(text, position):  # JSON Lines has a document per line
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source} is not valid JSON (line {error.lineno}, column {error.colno}: "
            f"{error.msg}). Correct that place, or download the file again."
        ) from None
    return documents[0] if len(documents) == 1 else documents


def read_kml(text: str, source: str) -> list[Grid]:
    """A list for each folder that holds placemarks."""
    folders: dict[Keys, list[Element]] = {}

    def gather(element: Element, names: Keys) -> None:
        if element.tag == "Placemark":
            folders.setdefault(names, []).append(element)
            return
        name = element.findtext("name", "").strip()
        for child in element:
            gather(child, (*names, name) if name else names)

    gather(limits.parse_xml(text.lstrip(), source, "KML file"), ())
    limits.require_within(source, "rows", sum(map(len, folders.values())), limits.MAX_ROWS)
    if not folders:
        raise InputError(
            f"{source} has no placemarks. If it only links to a map, export the map's own data."
        )
    grids = []
    for names, marks in folders.items():
        records = [dict(_attributes(mark)) for mark in marks]
        grids.append(
            replace(_tabulate(records, [*map(_outline, marks)], source, "KML"), path=names)
        )
    return grids


def _outline(mark: Element) -> Positions:
    """A label's point, if the placemark has one beside its outline."""
    found = mark.findall(".//Point/coordinates") or mark.findall(".//coordinates")
    text = " ".join(" ".join(own.text.split()) for own in found if own.text)
    return _positions([position.split(",") for position in re.sub(" ?, ?", ",", text).split()])


def _attributes(mark: Element) -> Iterator[tuple[str, str]]:
    """Later ones replace earlier ones of their name."""
    # ArcGIS keeps attributes as a table in the description, and people as "Capacity: 90".
    text = mark.findtext("description", "")[:50_000]
    if re.search("(?i)<tr", text):
        rows = [re.split(r"(?i)<t[dh]\b[^<>]*>", row)[1:] for row in re.split("(?i)<tr", text)]
    else:
        lines = re.split(r"(?i)\n|<(?:br|p|li)\b[^<>]*>", text)
        rows = [re.split("[:=\uff1a]", re.sub("<[^<>]*>", "", line), maxsplit=1) for line in lines]
    for row in rows:
        cells = [html.unescape(re.sub("<[^<>]*>", "", cell)).strip() for cell in row]
        if len(cells) == 2 and 0 < len(cells[0]) <= 40:
            yield cells[0], cells[1]
    if when := mark.findtext("TimeStamp/when") or mark.findtext("TimeSpan/begin"):
        yield "timestamp", when
    for data in (*mark.iter("Data"), *mark.iter("SimpleData")):
        yield data.get("name", ""), data.findtext("value") or data.text or ""
    if name := mark.findtext("name", "").strip():
        yield "name", name
