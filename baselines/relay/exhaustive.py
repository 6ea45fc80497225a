"""CES, the paper's constrained exhaustive search for the best coverage (section 5.2.3).

It goes through the combinations of aggregated regions in which every relay adds a responder and
equation 2 holds. We also skip those that cannot beat the best so far, which changes no result.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.relay.exact import Best, simple_bound, useful_points
from reliefzoo.envs.core.arrays import Ints, Record, record
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.relay.assignment import Assignment, gain_at
from reliefzoo.envs.relay.lattice import Indices, Lattice
from reliefzoo.envs.relay.scoring import Scorer, assign

_TRIALS_BETWEEN_CLOCKS = 200_000
_STATUS = record(depth=np.int64, is_new=np.bool_, best=np.int64, ceiling=np.int64)


class _Search(NamedTuple):
    """A depth-first search that can pause. Depth is the number of relays placed."""

    status: Record  # one element
    candidates: Ints  # a point per region
    room: Ints  # per region: how many more relays equation 2 allows
    chosen: Ints  # per depth: the region
    worths: Ints  # per depth
    gains: Ints  # (depth, regions): of one more relay; 0 once ruled out
    best_points: Ints


def search_exhaustively(scorer: Scorer, responders: Indices, seconds: float) -> Best:
    """`scorer` counts responders, not rates."""
    deadline, relays = now() + seconds, scorer.relays
    offers = useful_points(scorer, responders)
    candidates = np.array(list(offers), np.int64)
    in_range = np.array([responders[list(offer)].sum() for offer in offers.values()], np.int64)
    search = _Search(
        status=np.array([(0, True, 0, simple_bound(scorer, responders))], _STATUS),
        candidates=candidates,
        room=-(-in_range // scorer.capacity),  # equation 2, less any relay that would stand idle
        chosen=np.zeros(relays, np.int64),
        worths=np.zeros(relays + 1, np.int64),
        gains=np.zeros((relays + 1, len(candidates)), np.int64),
        best_points=np.full(relays, candidates[0]),
    )
    nodes = relays + 1 + _TRIALS_BETWEEN_CLOCKS // len(candidates)  # at least one whole placement
    while not (is_done := _advance(scorer.batch, scorer.lattice, responders, search, nodes)):
        if now() > deadline:
            break
    worth = scorer.worth(responders, search.best_points)
    return Best(search.best_points, worth, worth if is_done else int(search.status["ceiling"][0]))


@kernel
def _advance(
    batch: Assignment, lattice: Lattice, responders: Indices, search: _Search, nodes: int
) -> bool:
    """Visit up to `nodes` combinations. True if the search is complete."""
    assignment, status, chosen = world_of(batch, 0), search.status[0], search.chosen
    points = np.empty(len(chosen), np.int64)
    counts = np.zeros(min(assignment.tally[0].capacity, responders.sum()) + 1, np.int64)
    for _ in range(nodes):
        depth, gains = status.depth, search.gains[status.depth]
        if status.is_new:
            for relay in range(depth):
                points[relay] = search.candidates[chosen[relay]]
            search.worths[depth] = assign(assignment, lattice, responders, points[:depth])
            if search.worths[depth] > status.best:
                status.best = search.worths[depth]
                for relay in range(depth):
                    search.best_points[relay] = points[relay]
            _try_regions(assignment, lattice, search, depth)
        reach = search.worths[depth] + _most_gain(gains, search.room, len(chosen) - depth, counts)
        if status.is_new and depth == 0:
            status.ceiling = min(status.ceiling, reach)
        status.is_new = min(reach, status.ceiling) > status.best
        if status.is_new:  # first with another relay on the most gainful region
            chosen[depth] = _highest(gains)
            search.room[chosen[depth]] -= 1
            status.depth += 1
        elif depth == 0:
            return True
        else:  # then without
            search.room[chosen[depth - 1]] += 1
            search.gains[depth - 1, chosen[depth - 1]] = 0
            status.depth -= 1
    return False


@inner
def _try_regions(assignment: Assignment, lattice: Lattice, search: _Search, depth: int) -> None:
    for region in range(len(search.candidates)):
        is_open = depth == 0 or search.gains[depth - 1, region] > 0
        gain = 0
        if is_open and search.room[region] > 0 and depth < len(search.chosen):
            gain = gain_at(assignment, lattice.links[search.candidates[region]])
        search.gains[depth, region] = gain


@inner
def _most_gain(gains: Ints, room: Ints, relays: int, counts: Ints) -> int:
    """A bound on what more relays can add: gains only fall as others join."""
    counts.fill(0)
    full = len(counts) - 1
    for region in range(len(gains)):
        # A relay with a spare channel leaves nothing for a second one in its region.
        counts[gains[region]] += room[region] if gains[region] == full else 1
    total = 0
    for gain in range(full, 0, -1):
        count = min(relays, counts[gain])
        total += count * gain
        relays -= count
    return total


@inner
def _highest(gains: Ints) -> int:
    best = 0
    for region in range(len(gains)):
        best = region if gains[region] > gains[best] else best
    return best
