"""Plans routes for the next few steps, against futures sampled from the movement rule.

Given its teammates' routes, a relay's best route follows by dynamic programming from what each
point would add at each step. Relays take turns to replan in that way, from the last step's plan.
Then neighbours replan in pairs, which lets them trade the groups that they follow.

Each future's assignment is kept from one replanning to the next, and mended where a route changed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from reliefzoo.baselines.relay.greedy import pull
from reliefzoo.baselines.relay.teams import ForSurvivors, assigner_for, headcounts
from reliefzoo.baselines.relay.withdrawal import withdraw
from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Record
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.draws import new_rng
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.relay.assignment import (
    Assignment,
    add_relay,
    allocate_assignment,
    clear,
    gain_at,
)
from reliefzoo.envs.relay.dynamics import View
from reliefzoo.envs.relay.lattice import MBPS, NONE, Indices, Lattice, destination, to_points
from reliefzoo.envs.relay.movement import neighbour_table, sample_futures

DISCOUNT = 0.8  # per step: later steps will be planned again, with more known
_TIE = 1e-6  # of a responder: the weight of the pull towards unserved ones
_STALE = -2  # in place of a point


class _Outlook(NamedTuple):
    futures: Indices  # (futures, steps, squares); step 0 is the present in each
    busy: Ints  # squares, at present
    origins: Ints  # (relays,)


class _Workspace(NamedTuple):
    present: Assignment  # a batch of one, for work from scratch
    ahead: Assignment  # a batch: per step after the first, each future
    placed: Ints  # (steps, relays): the points that `ahead` holds
    numbers: Ints  # (steps, relays): each relay's number in `ahead`
    values: Floats  # (steps, points): of standing there then, and going on well
    nearby: Ints  # points, in the order in which a relay can reach them
    is_nearby: Flags  # all False between uses


class Lookahead(ForSurvivors):
    def _start(self, view: View) -> None:
        settings = self.settings
        self._assigner = assigner_for(view, settings.objective == "throughput")
        self._neighbours = neighbour_table(view.obstacles.shape, np.argwhere(view.obstacles))
        steps = 1 if view.speed is None else settings.horizon  # else no move limits the next
        self._routes = np.full((len(view.positions), steps), NONE)
        relays, lattice = len(view.positions), self._assigner.lattice
        assignments = max((steps - 1) * settings.futures, 1)

        def zeros(length: int, dtype: DTypeLike) -> Record:
            return np.zeros((assignments, length), dtype)

        ahead = allocate_assignment(zeros, lattice, 2 * relays)  # with room for replaced relays
        ahead.tally[:] = self._assigner.batch.tally
        points, by_relay = len(lattice.points), np.zeros((2, steps, relays), np.int64)
        scratch = np.zeros((steps, points)), np.zeros(points, np.int64), np.zeros(points, np.bool_)
        self._space = _Workspace(self._assigner.batch, ahead, by_relay[0], by_relay[1], *scratch)

    def _plan(self, view: View) -> Ints:
        lattice, space, steps = self._assigner.lattice, self._space, self._routes.shape[1]
        starts = np.tile(headcounts(view.responders), (self.settings.futures, 1))
        rng = new_rng(self.rng)
        futures = sample_futures(view.intensity.ravel(), starts, steps, self._neighbours, rng)
        origins, busy = to_points(lattice, view.positions), np.flatnonzero(view.responders)
        outlook = _Outlook(futures, busy, origins)
        routes = self._routes
        routes[routes[:, 0] != origins] = NONE  # someone else moved these
        routes[:, :-1] = routes[:, 1:]
        actions = np.zeros(len(origins), np.int64)
        space.placed.fill(_STALE)

        def replan(relay: int) -> float:
            return _replan(space, lattice, outlook, relay, routes, actions)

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
    space: _Workspace, lattice: Lattice, outlook: _Outlook, relay: int, routes: Ints, actions: Ints
) -> float:
    """Give one relay its best route and first action. Returns the value of all routes."""
    steps, origin, values = routes.shape[1], outlook.origins[relay], space.values
    routes[relay].fill(NONE)
    counts, total = np.empty(steps, np.int64), 0.0
    _list_nearby(space, lattice, origin, counts)
    for step in range(steps - 1, -1, -1):
        points, futures = space.nearby[: counts[step]], len(outlook.futures) if step else 1
        present = world_of(space.present, 0)
        if step:
            _follow_routes(space, lattice, outlook, routes, step)
        else:  # from scratch, since the pull depends on which of the best assignments it is
            clear(present, outlook.futures[0, 0])
            for route in routes:
                if route[0] != NONE:
                    add_relay(present, lattice.links[route[0]])
        for point in points:
            values[step, point] = 0.0
        for future in range(futures):
            assignment = world_of(space.ahead, (step - 1) * futures + future) if step else present
            weight = DISCOUNT**step / futures / (MBPS if assignment.tally[0].by_rate else 1)
            total += weight * assignment.tally[0].value
            for point in points:
                values[step, point] += weight * gain_at(assignment, lattice.links[point])
        for point in points:
            if step + 1 < steps:
                onward = _best_move(lattice, values[step + 1], point)[1]
                values[step, point] += values[step + 1, onward]
            if step == 0:
                values[step, point] += _TIE * pull(present, lattice, outlook.busy, point)

    actions[relay], routes[relay, 0] = _best_move(lattice, values[0], origin)
    for step in range(1, steps):
        routes[relay, step] = _best_move(lattice, values[step], routes[relay, step - 1])[1]
    own: float = values[0, routes[relay, 0]]
    return total + own


@no_alloc
def _list_nearby(space: _Workspace, lattice: Lattice, origin: int, counts: Ints) -> None:
    """List the points that a relay can reach, and count those that it can at each step."""
    space.nearby[0], space.is_nearby[origin], done, found = origin, True, 0, 1
    for step in range(len(counts)):
        start, done = done, found
        for index in range(start, done):
            for action in range(1, len(lattice.moves)):
                point = destination(lattice, space.nearby[index], action)
                if point != NONE and not space.is_nearby[point]:
                    space.nearby[found], space.is_nearby[point] = point, True
                    found += 1
        counts[step] = found
    for index in range(found):
        space.is_nearby[space.nearby[index]] = False


@no_alloc
def _follow_routes(
    space: _Workspace, lattice: Lattice, outlook: _Outlook, routes: Ints, step: int
) -> None:
    """Bring each future's assignment for this step into line with the routes."""
    placed, numbers, futures = space.placed[step], space.numbers[step], len(outlook.futures)
    first, used = (step - 1) * futures, space.ahead.tally[(step - 1) * futures, 0].relays
    needed = used
    for relay in range(len(routes)):
        needed += routes[relay, step] != placed[relay] and routes[relay, step] != NONE
    if placed[0] == _STALE or needed > 2 * len(routes):
        used = 0
        placed.fill(NONE)
        for future in range(futures):
            clear(world_of(space.ahead, first + future), outlook.futures[future, step])
    for relay in range(len(routes)):
        point = routes[relay, step]
        if point == placed[relay]:
            continue
        for future in range(futures):
            assignment = world_of(space.ahead, first + future)
            if placed[relay] != NONE:
                withdraw(assignment, numbers[relay])
            if point != NONE:
                add_relay(assignment, lattice.links[point])
        placed[relay], numbers[relay] = point, used
        used += point != NONE


@no_alloc
def _best_move(lattice: Lattice, values: Floats, origin: int) -> tuple[int, int]:
    """The action that leads to the highest value, and its point."""
    best, end = 0, origin
    for action in range(1, len(lattice.moves)):
        point = destination(lattice, origin, action)
        if point != NONE and values[point] > values[end]:
            best, end = action, point
    return best, end
