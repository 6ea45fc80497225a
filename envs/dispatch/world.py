"""The arrays of one environment, and the part of them that baselines may see."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints, Mask, Record, read_only, record
from reliefzoo.envs.core.compiled.draws import Rng

WAITED = -1

SCALARS = record(
    slots=np.int64,
    growth=np.float64,  # negative if unserved tasks vanish
    top_weight=np.float64,  # 0 if growth stops at `heaviest`
    mean_distance=np.float64,
    longest_distance=np.float64,
    slot=np.int64,
    moved=np.int64,  # stations that have had their turn in this slot
    heaviest=np.float64,  # of the weights that have arrived so far
    heaviest_open=np.float64,  # or of those that have grown, as this slot opened
    total_weight=np.float64,
    tasks_served=np.int64,
)


class World(NamedTuple):
    now: Record
    # The instance.
    places: Floats  # (communities, 2)
    # There is a lane per community, and a few more so that loops over them vectorise.
    distances: Floats  # (communities, lanes)
    starts: Ints  # (stations,)
    budgets: Floats
    arrivals: Floats  # (slots, communities)
    link_seed: Rng
    breakdowns: Ints  # (stations,)
    # The episode.
    positions: Ints  # (stations,)
    travelled: Floats
    weights: Floats  # (communities,): the open tasks; 0 once served
    served: Ints  # (slots, stations)
    affordable: Mask  # (stations, lanes)


class View(NamedTuple):
    """The present. Under local observation: the newest reports that a station has."""

    slot: int
    slots: int
    places: Floats
    distances: Floats
    mean_distance: float
    """Between two different communities."""
    longest_distance: float
    weights: Floats
    positions: Ints
    budgets: Floats
    travelled: Floats
    growth: float | None
    members: Ints
    """The stations that are linked to this one, with itself."""
    ages: Floats
    """Per community, the slots since its report. Infinite if there is none."""
    station_ages: Floats
    sight: float | None = None


def all_known(stations: int, communities: int) -> dict[str, Any]:
    """The last fields of a central view."""
    return {
        "members": read_only(np.arange(stations)),
        "ages": read_only(np.zeros(communities)),
        "station_ages": read_only(np.zeros(stations)),
    }
