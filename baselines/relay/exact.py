"""The two exact placements: the paper's exhaustive search, and an integer program."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.core.solvers.milp import Program
from reliefzoo.baselines.core.solvers.solutions import checked_bound, reaches
from reliefzoo.baselines.relay.greedy import place_greedily
from reliefzoo.envs.core.arrays import Ints, Record, record
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.relay.assignment import Assigner, Assignment, assign, gain_at
from reliefzoo.envs.relay.lattice import Indices, Lattice

Offer = dict[int, int]
"""What a responder is worth to a relay on one point, by busy square."""


_TRIALS_BETWEEN_CLOCKS = 200_000
_STATUS = record(depth=np.int64, is_new=np.bool_, best=np.int64, ceiling=np.int64)


class Best(NamedTuple):
    points: Ints
    worth: int
    bound: float
    """On the worth of any placement. It equals `worth` unless time ran out."""


def useful_points(assigner: Assigner, responders: Indices) -> dict[int, Offer]:
    """The points that no other matches on every busy square.

    For coverage these are Algorithm 1's regions. They come from the lattice and not from feasible
    circles, which leave out some of the places that cover a square.
    """
    links = assigner.lattice.links
    is_used = (links["rate"] > 0) & (responders[links["square"]] > 0)
    offers: dict[int, Offer] = defaultdict(dict)
    for point, (square, rate) in zip(
        np.nonzero(is_used)[0].tolist(), links[is_used].tolist(), strict=True
    ):
        offers[point][square] = rate if assigner.by_rate else 1

    kept: dict[int, Offer] = {}
    holding: dict[int, list[Offer]] = defaultdict(list)
    for point, offer in sorted(offers.items(), key=lambda entry: -sum(entry[1].values())):
        rivals = holding[next(iter(offer))]
        if not any(all(rival.get(s, 0) >= worth for s, worth in offer.items()) for rival in rivals):
            kept[point] = offer
            for square in offer:
                holding[square].append(offer)
    return kept


def simple_bound(assigner: Assigner, responders: Indices) -> int:
    """As if every channel or every responder had the best link."""
    best = int(assigner.lattice.links["rate"].max()) if assigner.by_rate else 1
    return best * min(int(responders.sum()), assigner.relays * assigner.capacity)


class _Search(NamedTuple):
    """A depth-first search that can pause. Depth is the number of relays placed."""

    status: Record  # one element
    candidates: Ints  # a point per region
    room: Ints  # per region: how many more relays equation 2 allows
    chosen: Ints  # per depth: the region
    worths: Ints  # per depth
    gains: Ints  # (depth, regions): of one more relay; 0 once ruled out
    best_points: Ints


def search_exhaustively(assigner: Assigner, responders: Indices, seconds: float) -> Best:
    """CES, the paper's constrained exhaustive search for the best coverage (section 5.2.3).

    It goes through the combinations of aggregated regions in which every relay adds a responder and
    equation 2 holds. We also skip those that cannot beat the best so far, which changes no result.
    `assigner` counts responders, not rates.
    """
    deadline, relays = now() + seconds, assigner.relays
    offers = useful_points(assigner, responders)
    candidates = np.array(list(offers), np.int64)
    in_range = np.array([responders[list(offer)].sum() for offer in offers.values()], np.int64)
    search = _Search(
        status=np.array([(0, True, 0, simple_bound(assigner, responders))], _STATUS),
        candidates=candidates,
        room=-(-in_range // assigner.capacity),  # equation 2, less any relay that would stand idle
        chosen=np.zeros(relays, np.int64),
        worths=np.zeros(relays + 1, np.int64),
        gains=np.zeros((relays + 1, len(candidates)), np.int64),
        best_points=np.full(relays, candidates[0]),
    )
    nodes = relays + 1 + _TRIALS_BETWEEN_CLOCKS // len(candidates)  # at least one whole placement
    while not (is_done := _advance(assigner.batch, assigner.lattice, responders, search, nodes)):
        if now() > deadline:
            break
    worth = assigner.worth(responders, search.best_points)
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
            chosen[depth] = np.argmax(gains)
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


def place_optimally(assigner: Assigner, responders: Indices, seconds: float) -> Best:
    """The best placement for either objective, as an integer program.

    Equation 13 has a variable per responder, relay and point. Relays are alike, and so are the
    responders in one square, so counts per point and per link are enough.
    """
    deadline = now() + seconds
    offers = useful_points(assigner, responders)
    candidates = np.array(list(offers), np.int64)
    points = place_greedily(assigner, responders, candidates)
    worth, bound = assigner.worth(responders, points), simple_bound(assigner, responders)
    if worth == bound or now() >= deadline:
        return Best(points, worth, bound)

    program, capacity = Program(), assigner.capacity
    counts = [program.variable(upper=assigner.relays) for _ in offers]
    program.constrain(((count, 1) for count in counts), assigner.relays, assigner.relays)
    by_square = defaultdict(list)
    for count, offer in zip(counts, offers.values(), strict=True):
        flows = []
        for square, each in offer.items():
            there = int(responders[square])
            flows.append(program.variable(each, upper=there, integral=False))
            by_square[square].append(flows[-1])
            if there < capacity:  # implied for whole counts, but it tightens the relaxation
                program.constrain([(flows[-1], 1), (count, -there)], high=0)
        if responders[list(offer)].sum() >= capacity:
            program.constrain([*((flow, 1) for flow in flows), (count, -capacity)], high=0)
    for square, flows in by_square.items():
        program.constrain(((flow, 1) for flow in flows), high=int(responders[square]))

    outcome = program.maximise(deadline - now())
    if outcome.values is not None:
        found = np.repeat(candidates, np.rint(outcome.values[counts]).astype(np.int64))
        if (found_worth := assigner.worth(responders, found)) > worth:
            points, worth = found, found_worth
    proven = math.floor(checked_bound(worth, min(bound, outcome.bound)))  # worths are whole
    return Best(points, worth, worth if reaches(worth, proven) else proven)
