"""Longitudes and latitudes from a table's columns or geometry."""

import math
import re

import numpy as np
from scipy.spatial import KDTree

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.core.crs import is_projected, to_degrees
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.headers import Rank
from reliefzoo.envs.importing.numbers import readings
from reliefzoo.envs.importing.plane import Plane
from reliefzoo.envs.importing.strays import find_strays
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import fold, quote
from reliefzoo.envs.importing.values import can_hold, filled
from reliefzoo.envs.importing.vocabulary import simplify

_PART = r"(\d+(?:[.,]\d+)?)"
_SIDE = r"([NSEW]|[北南][緯纬]|[東东西][経经經])?"
_ANGLE = re.compile(
    rf"{_SIDE}\s*([-+])?{_PART}\s*(?:[°度D: ]\s*(?:{_PART}\s*(?:['′’分: ]\s*"  # noqa: RUF001
    rf"(?:{_PART}\s*(?:\"|''|′′|”|秒)?)?)?)?)?\s*{_SIDE}"  # noqa: RUF001
)
# What stays on a coordinate that was cut out of a pair, or out of right-to-left text.
_AROUND = re.compile(r"^(;|,\s|\s)+|[\s,;]+$")
_UNSEEN = re.compile("[\u200b-\u200f\u202a-\u202e]")
_WKT = re.compile(r"POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+)")
_PAIR = re.compile(r"(?:.*\(|\[)?\s*([-+]?\d+\.\d+)\s*[,; ]\s*([-+]?\d+\.\d+)\s*[)\]]?", re.DOTALL)
_BOX = "--bbox WEST,SOUTH,EAST,NORTH"


def read_places(table: Table, cut: bool = True) -> Floats:
    """(longitude, latitude) for every row of the file, to be indexed by `table.kept`.

    Rows without a usable place are skipped. With `cut`, so are those outside the region: which is
    `bbox`, or else where the other rows lie.
    """
    places, declared = _coordinates(table)
    places[(places == 0).all(axis=1)] = np.nan
    numeric = np.asarray(np.isfinite(places).all(axis=1))
    crs = declared or table.options.crs
    # Of two files, one may be in degrees already.
    if crs and (declared or not is_projected(crs) or not _on_earth(places[numeric]).all()):
        places = to_degrees(places, crs)
    elif numeric.any():
        _require_degrees(table, places, numeric)
    usable = _on_earth(places)
    swapped = ~usable & _on_earth(places[:, ::-1])
    table.skip(~usable & ~swapped, "with no usable place")
    table.skip(swapped[table.kept], "whose latitude is past 90, and may be swapped with longitude")
    if cut and table.options.bbox:
        _cut(table, places[table.kept], table.options.bbox)
    elif cut:
        rows = table.kept
        for reason, strays in find_strays(places[rows]).items():
            table.skip(np.isin(table.kept, rows[strays]), f"far from the rest, {reason}")
    return places


def find_near(
    table: Table, places: Floats, plane: Plane, others: Floats, reach: float, other: str
) -> Flags:
    """Which of a second file's places lie within `reach` of a point of the first. Some must."""
    tree = KDTree(others)
    gaps = np.asarray(tree.query(plane.project(places))[0])
    near: Flags = gaps <= reach
    if near.any():
        return near
    swapped = plane.project(places[np.abs(places[:, 0]) <= 90][:, ::-1])
    remedy = "Give a list of the same region."
    if np.any(tree.query(swapped)[0] <= reach):
        remedy = f"Latitude and longitude look swapped in one file. {_swap_advice(table)}"
    kilometres = plane.metres_per_unit / 1000
    raise InputError(
        f"{table.source} has no place within {reach * kilometres:,.4g} km of a {other}: the "
        f"nearest is {gaps.min() * kilometres:,.1f} km away. {remedy}"
    )


def _on_earth(places: Floats) -> Flags:
    inside: Flags = (np.abs(places[:, 0]) <= 180) & (np.abs(places[:, 1]) <= 90)
    return inside


def _require_degrees(table: Table, every: Floats, numeric: Flags) -> None:
    places = every[numeric]
    usable = _on_earth(places)
    if (~usable & _on_earth(places[:, ::-1])).mean() > 0.5:
        raise InputError(
            f"{table.source} has latitudes past 90, such as {places[~usable][0, 1]:.10g}: "
            f"latitude and longitude look swapped. {_swap_advice(table)}"
        )
    if usable.mean() < 0.5:
        row = int(np.flatnonzero(numeric)[~usable][0])
        columns = [table.columns[field] for field in ("lon", "lat") if field in table.columns]
        cells = [as_text(table.cells(n)[row]) for n in columns] or [*map(as_text, every[row])]
        is_grouped = any(re.search(r"\d([.,]\d{3}){2}", cell) for cell in cells)
        slip = (
            "If they are degrees in which a spreadsheet took the decimal mark for a mark of "
            "thousands, export them again as text. "
        )
        raise InputError(
            f"{table.source} has coordinates that are not degrees, such as "
            f"{' and '.join(map(quote, cells))} ({table.where([row])}). {slip * is_grouped}"
            "Name their system with --crs, as in --crs EPSG:6677, or choose other columns with "
            f"{table.flag('lat')} and {table.flag('lon')}."
        )


def _swap_advice(table: Table) -> str:
    lat, lon = (table.taken.get(field, "")[1:-1] for field in ("lat", "lon"))
    if not lat:
        return "Exchange the two in the file."
    return f"If so, pass {table.flag('lat', lon)} {table.flag('lon', lat)}."


