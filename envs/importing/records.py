"""A list of records or of GeoJSON features, as a grid."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Cell, Grid, as_cell, is_blank
from reliefzoo.envs.importing.headers import Rank, sure_fields
from reliefzoo.envs.importing.layouts import under_header

_NOWHERE = (math.nan, math.nan)
SHAPES_REMARK = "lines and areas stand at the centre of their extent"


def are_features(items: list[Any]) -> bool:
    return any(isinstance(item, dict) and item.get("type") == "Feature" for item in items)


def read_list(items: list[Any], holder: dict[str, Any], source: str, chosen: Sequence[str]) -> Grid:
    """`holder` is the object around the list, which may name a coordinate system."""
    limits.require_within(source, "rows", len(items), limits.MAX_ROWS)
    if items and all(isinstance(item, list) for item in items):
        rows = {n: [*map(as_cell, item)] for n, item in enumerate(items, 1)}
        rows = {number: row for number, row in rows.items() if not is_blank(row)}
        limits.require_shape(source, len(rows), max(map(len, items)))
        grid = under_header([*rows.values()], [*rows], chosen)
    elif are_features(items):
        grid = _features(items, source)
        grid.crs = _declared_crs(holder)
        return grid
    else:
        grid = tabulate(items, source)
        if "geometryType" in holder or "spatialReference" in holder:
            _locate_esri(grid, items, holder)
    grid.unit, grid.form = "record", "JSON"
    return grid


def _locate_esri(grid: Grid, items: list[Any], holder: dict[str, Any]) -> None:
    """ArcGIS's own JSON. Coordinates among the attributes go before the geometry."""
    if any(sure_fields(header).get("lat", Rank.WEAK) < Rank.FALLBACK for header in grid.headers):
        return
    given = (item.get("geometry") if isinstance(item, dict) else None for item in items)
    shapes = [own if isinstance(own, dict) else {} for own in given]
    outlines = [own.get("rings") or own.get("paths") or own.get("points") for own in shapes]
    pairs = zip(outlines, shapes, strict=True)
    grid.centres = [centre(outline or [own.get("x"), own.get("y")]) for outline, own in pairs]
    if any(outlines):
        grid.remarks.append(SHAPES_REMARK)
    with suppress(AttributeError, KeyError, TypeError, ValueError, OverflowError):
        system = holder["spatialReference"]
        code = int(system.get("latestWkid") or system.get("wkid") or 0)
        grid.crs = f"{'ESRI' if code > 32767 else 'EPSG'}:{code}" if code else str(system["wkt"])


def tabulate(records: list[Any], source: str) -> Grid:
    flat = [flatten(record) if isinstance(record, dict) else {} for record in records]
    headers = list(dict.fromkeys(key for record in flat for key in record))
    limits.require_shape(source, len(flat), len(headers))
    rows = [[record.get(header, "") for header in headers] for record in flat]
    return Grid(headers, rows, list(range(1, len(rows) + 1)))


def flatten(record: dict[str, Any], prefix: str = "") -> dict[str, Cell]:
    flat: dict[str, Cell] = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = as_cell(value)
        elif value.get("type") == "Point":
            flat[prefix + key] = "POINT ({} {})".format(*centre(value))
        else:
            flat |= flatten(value, f"{prefix}{key[:100]}.")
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
