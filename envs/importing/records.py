"""GeoJSON, and JSON lists of records."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Cell, Grid, as_cell, is_blank
from reliefzoo.envs.importing.layouts import under_header

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_NOWHERE = (math.nan, math.nan)
SHAPES_REMARK = "lines and areas stand at the centre of their extent"


def looks_like_json(text: str) -> bool:
    """As opposed to a table whose title or first header is in brackets."""
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) is not None


def read_records(text: str, source: str, chosen: Sequence[str]) -> Grid:
    document = _parse(text, source)
    items = _items(document, source)
    limits.require_within(source, "rows", len(items), limits.MAX_ROWS)
    if items and all(isinstance(item, list) for item in items):
        rows = {n: [*map(as_cell, item)] for n, item in enumerate(items, 1)}
        rows = {number: row for number, row in rows.items() if not is_blank(row)}
        limits.require_shape(source, len(rows), max(map(len, items)))
        grid = under_header([*rows.values()], [*rows], chosen)
    elif any(isinstance(item, dict) and item.get("type") == "Feature" for item in items):
        grid = _features(items, source)
        grid.crs = _declared_crs(document)
        return grid
    else:
        grid = tabulate(items, source)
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


def _items(document: Any, source: str) -> list[Any]:
    """The list of records, which an API may have wrapped in an object."""
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        if document.get("type") == "Feature":
            return [document]
        if isinstance(document.get("features"), list):
            return list(document["features"])
        if len(found := list(_lists_of_records(document))) == 1:
            return found[0]
    raise InputError(f"{source} must be GeoJSON, or hold one list of records. Save it that way.")


def _lists_of_records(document: dict[str, Any]) -> Iterator[list[Any]]:
    for value in document.values():
        if isinstance(value, dict):
            yield from _lists_of_records(value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield value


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
