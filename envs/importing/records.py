"""GeoJSON, and JSON lists of records."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Cell, Grid, as_cell, is_blank
from reliefzoo.envs.importing.headers import Rank, names_place, sure_fields
from reliefzoo.envs.importing.layouts import HEADER_ROWS, under_header
from reliefzoo.envs.importing.sheets import find_sheet, only_sheet, passed_over
from reliefzoo.envs.importing.text import quote
from reliefzoo.envs.importing.values import holds_place

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_NOWHERE = (math.nan, math.nan)
SHAPES_REMARK = "lines and areas stand at the centre of their extent"


def looks_like_json(text: str) -> bool:
    """As opposed to a table whose title or first header is in brackets."""
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) is not None


def read_records(text: str, source: str, chosen: Sequence[str], sheet: str | None) -> Grid:
    """The list that `sheet` names, or else the outermost one of places."""
    document = _parse(text, source)
    lists: dict[str, _List] = {}
    if isinstance(document, dict) and document.get("type") == "Feature":
        document = {"crs": document.get("crs"), "features": [document]}
    _gather(document, "", {}, lists)
    if not lists:
        raise InputError(
            f"{source} must be GeoJSON, or hold one list of records. Save it that way."
        )
    # "result.shelters.features" may be called "shelters", if no other list is.
    parts = Counter(part for path in lists for part in {*path.split(".")})
    paths = {part: path for path in lists for part in path.split(".") if parts[part] == 1}
    paths |= {path: path for path in lists}
    named = find_sheet(sheet, [*paths])
    placed = {path: own for path, own in lists.items() if _has_places(own.items, chosen)}
    fitting = placed or lists
    outermost = [path for path, own in fitting.items() if fitting.keys().isdisjoint(own.within)]
    if named is not None:
        path = paths[named]
    else:
        main = ["features"] if "features" in outermost else outermost
        path = only_sheet(source, "list", sheet, main)
    grid = _read_list(lists[path], source, chosen)
    grid.sheets, grid.sheet = [*filter(None, lists)], named
    if len(lists) > 1 and path:
        grid.form += f", list {quote(path)}"
    if named is None:
        others = [
            other
            for other, own in lists.items()
            if other != path
            and other not in lists[path].within
            and (other in placed or any(holds_place([*r.values()]) for r in _some_rows(own.items)))
        ]
        grid.warnings += passed_over("list", others)
    return grid


class _List(NamedTuple):
    items: list[Any]
    holder: dict[str, Any]
    """The object around it, which may name a coordinate system."""
    within: frozenset[str] = frozenset()
    """The paths of the lists in whose records it stands."""


def _gather(
    value: Any,
    path: str,
    holder: dict[str, Any],
    lists: dict[str, _List],
    within: frozenset[str] = frozenset(),
) -> None:
    """Find the lists of records at any depth. Those under the same keys are one list."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if isinstance(inner, dict | list) and key not in {"geometry", "coordinates"}:
                _gather(inner, f"{path}.{key[:100]}".lstrip("."), value, lists, within)
    elif isinstance(value, list) and _is_table(value, path, bool(within)):
        lists.setdefault(path, _List([], holder, within)).items.extend(value)
        within |= {path}
        for item in value:
            if isinstance(item, dict):
                _gather(item, path, holder, lists, within)


def _is_table(values: list[Any], path: str, is_in_record: bool) -> bool:
    """Inside a record, a list of lists is an outline or the like."""
    first = values[0] if values else None
    is_rows = (
        isinstance(first, list) and not is_in_record and any(isinstance(c, str) for c in first)
    )
    return path in {"", "features"} or isinstance(first, dict) or is_rows


