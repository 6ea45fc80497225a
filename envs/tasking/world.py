"""The arrays of one environment, and the part of them that baselines may see."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Ints, Record, record

# Sets of capabilities are integers with a bit for each.
TASK = record(
    x=np.float64,
    y=np.float64,
    arrival=np.float64,
    start=np.float64,
    end=np.float64,
    duration=np.float64,
    needs=np.int64,
)
RESPONDER = record(x=np.float64, y=np.float64, speed=np.float64, capabilities=np.int64)

# How a responder would serve the task on offer. Only `feasible` has a meaning where it is false.
OFFER = record(
    feasible=np.bool_,
    begin=np.float64,
    leg=np.float64,
    detour=np.float64,
    before=np.int64,
    after=np.int64,
)

SCALARS = record(
    tasks=np.int64,
    offset=np.int64,  # of the first task, in a log that episodes are drawn from
    counts_hours=np.bool_,  # whether a task gains its duration, or 1
    diagonal=np.float64,
    learns_forecast=np.bool_,  # whether the next four are means of the tasks so far
    gap=np.float64,
    lead=np.float64,
    window=np.float64,
    duration=np.float64,
    task=np.int64,  # on offer
    feasible=np.int64,  # how many responders may bid for it
    leader=np.int64,
    leading_bid=np.int64,
    accepted=np.int64,
    distance=np.float64,
    hours_served=np.float64,
)


class World(NamedTuple):
    now: Record
    # The instance.
    responders: Record
    tasks: Record
    # The episode.
    stops: Record  # the homes, then the accepted tasks in the order of their arrival
    last_stops: Ints  # (responders,)
    offers: Record  # (responders,)


class Forecast(NamedTuple):
    gap: float
    lead: float
    window: float
    duration: float


class View(NamedTuple):
    """The present. The arrays hold records: `view.offers["leg"]`, `view.tasks[-1]["duration"]`."""

    tasks: Record
    """Those that have arrived. The last is on offer."""
    tasks_left: int
    """How many will arrive after it."""
    responders: Record
    offers: Record
    """Per responder: whether the task is `feasible`, and then its `begin`, `leg` and `detour`."""
    stops: Record
    """The homes, then the accepted tasks. Each names the stop `before` it on its route."""
    last_stops: Ints
    area: tuple[float, float, float, float]
    forecast: Forecast
    members: Ints
    """The responders whose schedules and offers it shows: all, or under sealed bids just one."""
