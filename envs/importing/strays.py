"""Finds the few rows whose coordinates slipped, among rows that are merely far away.

A remote island is far from the other places. A slip is far from them too, and has an explanation.
"""

import numpy as np
from scipy.spatial import KDTree

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.importing.plane import EARTH_RADIUS

_SPACINGS = 5  # a row is far at this many times the gap between neighbours
# The least km that count as far. Real places mirror each other near the equator and Greenwich.
_FAR_ZERO, _FAR_SWAP, _FAR_SIGN = 25.0, 100.0, 1_000.0
_LONE_SPACING = 100.0  # km, where one place leaves no gap to measure


def find_strays(places: Floats) -> dict[str, Flags]:
    """Rows of (longitude, latitude) that slipped, by the reason."""
    points = _in_space(places)
    middle = np.median(points, axis=0)
    away = np.linalg.norm(points - middle, axis=1)
    mirrors = [
        ("whose latitude and longitude look swapped", places[:, ::-1], _FAR_SWAP),
        *(
            ("whose coordinates seem to have the wrong sign", places * signs, _FAR_SIGN)
            for signs in ((-1, 1), (1, -1), (-1, -1))
        ),
    ]
    blank = (places == 0).any(axis=1) | (places[:, 0] == places[:, 1])
    # Where latitude and longitude are alike, as in Turkey, a province's far town mirrors its
    # middle. So a short way counts only if it is very many times the usual one.
    radius = np.median(away)
    closer = [
        (away > max(np.clip(15 * radius, least, 5 * least), 4 * radius))
        & (np.linalg.norm(_in_space(mirror) - middle, axis=1) < away / 3)
        for _, mirror, least in mirrors
    ]
    suspect = blank | np.any(closer, axis=0)
    if suspect.all() or not suspect.any():
        return {}

    sound = KDTree(np.unique(points[~suspect], axis=0))
    gaps = np.asarray(sound.query(sound.data[:: 1 + sound.n // 2000], k=2)[0])[:, 1]
    near = _SPACINGS * (np.quantile(gaps, 0.9, method="lower") if sound.n > 1 else _LONE_SPACING)

    def gap(rows: Flags, at: Floats) -> Floats:
        found = np.zeros(len(places))
        found[rows] = sound.query(_in_space(at[rows]))[0]
        return found

    apart = gap(suspect, places)
    strays = {
        "with a coordinate of 0, or the same one twice": blank & (apart > max(near, _FAR_ZERO))
    }
    left = ~blank
    for (reason, mirror, least), rows in zip(mirrors, closer, strict=True):
        slipped = left & rows & (apart > max(near, least)) & (gap(rows, mirror) < apart / 5)
        slipped &= gap(rows, mirror) <= max(near, _FAR_SWAP)
        strays[reason] = strays.get(reason, slipped) | slipped
        left &= ~slipped
    return strays


def _in_space(places: Floats) -> Floats:
    """In km from the Earth's centre, where the 180th meridian is no edge."""
    lon, lat = np.radians(places).T
    unit: Floats = np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    return unit * (EARTH_RADIUS / 1000)
