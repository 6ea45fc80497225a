"""Longitudes and latitudes from a list's columns or geometry."""

import math
import re
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.core.crs import is_projected, to_degrees
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.headers import Rank, has_word, simplify
from reliefzoo.envs.importing.layouts import GEOMETRY
from reliefzoo.envs.importing.plane import bounding_box, inside, skip_slips
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import as_floats, fold, with_mark

_PART = r"(\d+(?:[.,]\d+)?)"
_SIDE = r"([NSEWO]|[北南][緯纬]|[東东西][経经經])?"
_ANGLE = re.compile(
    rf"{_SIDE}\s*([-+])?{_PART}\s*(?:[°度D: ]\s*(?:{_PART}\s*(?:['\u2032\u2019分: ]\s*"
    rf"(?:{_PART}\s*(?:\"|''|\u2032\u2032|”|秒)?)?)?)?)?\s*{_SIDE}(-)?"
)
_WKT = r"(?i)POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+)"
_PAIR = r"(?s)^(?:.*\(|\[)?\s*([-+]?\d+\.\d+)\s*[,; ]\s*([-+]?\d+\.\d+)\s*[)\]]?$"
_SAME_DEGREES = 0.01


class _Reading(NamedTuple):
    """One way to get each row's place: from a latitude and a longitude, or from one column."""

    rank: Rank
    columns: list[int]
    places: Floats


def read_places(table: Table, cut: bool = True) -> None:
    """Give the table its values "place", of longitude and latitude, and skip rows without one.

    With `cut`, only the rows inside --bbox remain.
    """
    _, columns, places = _choose(table, _readings(table))
    table.taken |= zip(["lat", "lon"] if columns[1:] else ["place"], columns, strict=True)
    table.values["place"], usable = places, _on_earth(places)
    zeros = (places == 0).all(axis=1)
    others = f"choose other columns with {table.flag('lat')} and {table.flag('lon')}."
    wrong = np.isfinite(places).all(axis=1) & ~usable
    if wrong.sum() > (usable & ~zeros).sum():
        if _on_earth(places[wrong, ::-1]).mean() > 0.5:
            raise table.refuse(wrong, columns, f"has a latitude past 90. {table.swap_advice()}")
        remedy = (
            "is not degrees. If a spreadsheet has put marks of thousands into degrees, export them "
            f"again. Otherwise name their system, as in --crs EPSG:6677, or {others}"
        )
        raise table.refuse(wrong, columns, remedy)
    remedy = f"Write degrees as -122.42 or 122°25'W, or {others}"
    table.skip_unreadable(~usable | zeros, zeros, columns, "place", remedy)
    if not (cut and (box := table.options.bbox)):
        skip_slips(table)
    elif (within := inside(table.values["place"], box)).any():
        table.leave_out(~within, "outside --bbox")
    else:
        span = ",".join(map(str, bounding_box(table.values["place"])))
        raise InputError(f"{table.source} has no row inside --bbox. Its rows span {span}.")


def _on_earth(places: Floats) -> Flags:
    return np.asarray((np.abs(places) <= (180, 90)).all(axis=1))


def _readings(table: Table) -> list[_Reading]:
    """The user's choice, or else every pair of columns and every column of points, best first."""

    def ranked(field: str) -> list[tuple[Rank, int]]:
        chosen = table.chosen(field)
        named = table.ranks(field) if chosen is None else dict.fromkeys(chosen, Rank.EXACT)
        return sorted(
            (rank, n) for n, rank in named.items() if rank < Rank.WEAK and table.sample(n)
        )

    ways = [(rank, [n]) for rank, n in ranked("place")]
    if not table.chosen("place"):
        both = zip(ranked("lat"), ranked("lon"), strict=False)
        # A header such as "lat/lon" names both, and is a column of points.
        pairs = [(max(a, b), [*dict.fromkeys((lat, lon))]) for (a, lat), (b, lon) in both]
        if table.chosen("lat") or table.chosen("lon"):
            ways = pairs[:1]
        elif GEOMETRY[0] in table.headers:
            ways = [(Rank.EXACT, [*map(table.headers.index, GEOMETRY[::-1])]), *pairs, *ways]
        else:  # WKT needs no header to be known
            written = [
                n for n in range(len(table.headers)) if re.match(_WKT, "".join(table.sample(n)[:1]))
            ]
            ways = [*pairs, *ways, *((Rank.FALLBACK, [n]) for n in written)]
    readings = [_Reading(rank, columns, _read(table, columns)) for rank, columns in ways]
    if readings := [own for own in readings if own.columns[1:] or np.isfinite(own.places).any()]:
        return sorted(readings, key=lambda own: own.rank)
    raise table.missing("lon" if ranked("lat") else "lat", "; addresses are not looked up")


