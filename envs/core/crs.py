"""Coordinate systems, for instances on a real map."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError


@lru_cache(maxsize=16)
def transformer(crs: str) -> Transformer:
    try:
        return Transformer.from_crs(CRS(crs), "EPSG:4326", always_xy=True)
    except (ProjError, ValueError):
        raise InputError(
            f"The crs {crs!r:.60} is no coordinate system that PROJ knows. "
            "Give a code such as EPSG:6677, or a PROJ definition."
        ) from None


def is_projected(crs: str) -> bool:
    system = transformer(crs).source_crs
    return system is not None and not system.is_geographic


def to_degrees(points: Floats, crs: str) -> Floats:
    """Rows of (east, north) in `crs` as rows of (longitude, latitude)."""
    x, y = points.T.tolist()
    return np.array(transformer(crs).transform(x, y), dtype=np.float64).T
