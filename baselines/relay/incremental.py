"""GICO and GICA, the paper's Algorithms 2 and 3: place one relay at a time, where it adds most."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from reliefzoo.baselines.relay.regions import drop_contained, find_regions, snap
from reliefzoo.baselines.relay.survivors import ForSurvivors
from reliefzoo.baselines.relay.views import headcounts, scorer_for
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.relay.assignment import Assignment, add_relay, clear, gain_at
from reliefzoo.envs.relay.lattice import Indices, Lattice, to_places
from reliefzoo.envs.relay.scoring import Scorer
from reliefzoo.envs.relay.world import View


def place_on_regions(scorer: Scorer, grid: Indices, radio_range: float) -> Ints:
    """GICO's points or, if the scorer goes by rate, GICA's."""
    regions = find_regions([(i, j) for i, j in np.argwhere(grid).tolist()], radio_range)
    # A lone square's centre gives the best rate, so GICA keeps every region.
    regions = regions if scorer.by_rate else drop_contained(regions)
    halves = dict.fromkeys(snap(region, radio_range, grid.shape) for region in regions)
    candidates = np.array([x * scorer.lattice.height + y for x, y in halves], np.int64)
    return place_greedily(scorer, headcounts(grid), candidates)


def place_greedily(scorer: Scorer, responders: Indices, candidates: Ints) -> Ints:
    points = np.empty(scorer.relays, np.int64)
    _one_at_a_time(scorer.batch, scorer.lattice, responders, candidates, points)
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
        self._scorer = scorer_for(view, self.by_rate)

    def _plan(self, view: View) -> Ints:
        lattice = self._scorer.lattice
        points = place_on_regions(self._scorer, view.responders, view.range)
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
