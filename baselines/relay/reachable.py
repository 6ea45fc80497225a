"""Greedy over pairs of a relay and a point that it can reach in this step."""

import numpy as np

from reliefzoo.baselines.relay.survivors import ForSurvivors
from reliefzoo.baselines.relay.views import headcounts, scorer_for
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import inner, kernel
from reliefzoo.envs.relay.assignment import Assignment, add_relay, clear, gain_at
from reliefzoo.envs.relay.lattice import NONE, Indices, Lattice, destination, to_points
from reliefzoo.envs.relay.world import View


class Reachable(ForSurvivors):
    def _start(self, view: View) -> None:
        self._scorer = scorer_for(view, self.settings.objective == "throughput")

    def _plan(self, view: View) -> Ints:
        lattice, responders = self._scorer.lattice, headcounts(view.responders)
        origins, busy = to_points(lattice, view.positions), np.flatnonzero(responders)
        return _best_pairs(self._scorer.batch, lattice, responders, busy, origins)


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
            for action in range(len(lattice.moves) if actions[relay] == NONE else 0):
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