def _cut(table: Table, places: Floats, box: tuple[float, float, float, float]) -> None:
    west, south, east, north = box
    lon, lat = places.T
    across = (lon >= west) & (lon <= east) if west <= east else (lon >= west) | (lon <= east)
    inside = across & (lat >= south) & (lat <= north)
    if not inside.any():
        span = ",".join(f"{edge:.4f}" for edge in (*places.min(axis=0), *places.max(axis=0)))
        raise InputError(f"{table.source} has no row inside {_BOX}. Its rows span {span}.")
    table.remarks.append(f"{int((~inside).sum()):,} outside --bbox")
    table.keep(inside)


def _coordinates(table: Table) -> tuple[Floats, str | None]:
    """x and y as the file gives them, and the coordinate system that it declares for them."""
    grid = table.grid
    chosen = {field for field in ("lat", "lon", "place") if table.chosen(field) is not None}
    if grid.centres is not None and not chosen:
        table.taken["place"] = "the geometry"
        return np.array(grid.centres, dtype=np.float64), grid.crs
    lat, lon = (None, None) if "place" in chosen else (table.find("lat"), table.find("lon"))
    found = {"lat": lat, "lon": lon}
    empty = [n for n in (lat, lon) if n is not None and not filled(table.sample(n))]
    is_unsure = any(n is not None and table.rank(f, n) > Rank.FALLBACK for f, n in found.items())
    if (empty or is_unsure) and not chosen and _points_column(table) is not None:
        lat = lon = None
    elif empty:
        raise InputError(
            f"{table.source} has nothing in column {quote(grid.headers[empty[0]])}. "
            f"{table.inventory()} Name the coordinates with {table.flag('lat')} and "
            f"{table.flag('lon')}."
        )
    if lat is not None and lon is not None and lat != lon:
        lats, lons = table.take("lat", lat), table.take("lon", lon)
        if re.match("longitud(?!e)", simplify(grid.headers[lon])):  # oeste, ovest; in German, Ost
            lons = [re.sub(r"O\s*$", "W", c) if isinstance(c, str) else c for c in lons]
        commas = sum(isinstance(cell, str) and "," in cell[-12:] for cell in lats[:100])
        table.decimal_commas = commas > sum("." in as_text(cell) for cell in lats[:100])
        places = np.array([[_angle(c, "NS") for c in lons], [_angle(c, "EW") for c in lats]]).T
        for axis, own in enumerate((lon, lat)):
            if np.isnan(places[:, axis]).all():
                raise table.refuse(
                    next(row for row, cell in enumerate(table.cells(own)) if filled([cell])),
                    own,
                    "is no coordinate, nor is any other row's. Write them as -122.42 or 122°25'W, "
                    f"or choose other columns with {table.flag('lat')} and {table.flag('lon')}.",
                )
        return places, None
    column = _points_column(table) if lat == lon or not chosen else None
    if column is not None:
        lon_first = simplify(grid.headers[column]).startswith(("lon", "lng", "経", "经", "經"))
        cells = table.cells(column)
        places = np.array([_point(as_text(cell), lon_first) for cell in cells])
        if np.isfinite(places).any():
            table.take("place", column)
            _note_order(table, cells, lon_first)
            return places, None
    raise table.missing("lat" if lat is None else "lon", "; addresses are not looked up")


def _points_column(table: Table) -> int | None:
    """The column that has both coordinates in a cell. WKT needs no header to be known."""
    column = table.find("place")
    if column is not None and (can_hold("place", table.sample(column)) or table.chosen("place")):
        return column
    starts = ([*map(as_text, table.sample(n)[:1])] for n in range(len(table.grid.headers)))
    written = [n for n, start in enumerate(starts) if start and _WKT.match(start[0].upper())]
    return table.only(written, "place") if written else column


def _note_order(table: Table, cells: list[Cell], lon_first: bool) -> None:
    if not any(_WKT.search(as_text(cell).upper()) for cell in cells[:100]):
        table.warn(
            f"took column {table.taken['place']} as "
            f"{'longitude, latitude' if lon_first else 'latitude, longitude'}. Check the order."
        )


def _point(text: str, lon_first: bool) -> tuple[float, float]:
    text = fold(text).upper()[:300]
    if found := _WKT.search(text):
        return _angle(found[1], ""), _angle(found[2], "")
    if found := _PAIR.fullmatch(text):
        first, second = float(found[1]), float(found[2])
        return (first, second) if lon_first else (second, first)
    return math.nan, math.nan


def _angle(cell: Cell, wrong_sides: str) -> float:
    """Decimal degrees with either mark, or degrees, minutes and seconds. NaN for all else."""
    if not isinstance(cell, str):
        return cell
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        text = _AROUND.sub("", _UNSEEN.sub("", fold(cell[:80])).upper()).lstrip("'")[:60]
    text = re.sub(r"^([\d.,]+)-$", r"-\1", text)  # as accounting programs write it
    found = _ANGLE.fullmatch(text)
    if found is None or re.fullmatch(r"-?\d+( \d{3})+[.,]?\d*", text):
        grouped = readings(text.removeprefix("-").lower()) if text.strip("-") else {}
        value = next(iter(grouped.values()), math.nan)
        return -value if text.startswith("-") else value
    before, sign, *parts, after = found.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    side = (before or after or "?")[0].translate(str.maketrans("北南東东西", "NSEEW"))
    if minutes >= 60 or seconds > 60 or side in wrong_sides:
        return math.nan
    return (-1 if sign == "-" or side in "SW" else 1) * (degrees + minutes / 60 + seconds / 3600)
