"""Plans routes for the next few steps, against futures sampled from the movement rule.

Given its teammates' routes, a relay's best route follows by dynamic programming from what each
point would add at each step. Relays take turns to replan in that way, from the last step's plan.
Then neighbours replan in pairs, which lets them trade the groups that they follow.
"""

from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.baselines.relay.reachable import pull
from reliefzoo.baselines.relay.views import headcounts, scorer_for
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.batch import world_of
from reliefzoo.envs.core.draws import new_rng
from reliefzoo.envs.core.kernels import inner, kernel
from reliefzoo.envs.relay.assignment import Assignment, add_relay, clear, gain_at
from reliefzoo.envs.relay.lattice import (
    MBPS,
    NONE,
    Indices,
    Lattice,
    destination,
    to_points,
)
from reliefzoo.envs.relay.movement import neighbour_table, unfold
from reliefzoo.envs.relay.settings import Settings
from reliefzoo.envs.relay.world import View

DISCOUNT = 0.8  # per step: later steps will be planned again, with more known
_TIE = 1e-6  # of a responder: the weight of the pull towards unserved ones


class _Outlook(NamedTuple):
    futures: Indices  # (futures, steps, squares); step 0 is the present in each
    busy: Ints  # squares, at present
    origins: Ints  # (relays,)
    stride: int  # the most half squares per step along an axis


class Lookahead(Rule):
    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._scorer = scorer_for(first, settings.objective == "throughput")
        self._neighbours = neighbour_table(first.obstacles.shape, np.argwhere(first.obstacles))
        steps = 1 if first.speed is None else settings.horizon  # else no move limits the next
        self._routes = np.full((len(first.positions), steps), NONE)

    def decide(self, view: View) -> Ints:
        lattice, futures = self._scorer.lattice, self._sample_futures(view)
        origins, busy = to_points(lattice, view.positions), np.flatnonzero(view.responders)
        outlook = _Outlook(futures, busy, origins, int(lattice.moves.max()))
        routes = self._routes
        routes[routes[:, 0] != origins] = NONE  # someone else moved these
        routes[:, :-1] = routes[:, 1:]
        actions = np.zeros(len(origins), np.int64)

        def replan(relay: int) -> float:
            return _replan(self._scorer.batch, lattice, outlook, relay, routes, actions)

        for relay in self.rng.permutation(len(origins)):
            value = replan(relay)
        for one, other in self._neighbouring_pairs(view):
            before = routes.copy(), actions.copy()
            routes[other] = NONE
            replan(one)
            if (traded := replan(other)) > value:
                value = traded
            else:
                routes[:], actions[:] = before
        for relay in self.rng.permutation(len(origins)):
            replan(relay)
        return actions

    def _sample_futures(self, view: View) -> Indices:
        steps = self._routes.shape[1]
        futures = np.zeros((self.settings.futures, steps, view.responders.size), np.int32)
        futures[:, 0] = headcounts(view.responders)
        intensity = np.tile(view.intensity.ravel(), (steps, 1))
        rng = new_rng(self.rng)
        for future in futures:
            future[unfold(intensity, future, self._neighbours, rng) :] = 0
        return futures

    def _neighbouring_pairs(self, view: View) -> list[tuple[int, int]]:
        """Each relay with its two nearest teammates, in random order."""
        apart = np.linalg.norm(view.positions[:, None] - view.positions, axis=2)
        apart += 1e-3 * self.rng.random(apart.shape)
        np.fill_diagonal(apart, -1.0)
        nearest = np.argsort(apart, axis=1)[:, 1:3].tolist()
        pairs = [(one, other) for one, others in enumerate(nearest) for other in others]
        return [pairs[index] for index in self.rng.permutation(len(pairs))]


@kernel
def _replan(
    batch: Assignment, lattice: Lattice, outlook: _Outlook, relay: int, routes: Ints, actions: Ints
) -> float:
    """Give one relay its best route and first action. Returns the value of all the routes."""
    assignment, steps, origin = world_of(batch, 0), routes.shape[1], outlook.origins[relay]
    routes[relay].fill(NONE)
    values = np.zeros((steps, len(lattice.points)))  # of standing there then, and going on well
    total = 0.0
    for step in range(steps - 1, -1, -1):
        points = _points_within(lattice, origin, (step + 1) * outlook.stride)
        futures = len(outlook.futures) if step else 1
        weight = DISCOUNT**step / futures / (MBPS if assignment.tally[0].by_rate else 1)
        for future in range(futures):
            clear(assignment, outlook.futures[future, step])
            for route in routes:
                if route[step] != NONE:
                    total += weight * add_relay(assignment, lattice.links[route[step]])
            for point in points:
                values[step, point] += weight * gain_at(assignment, lattice.links[point])
        for point in points:
            if step + 1 < steps:
                onward = _best_move(lattice, values[step + 1], point)[1]
                values[step, point] += values[step + 1, onward]
            if step == 0:
                values[step, point] += _TIE * pull(assignment, lattice, outlook.busy, point)

    actions[relay], routes[relay, 0] = _best_move(lattice, values[0], origin)
    for step in range(1, steps):
        routes[relay, step] = _best_move(lattice, values[step], routes[relay, step - 1])[1]
    value: float = total + values[0, routes[relay, 0]]
    return value


@inner
def _points_within(lattice: Lattice, origin: int, reach: int) -> Ints:
    """The box of points up to `reach` half squares from `origin` along each axis."""
    x, y = lattice.points[origin].x, lattice.points[origin].y
    left, right = max(x - reach, 0), min(x + reach + 1, lattice.width)
    bottom, top = max(y - reach, 0), min(y + reach + 1, lattice.height)
    points = np.empty((right - left) * (top - bottom), np.int64)
    for x in range(left, right):
        for y in range(bottom, top):
            points[(x - left) * (top - bottom) + y - bottom] = x * lattice.height + y
    return points


@inner
def _best_move(lattice: Lattice, values: Floats, origin: int) -> tuple[int, int]:
    """The action that leads to the highest value, and its point."""
    best, end = 0, origin
    for action in range(1, len(lattice.moves)):
        point = destination(lattice, origin, action)
        if point != NONE and values[point] > values[end]:
            best, end = action, point
    return best, end
