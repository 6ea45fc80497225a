"""When two places are linked, and where the relays of a chain stand."""

import math
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.kernels import inline

TOLERANCE = 1e-6  # metres
Numbers = Any  # one number in a kernel, or an array in Python


@inline
def in_range(dx: float, dy: float, reach: float) -> bool:
    return dx * dx + dy * dy <= (reach + TOLERANCE) * (reach + TOLERANCE)


@inline
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@inline
def relays_needed(distance: Numbers, reach: Numbers, relay_range: float) -> Numbers:
    """The relays in a chain from an anchor with this `reach`.

    This is PARP's equation 4, which as printed gives a station's chain one relay too few. Half the
    tolerance is left for rounding in the relays' coordinates.
    """
    return np.maximum(np.ceil((distance - (reach + TOLERANCE / 2)) * (1.0 / relay_range)), 0.0)


@inline
def way_to_relay(index: Numbers, count: Numbers, reach: Numbers, relay_range: float) -> Numbers:
    """The fraction of the way at which a relay stands: every link gets the same share of slack."""
    return (reach + index * relay_range) / (reach + count * relay_range)


def lay_chains(
    anchors: Floats, reaches: Floats, targets: Floats, spots: Floats, relay_range: float
) -> Floats:
    """The relays of one chain per row, in order. `spots` is 1 where a target takes one itself."""
    ways = targets - anchors
    counts = relays_needed(np.sqrt((ways * ways).sum(axis=1)), reaches, relay_range)
    sizes = (counts + spots).astype(np.int64)
    chain = np.repeat(np.arange(len(sizes)), sizes)
    index = np.arange(len(chain), dtype=np.float64) - (np.cumsum(sizes) - sizes)[chain]
    fractions = way_to_relay(index, counts[chain], reaches[chain], relay_range)[:, None]
    return np.where(fractions < 1, anchors[chain] + fractions * ways[chain], targets[chain])
