"""The rules that place one relay at a time, where it adds most.

GICO and GICA are the paper's Algorithms 2 and 3. `reachable` also minds the speed limit.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from reliefzoo.baselines.relay.regions import drop_contained, find_regions, snap
from reliefzoo.baselines.relay.teams import ForSurvivors, assigner_for, headcounts
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.relay.assignment import Assigner, Assignment, add_relay, clear, gain_at
from reliefzoo.envs.relay.dynamics import View
from reliefzoo.envs.relay.lattice import NONE, Indices, Lattice, destination, to_places, to_points


def place_on_regions(assigner: Assigner, grid: Indices, radio_range: float) -> Ints:
    """GICO's points or, if the assigner goes by rate, GICA's."""
    regions = find_regions([(i, j) for i, j in np.argwhere(grid).tolist()], radio_range)
    # A lone square's centre gives the best rate, so GICA keeps every region.
    regions = regions if assigner.by_rate else drop_contained(regions)
    halves = dict.fromkeys(snap(region, radio_range, grid.shape) for region in regions)
    candidates = np.array([x * assigner.lattice.height + y for x, y in halves], np.int64)
    return place_greedily(assigner, headcounts(grid), candidates)


def place_greedily(assigner: Assigner, responders: Indices, candidates: Ints) -> Ints:
    points = np.empty(assigner.relays, np.int64)
    _one_at_a_time(assigner.batch, assigner.lattice, responders, candidates, points)
    return points


@kernel
def _one_at_a_time(
    batch: Assignment, lattice: Lattice, responders: Indices, candidates: Ints, points: Ints
) -> None:
    """Comments give the lines that Algorithms 2 and 3 share."""
    assignment = world_of(batch, 0)
    clear(assignment, responders)  # line 1
    gains = np.full(len(candidates), 2**62)
    for relay in range(len(points)):  # line 2
        best = 0
        for index in range(len(candidates)):  # line 3
            # Gains only fall as relays join, so most need no second look.
            if index == 0 or gains[index] > gains[best]:
                gains[index] = gain_at(assignment, lattice.links[candidates[index]])  # 4, 5
                best = index if gains[index] > gains[best] else best  # line 7
        points[relay] = candidates[best]
        add_relay(assignment, lattice.links[candidates[best]])  # line 8


class Gico(ForSurvivors):
    """Relays share out the placement by least squared distance, and move towards it."""

    by_rate = False

    def _start(self, view: View) -> None:
        self._assigner = assigner_for(view, self.by_rate)

    def _plan(self, view: View) -> Ints:
        lattice = self._assigner.lattice
        points = place_on_regions(self._assigner, view.responders, view.range)
        squared = _squared_distances(view.positions[:, None], to_places(lattice, points))
        targets = points[linear_sum_assignment(squared)[1]]
        if view.speed is None:
            return targets + 1
        # A move off the lattice is never the nearest: a shorter one is nearer.
        ends = view.positions[:, None] + view.moves
        actions: Ints = _squared_distances(ends, to_places(lattice, targets)[:, None]).argmin(1)
        return actions


class Gica(Gico):
    by_rate = True


def _squared_distances(one: Floats, other: Floats) -> Floats:
    squared: Floats = ((one - other) ** 2).sum(axis=-1)
    return squared


class Reachable(ForSurvivors):
    """Greedy over pairs of a relay and a point that it can reach in this step."""

    def _start(self, view: View) -> None:
        self._assigner = assigner_for(view, self.settings.objective == "throughput")

    def _plan(self, view: View) -> Ints:
        lattice, responders = self._assigner.lattice, headcounts(view.responders)
        origins, busy = to_points(lattice, view.positions), np.flatnonzero(responders)
        return _best_pairs(self._assigner.batch, lattice, responders, busy, origins)


@inner
def pull(assignment: Assignment, lattice: Lattice, busy: Ints, point: int) -> float:
    """How closely unserved responders stand around a point."""
    total, x, y = 0.0, lattice.points[point].x, lattice.points[point].y
    for square in busy:
        if assignment.squares[square].unserved:
            i, j = divmod(square, lattice.height // 2)
            squared = (2 * i + 1 - x) ** 2 + (2 * j + 1 - y) ** 2
            total += assignment.squares[square].unserved / (4.0 + squared)
    return total


@kernel
def _best_pairs(
    batch: Assignment, lattice: Lattice, responders: Indices, busy: Ints, origins: Ints
) -> Ints:
    assignment = world_of(batch, 0)
    clear(assignment, responders)
    actions = np.full(len(origins), NONE)
    gains = np.full((len(origins), len(lattice.moves)), 2**62)  # they only fall as relays join
    for _ in range(len(origins)):
        best, chosen = (-1, 0.0), (0, 0)
        for relay in range(len(origins)):
            if actions[relay] != NONE:
                continue
            for action in range(len(lattice.moves)):
                point = destination(lattice, origins[relay], action)
                if point == NONE or gains[relay, action] < best[0]:
                    continue
                gain = gains[relay, action] = gain_at(assignment, lattice.links[point])
                if gain >= best[0]:
                    merit = (gain, pull(assignment, lattice, busy, point))
                    if merit > best:
                        best, chosen = merit, (relay, action)
        relay, actions[chosen[0]] = chosen
        point = destination(lattice, origins[relay], actions[relay])
        add_relay(assignment, lattice.links[point])
    return actions
