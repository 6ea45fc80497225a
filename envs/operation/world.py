"""The arrays of one environment, and the part of them that the centre knows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Mask, Record, record

# Kinds of message, in the order of `schema.KINDS`.
WALKING, IMMOBILE, SUPPLY, DEMAND, HAZARD, ROUTE, EVACUATION = range(7)
# Where a message is. From DONE on, it has left the system.
ON_PHONE, CARRIED, UPLOADED, KNOWN, DONE, FAILED, EXPIRED = range(7)
# What the centre knows of the road between two communities.
NO_ROAD, UNSEEN, INTACT, DAMAGED = range(4)

NOBODY = NEVER = WAITED = -1
END = -1  # of a chain of messages
FOREVER = 1_000_000  # a life, or a number of roads, that is longer than any episode

SCALARS = record(
    slots=np.int64,
    message_count=np.int64,
    replication_delay=np.int64,
    perfect_network=np.bool_,
    decay=np.float64,
    mean_distance=np.float64,
    top_reward=np.float64,
    slot=np.int64,
    appeared=np.int64,  # messages so far
    tracked_count=np.int64,
    buffered=np.int64,
    case_count=np.int64,
    paths_outdated=np.bool_,
    sos_picked_up=np.float64,
    gained=np.float64,
    known_count=np.int64,
    summed_delay=np.int64,
    summed_buffered=np.int64,
)

MESSAGE = record(
    kind=np.int8,
    place=np.int8,
    community=np.int16,
    station=np.int16,  # the one that collected it
    next=np.int32,  # in its holder's chain
    next_expiring=np.int32,
    # Slots.
    born=np.int32,
    last=np.int32,  # in which it is valid
    collected=np.int32,
    uploaded=np.int32,
    known=np.int32,
    closed=np.int32,
)

KIND = record(life=np.int64, reward=np.float64, appeared=np.int64, done=np.int64)

# The chains of messages for which something happens at the end of a slot.
DAY = record(replicated=np.int32, expiring=np.int32)

SITE = record(
    population=np.float64,
    share=np.float64,  # of the whole population
    is_server=np.bool_,
    region=np.int32,  # one community, the same for all that are joined by roads known to be intact
    degree=np.int32,  # roads from here that are not known to be damaged
    is_queued=np.bool_,  # while paths are planned
    waiting=np.int32,  # a chain: the messages on phones, and the orders for here
    supplies=np.int32,  # a chain: the known supplies
    pooled_supplies=np.int32,  # how many the region has, if it is named after this community
    station=np.int32,  # the first that is here in this slot
    team=np.int32,  # the first that treats here in this slot
    last_visit=np.int64,
    pickups=np.int64,  # of the kinds that follow severity
    exposure=np.float64,  # how long those pickups had to build up, in slots at the first rate
    known=np.float64,  # SOS weight
    coming=np.float64,  # SOS weight that is picked up, and not yet known
    orders=np.float64,  # the reward of pending evacuations
    orders_due=np.float64,  # of those in their last slot
)

AGENT = record(
    start=np.int64,
    budget=np.float64,
    position=np.int64,
    heading=np.int64,  # where it should be at the end of this slot
    chosen=np.int64,  # in this slot; NOBODY before its turn
    travelled=np.float64,
    carrying=np.int64,  # a chain
    load=np.int64,  # messages carried
    cargo=np.float64,  # SOS weight carried
)


class World(NamedTuple):
    now: Record
    sites: Record  # (communities,)
    stations: Record
    teams: Record
    kinds: Record
    places: Floats  # (communities, 2)
    distances: Floats  # (communities, communities)
    targets: Ints  # (slots, agents): the plan
    # The truth.
    roads: Mask  # (communities, communities): NO_ROAD, INTACT or DAMAGED
    messages: Record  # oldest first, with room to spare
    calendar: Record  # (slots + 1,): the last stands for all slots after the episode
    # What the centre knows.
    known_roads: Mask
    path_costs: Floats  # (communities, communities)
    hops: NDArray[np.int32]  # the roads on each path; FOREVER if there is none
    next_stops: NDArray[np.int16]
    neighbours: NDArray[np.int16]  # per community: the first `degree` of its row count
    queue: NDArray[np.int16]  # (communities,): room for planning paths
    tracked: Ints  # orders, known demands, and SOS that are picked up or known; oldest first
    cases: Ints  # the SOS among them
    intensity: Floats  # (slots + 1,): the sum of exp(-slot / decay) over earlier slots


class View(NamedTuple):
    """What the centre knows at present."""

    slot: int
    slots: int
    decay: float
    replication_delay: int
    places: Floats
    distances: Floats
    mean_distance: float
    """Between two different communities."""
    populations: Floats
    servers: Flags
    """Per community."""
    known_roads: Mask
    """Per pair of communities: 0 no road, 1 not seen yet, 2 intact, 3 damaged."""
    hops: NDArray[np.int32]
    """The roads on the path between two communities; a million if damage cuts them apart."""
    last_visits: Ints
    """Per community, the last slot with a station there; -1 if there was none."""
    pickups: Ints
    """Per community, the SOS, demands and hazard reports that stations have collected."""
    expected_sos: Floats
    """Per community, the SOS weight on phones that could still be saved, estimated from pickups."""
    evacuations: Floats
    """Per community, the reward of the pending orders."""
    sos_communities: Ints
    """Per known SOS, as are the next two."""
    sos_weights: Floats
    sos_last_slots: Ints
    station_positions: Ints
    budgets: Floats
    travelled: Floats
    cargo: Floats
    """Per station, the SOS weight that it carries."""
    loads: Ints
    """Per station, the number of messages that it carries."""
    team_positions: Ints