def _choose(table: Table, readings: list[_Reading]) -> _Reading:
    """The best reading that gives degrees, if the others agree with it."""
    sound = [
        r for r in readings if 2 * _on_earth(r.places).sum() > np.isfinite(r.places[:, 0]).sum()
    ]
    best, *others = sound or readings[:1]
    for other in others:
        differ = (abs(best.places - other.places) > _SAME_DEGREES).any(axis=1)
        differ &= _on_earth(best.places) & _on_earth(other.places) & best.places.any(axis=1)
        if not differ.any():
            best = max(best, other, key=lambda own: _on_earth(own.places).sum())
            continue
        one, another = table.describe(best.columns), table.describe(other.columns)
        signed = [own for own in (best, other) if (own.places < 0).any()]
        if (
            len(signed) == 1
            and (abs(abs(best.places) - abs(other.places)) < _SAME_DEGREES)[differ].all()
        ):
            best = signed[0]  # the other leaves out the hemisphere
        elif other.rank < Rank.LOOSE or best.rank >= Rank.LOOSE:
            raise InputError(
                f"{table.source} has coordinates in {one} and in {another}, which disagree in "
                f"{table.where(differ)}. Choose with {table.flag('lat')} and {table.flag('lon')}, "
                f"or with {table.flag('place')}."
            )
        table.remarks.append(f"the coordinates in {one} disagree with those in {another}")
    return best


def _read(table: Table, columns: list[int]) -> Floats:
    """In degrees, if the file or --crs says how to get them."""
    if len(columns) == 2:
        places = np.column_stack(
            [_angles(table, columns[1], "EW"), _angles(table, columns[0], "NS")]
        )
    else:
        texts = table.cells[columns[0]].str[:300].map(fold)
        places, pairs = (
            texts.str.extract(own).apply(as_floats).to_numpy() for own in (_WKT, _PAIR)
        )
        # WKT has the longitude first. Other pairs have it last, unless the header or values differ.
        is_named = simplify(table.headers[columns[0]]).startswith(("lon", "lng", "経", "经", "經"))
        lon_first = is_named or (abs(pairs[:, 0]) > 90).sum() > (abs(pairs[:, 0]) <= 90).sum()
        places = np.where(np.isnan(places), pairs if lon_first else pairs[:, ::-1], places)
    declared = table.grid.crs if table.headers[columns[0]] in GEOMETRY else None
    crs = declared or table.options.crs
    # Of two lists, one may be in degrees already.
    if crs and (declared or (np.abs(places) > (180, 90)).any() or not is_projected(crs)):
        return np.where(places.any(axis=1, keepdims=True), to_degrees(places, crs), 0.0)
    return places


def _angles(table: Table, column: int, sides: str) -> Floats:
    cells, header = table.cells[column], re.sub("['\u2019]s\\b", "", table.full_header(column))
    beside = {*table.sample(column + 1)} if column + 1 in table.cells else set()
    if beside and beside <= {*sides}:
        cells = cells + table.cells[column + 1]  # the hemisphere has a column of its own
    angles = as_floats(cells)
    if (spelt := np.isnan(angles)).any():
        # A coordinate that was cut out of a pair keeps its comma.
        texts = cells[spelt].map(lambda cell: fold(cell[:80]).upper().strip(" ,;").lstrip("'"))
        west = "W" if re.match("longitud(?!e)", simplify(header)) else "?"  # O is oeste, or Ost
        read = np.array([_angle(text, sides, west) for text in texts])
        metres = np.fmax(with_mark(texts, "."), with_mark(texts, ","))  # such as 5 432 100
        angles[spelt] = np.where(np.isnan(read), metres, read)
    # The header may give the hemisphere, as "Longitude (W)" does. "E/W" gives none.
    positive, negative = ("east", "west") if sides == "EW" else ("north", "south")
    is_negative = has_word(header, negative) and not has_word(header, positive)
    return -angles if is_negative and not (angles < 0).any() else angles


def _angle(text: str, sides: str, west: str) -> float:
    """Degrees, perhaps with minutes, seconds and one of two hemispheres. NaN for all else."""
    if (found := _ANGLE.fullmatch(text)) is None or re.search(r"\d \d{3}", text):
        return math.nan
    before, sign, *parts, after, minus = found.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    side = (before or after or sides)[0].translate(str.maketrans("北南東东西O", f"NSEEW{west}"))
    if minutes >= 60 or seconds > 60 or side not in sides:
        return math.nan
    size = degrees + minutes / 60 + seconds / 3600
    return -size if "-" in (sign, minus) or side == sides[1] else size
