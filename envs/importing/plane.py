"""The region that a list covers: its bounds, the rows far from it, and its projection."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow part `spatial` only when that is used

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.core.crs import transformer
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.table import Table

Box = tuple[float, float, float, float]
EARTH_RADIUS = 6_371_008.8  # metres
MAX_RADIUS = 3_430_000.0  # metres from the plane's centre, where lengths are distorted by 5%
SAME_REGION = 200_000.0  # metres between the nearest places of two lists


class Plane(NamedTuple):
    """An azimuthal equidistant projection, with x to the east."""

    crs: str
    metres_per_unit: float

    @classmethod
    def around(cls, places: Floats, unit: str) -> "Plane":
        """Centred on the mean direction, which holds across the 180th meridian too."""
        x, y, z = _directions(places).mean(axis=0)
        east, north = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        crs = f"+proj=aeqd +lat_0={north:.4f} +lon_0={east:.4f} +datum=WGS84 +units={unit}"
        return cls(crs, {"m": 1.0, "km": 1000.0}[unit])

    def project(self, places: Floats) -> Floats:
        """Rows of (longitude, latitude) as rows of (x, y), to the millimetre."""
        lon, lat = places.T.tolist()
        points = np.array(transformer(self.crs).transform(lon, lat, direction="INVERSE")).T
        rounded: Floats = points.round(3 + round(np.log10(self.metres_per_unit))) + 0.0
        return rounded


def _directions(places: Floats) -> Floats:
    """From the Earth's centre, where the 180th meridian is no edge."""
    lon, lat = np.radians(places).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _radius(places: Floats) -> float:
    """The metres from their plane's centre to the furthest."""
    directions = _directions(places)
    centre = directions.mean(axis=0)
    cosine = (directions @ centre).min() / max(float(np.linalg.norm(centre)), 1e-12)
    return float(np.arccos(np.clip(cosine, -1, 1))) * EARTH_RADIUS


def bounding_box(places: Floats, margin: float = 0.0) -> Box:
    """West, south, east and north. Across the 180th meridian, west is the larger number."""
    lon, lat = places.T
    order = lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 1 else lon
    edges = np.array([lon[order.argmin()], lat.min(), lon[order.argmax()], lat.max()])
    edges += [-margin, -margin, margin, margin]
    west, south, east, north = edges.clip([-180, -90] * 2, [180, 90] * 2).round(4).tolist()
    return west, south, east, north


def inside(places: Floats, box: Box) -> Flags:
    west, south, east, north = box
    lon, lat = places.T
    across = (lon >= west) & (lon <= east) if west <= east else (lon >= west) | (lon <= east)
    return np.asarray(across & (lat >= south) & (lat <= north))


def project(table: Table, unit: str) -> tuple[Plane, str]:
    """Give the table its values "point". Returns their plane, and a note on where it lies."""
    places = table.values["place"]
    if (radius := _radius(places)) > MAX_RADIUS:
        raise _too_wide(table, places)
    plane = Plane.around(places, unit)
    table.values["point"] = plane.project(places)
    west, south, east, north = (
        f"{abs(edge):.2f}°{sides[edge < 0]}"
        for edge, sides in zip(bounding_box(places), ("EW", "NS") * 2, strict=True)
    )
    note = f"The map spans {south} to {north}, and {west} to {east}."
    if (distortion := 1 / np.sinc(radius / EARTH_RADIUS / np.pi) - 1) > 0.001:
        note += f" At its edge, the distortion of lengths is up to {distortion:.2%}."
    return plane, note


def _too_wide(table: Table, places: Floats) -> InputError:
    directions = _directions(places)
    middle = directions[np.linalg.norm(directions - np.median(directions, axis=0), axis=1).argmin()]
    away = np.linalg.norm(directions - middle, axis=1) * EARTH_RADIUS
    for radius in MAX_RADIUS * 0.8 ** np.arange(60):  # a box's corners reach beyond its circle
        box = bounding_box(places[away <= radius], 0.01)
        if _radius(places[inside(places, box)]) <= MAX_RADIUS:
            break
    return InputError(
        f"{table.source} is too wide for one map, as lengths would be distorted by more than 5%. "
        f"Far from the rest: {table.where(~inside(places, box))}. Correct these, or keep the rest "
        f"with --bbox={','.join(map(str, box))}"
    )


def place_beside(table: Table, plane: Plane, others: Floats, other: str) -> Floats:
    """Give a second list its values "point". Returns their distances from the first list's."""
    table.values["point"] = plane.project(table.values["place"])
    gaps = np.asarray(scipy.spatial.KDTree(others).query(table.values["point"])[0])
    if (nearest := gaps.min() * plane.metres_per_unit) > SAME_REGION:
        raise InputError(
            f"{table.source} has no place near a {other}: the nearest is {nearest / 1000:,.0f} km "
            f"away. Give a list of the same region. {table.swap_advice()}"
        )
    return gaps


def skip_slips(table: Table) -> None:
    """Skip rows that lie far from the rest, if a common mistake explains it. An island stays."""
    places, kilometres = table.values["place"], EARTH_RADIUS / 1000
    points = _directions(places) * kilometres
    middle = np.median(points, axis=0)
    away = np.linalg.norm(points - middle, axis=1)
    suspect = (places == 0).any(axis=1) | (places[:, 0] == places[:, 1])
    # Real places mirror each other near the equator, near Greenwich, and where latitude and
    # longitude are alike. So each mistake has a least distance, in km, that counts as far.
    mirrors = [(places * signs, 1000) for signs in ((-1, 1), (1, -1), (-1, -1))]
    for mirror, least in [*mirrors, (places[:, ::-1], 100)]:
        far = max(np.clip(15 * np.median(away), least, 5 * least), 4 * np.median(away))
        gaps = np.linalg.norm(_directions(mirror) * kilometres - middle, axis=1)
        suspect |= (away > far) & (gaps < away / 5)
    if suspect.any() and not suspect.all():
        # A row is sound if it lies about as near to a sound one as those do to each other.
        sound = scipy.spatial.KDTree(np.unique(points[~suspect], axis=0))
        gaps = np.asarray(sound.query(sound.data[:: 1 + sound.n // 2000], k=2)[0])[:, 1]
        near = max(5 * np.quantile(gaps, 0.9, method="lower") if sound.n > 1 else 500.0, 25.0)
        suspect[suspect] = sound.query(points[suspect])[0] > near
        table.skip(suspect, "far from the rest, with a zero, repeated, swapped or unsigned degree")
