"""Between longitude and latitude, and a plane on which straight lines are distances."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.crs import transformer

METRES_PER = {"m": 1.0, "km": 1000.0}
EARTH_RADIUS = 6_371_008.8


def extent(places: Floats) -> str:
    """Such as "35.70°N to 35.78°N, and 139.80°E to 139.89°E"."""
    lon, lat = places.T
    across = lon % 360  # a map may span the 180th meridian
    order = across if np.ptp(across) < np.ptp(lon) - 1 else lon
    south, north = (f"{abs(own):.2f}°{'NS'[int(own < 0)]}" for own in (lat.min(), lat.max()))
    edges = lon[[order.argmin(), order.argmax()]]
    west, east = (f"{abs(own):.2f}°{'EW'[int(own < 0)]}" for own in edges)
    return f"{south} to {north}, and {west} to {east}"


class Plane(NamedTuple):
    """An azimuthal equidistant projection, with x to the east."""

    crs: str
    metres_per_unit: float

    @classmethod
    def around(cls, places: Floats, unit: str) -> "Plane":
        """Centred on the mean direction, which holds across the 180th meridian too."""
        lon, lat = np.radians(places).T
        x, y = (np.cos(lat) * np.cos(lon)).mean(), (np.cos(lat) * np.sin(lon)).mean()
        east, north = np.degrees([np.arctan2(y, x), np.arctan2(np.sin(lat).mean(), np.hypot(x, y))])
        crs = f"+proj=aeqd +lat_0={north:.4f} +lon_0={east:.4f} +datum=WGS84 +units={unit}"
        return cls(crs, METRES_PER[unit])

    def project(self, places: Floats) -> Floats:
        """Rows of (longitude, latitude) as rows of (x, y), to the millimetre."""
        lon, lat = places.T.tolist()
        points = np.array(transformer(self.crs).transform(lon, lat, direction="INVERSE")).T
        rounded: Floats = points.round(3 + round(np.log10(self.metres_per_unit))) + 0.0
        return rounded

    def distortion(self, points: Floats) -> tuple[float, float]:
        """The furthest point's metres from the centre, and the share that lengths gain there."""
        reach = float(np.hypot(*points.T).max()) * self.metres_per_unit
        return reach, float(1 / np.sinc(min(reach / EARTH_RADIUS / np.pi, 0.999)) - 1)
