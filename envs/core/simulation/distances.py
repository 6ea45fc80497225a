"""Distances between places on a plane."""

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Singles
from reliefzoo.envs.core.compiled.kernels import lean


def straight_lines(places: Floats) -> Floats:
    distances: Floats = np.sqrt(((places[:, None] - places[None]) ** 2).sum(axis=2))
    return distances


@lean
def scale_places(places: Floats, spots: Singles) -> None:
    """Into `spots`, as shares of the map's longer side."""
    west, east, south, north = places[0, 0], places[0, 0], places[0, 1], places[0, 1]
    for at in range(len(places)):
        west, east = min(west, places[at, 0]), max(east, places[at, 0])
        south, north = min(south, places[at, 1]), max(north, places[at, 1])
    side = max(east - west, north - south, 1e-300)
    for at in range(len(places)):
        spots[at, 0], spots[at, 1] = (places[at, 0] - west) / side, (places[at, 1] - south) / side
