"""How observations free a quantity of its units."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Floats
from reliefzoo.envs.core.compiled.kernels import no_alloc

TINY = np.float32(1e-18)


@no_alloc
def against(value: Any, usual: Any) -> np.float32:
    """0 for nothing, 0.5 for the usual amount, and never above 1.

    Nothing against nothing is 0. Add `TINY` to the value where that should be 0.5.
    """
    return np.float32(value) / (np.float32(value) + np.float32(usual) + TINY)


def straight_lines(places: Floats) -> Floats:
    x, y = places.T
    distances: Floats = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
    return distances


@no_alloc
def scale_places(places: Floats, spots: Float32s) -> None:
    """Into `spots`, as shares of the map's longer side."""
    west, east, south, north = places[0, 0], places[0, 0], places[0, 1], places[0, 1]
    for at in range(len(places)):
        west, east = min(west, places[at, 0]), max(east, places[at, 0])
        south, north = min(south, places[at, 1]), max(north, places[at, 1])
    side = max(east - west, north - south, 1e-300)
    for at in range(len(places)):
        spots[at, 0], spots[at, 1] = (places[at, 0] - west) / side, (places[at, 1] - south) / side
