"""Distances between places on a plane."""

import numpy as np

from reliefzoo.envs.core.arrays import Floats


def straight_lines(places: Floats) -> Floats:
    distances: Floats = np.sqrt(((places[:, None] - places[None]) ** 2).sum(axis=2))
    return distances