def _some_rows(items: list[Any]) -> Iterator[dict[str, Cell]]:
    for item in items[:: 1 + len(items) // HEADER_ROWS]:
        if isinstance(item, list):  # it may be the header
            item = {str(cell): cell for cell in item}
        if isinstance(item, dict):
            yield _flatten(item)


def _has_places(items: list[Any], chosen: Sequence[str]) -> bool:
    keys = {key for row in _some_rows(items) for key in row}
    return _are_features(items) or names_place(keys) or not keys.isdisjoint(chosen)


def _are_features(items: list[Any]) -> bool:
    return any(isinstance(item, dict) and item.get("type") == "Feature" for item in items)


def _read_list(found: _List, source: str, chosen: Sequence[str]) -> Grid:
    items = found.items
    limits.require_within(source, "rows", len(items), limits.MAX_ROWS)
    if items and all(isinstance(item, list) for item in items):
        rows = {n: [*map(as_cell, item)] for n, item in enumerate(items, 1)}
        rows = {number: row for number, row in rows.items() if not is_blank(row)}
        limits.require_shape(source, len(rows), max(map(len, items)))
        grid = under_header([*rows.values()], [*rows], chosen)
    elif _are_features(items):
        grid = _features(items, source)
        grid.crs = _declared_crs(found.holder)
        return grid
    else:
        grid = tabulate(items, source)
        if "geometryType" in found.holder or "spatialReference" in found.holder:
            _locate_esri(grid, found)
    grid.unit, grid.form = "record", "JSON"
    return grid


def _require_small(text: str, source: str) -> None:
    """Python's objects take many times the room of their text, so count before parsing."""
    containers = text.count("[") + text.count("{")
    limits.require_within(source, "cells", text.count(",") + 3 * containers, limits.MAX_CELLS)
    limits.require_within(source, "cells", text.count('"') // 4, limits.MAX_CELLS)
    brackets = _STRING.sub("", text).encode("ascii", "ignore").translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets[: 2 * containers], np.uint8), list(b"[{"))
    levels = (opens.astype(np.int8) * 2 - 1).cumsum(dtype=np.int32)[opens].clip(0)
    limits.require_within(source, "levels of nesting", levels.max(initial=0), limits.MAX_NESTING)
    # The rows are on the first level that is no mere wrapping.
    rows = next((count for count in np.bincount(levels) if count > 100), 0)
    limits.require_within(source, "rows", rows, limits.MAX_ROWS)


def _parse(text: str, source: str) -> Any:
    _require_small(text, source)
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


def _locate_esri(grid: Grid, found: _List) -> None:
    """ArcGIS's own JSON. Coordinates among the attributes go before the geometry."""
    if any(sure_fields(header).get("lat", Rank.WEAK) < Rank.FALLBACK for header in grid.headers):
        return
    given = (item.get("geometry") if isinstance(item, dict) else None for item in found.items)
    shapes = [own if isinstance(own, dict) else {} for own in given]
    outlines = [own.get("rings") or own.get("paths") or own.get("points") for own in shapes]
    pairs = zip(outlines, shapes, strict=True)
    grid.centres = [centre(outline or [own.get("x"), own.get("y")]) for outline, own in pairs]
    if any(outlines):
        grid.remarks.append(SHAPES_REMARK)
    with suppress(AttributeError, KeyError, TypeError, ValueError, OverflowError):
        system = found.holder["spatialReference"]
        code = int(system.get("latestWkid") or system.get("wkid") or 0)
        grid.crs = f"{'ESRI' if code > 32767 else 'EPSG'}:{code}" if code else str(system["wkt"])


def tabulate(records: list[Any], source: str) -> Grid:
    flat = [_flatten(record) if isinstance(record, dict) else {} for record in records]
    headers = list(dict.fromkeys(key for record in flat for key in record))
    limits.require_shape(source, len(flat), len(headers))
    rows = [[record.get(header, "") for header in headers] for record in flat]
    return Grid(headers, rows, list(range(1, len(rows) + 1)))


def _flatten(record: dict[str, Any], prefix: str = "") -> dict[str, Cell]:
    flat: dict[str, Cell] = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = as_cell(value)
        elif value.get("type") == "Point":
            flat[prefix + key] = "POINT ({} {})".format(*centre(value))
        else:
            flat |= _flatten(value, f"{prefix}{key[:100]}.")
    return flat


def _features(items: list[Any], source: str) -> Grid:
    features = [item if isinstance(item, dict) else {} for item in items]
    grid = tabulate([feature.get("properties") for feature in features], source)
    grid.unit, grid.form = "feature", "GeoJSON"
    shapes = [feature.get("geometry") for feature in features]
    if any(shapes):
        grid.centres = [centre(shape) for shape in shapes]
    if any(isinstance(shape, dict) and shape.get("type") != "Point" for shape in shapes):
        grid.remarks.append(SHAPES_REMARK)
    return grid


def centre(shape: Any) -> tuple[float, float]:
    """Of a geometry's extent, or of a list of positions."""
    try:
        xs, ys = zip(*_positions(shape), strict=True)
    except (TypeError, ValueError, IndexError):
        return _NOWHERE
    return (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2


def _positions(part: Any) -> Iterator[tuple[float, float]]:
    if isinstance(part, dict):
        part = part.get("coordinates", part.get("geometries"))
    if not isinstance(part, list) or not part:
        return
    if isinstance(part[0], list | dict):
        for inner in part:
            yield from _positions(inner)
    else:
        yield float(part[0]), float(part[1])


def _declared_crs(document: Any) -> str | None:
    """GeoJSON from before RFC 7946 may name another coordinate system."""
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None
