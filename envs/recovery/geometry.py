"""When two places are linked, and where the relays of a chain stand."""

import math
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.kernels import no_alloc

TOLERANCE = 1e-6  # metres
Numbers = Any  # one number in a kernel, or an array in Python


@no_alloc
def in_range(dx: float, dy: float, reach: float) -> bool:
    return dx * dx + dy * dy <= (reach + TOLERANCE) * (reach + TOLERANCE)


@no_alloc
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@no_alloc
def relays_needed(distance: Numbers, reach: Numbers, relay_range: float) -> Numbers:
    """The relays in a chain from an anchor with this `reach`.

    This is PARP's equation 4, which as printed gives a station's chain one relay too few. Half the
    tolerance is left for rounding in the relays' coordinates.
    """
    return np.maximum(np.ceil((distance - (reach + TOLERANCE / 2)) * (1.0 / relay_range)), 0.0)


@no_alloc
def way_to_relay(index: Numbers, count: Numbers, reach: Numbers, relay_range: float) -> Numbers:
    """The fraction of the way at which a relay stands: every link gets the same share of slack."""
    return (reach + index * relay_range) / (reach + count * relay_range)


def lay_chains(
    targets: Floats,
    shelter_count: int,
    stations: Floats,
    built: Ints,
    anchors: Ints,
    relay_range: float,
    station_range: float,
    site_outages: bool,
) -> Floats:
    """The relays of a chain to each built target from its anchor: a target, or ~index of a station.

    The targets after the shelters are Steiner locations, and take a relay on the spot.
    """
    starts = np.concatenate([targets, stations[::-1]])[anchors]
    reaches, ways = np.where(anchors < 0, station_range, relay_range), targets[built] - starts
    counts = relays_needed(np.sqrt((ways * ways).sum(axis=1)), reaches, relay_range)
    counts = np.maximum(counts, site_outages & (anchors < 0) & (built < shelter_count))
    sizes = counts.astype(np.int64) + (built >= shelter_count)
    chain = np.repeat(np.arange(len(sizes)), sizes)
    index = np.arange(len(chain)) - (np.cumsum(sizes) - sizes)[chain]
    fractions = way_to_relay(index, counts[chain], reaches[chain], relay_range)
    relays: Floats = starts[chain] + fractions[:, None] * ways[chain]
    return relays
