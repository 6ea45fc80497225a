"""The arrays of one environment, and the part of them that baselines may see."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints, Mask, Record, Singles, record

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
    cutoff=np.float64,  # the lightest task that would be served if distance were free
    par=np.float64,  # about what a turn in this slot should gain, whatever was done before
    par_so_far=np.float64,
    total_weight=np.float64,
    tasks_served=np.int64,
)


class World(NamedTuple):
    now: Record
    # The instance.
    places: Floats  # (communities, 2)
    distances: Floats  # (communities, communities)
    starts: Ints  # (stations,)
    budgets: Floats
    arrivals: Floats  # (slots, communities)
    # The episode.
    positions: Ints  # (stations,)
    travelled: Floats
    weights: Floats  # (communities,): the open tasks; 0 once served
    served: Ints  # (slots, stations)
    affordable: Mask  # (stations, communities)
    # Kept up to date for observations.
    arrived: Floats  # (communities,): the sum of the weights that have arrived there
    # There is a lane per community, and a few more so that loops over them vectorise.
    closeness: Singles  # (communities, lanes)
    # Copies of each station's rows of the map, which a large batch pushes out of the CPU's cache.
    trips: Singles  # (stations, lanes)
    station_closeness: Singles  # (stations, lanes)
    rival_trips: Singles  # (stations, lanes): of the nearest later station
    crowd: Singles  # (lanes,): the summed closeness of all stations
    scratch: Singles  # (4, lanes)
    shared_rows: Singles  # (communities, features): those that are the same for every station
    ranking: Floats  # (stations,): the slot's heaviest weights


class View(NamedTuple):
    """The present."""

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
    growth: float | None = None
