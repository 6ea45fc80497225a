"""`chain`: plans routes that keep the relays joined to the gateway, against sampled futures.

One relay's move can cut off all that it carries, so no relay can plan by itself as in `lookahead`.
The routes of the whole team are annealed instead, starting from the last step's.
"""

import math
from typing import NamedTuple

import numpy as np

from reliefzoo.baselines.relay.teams import ForMembers, ForSurvivors
from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Record
from reliefzoo.envs.core.compiled.draws import Rng, below, new_rng, unit
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.core.compiled.lanes import LANES, float32s, lanes_at, lesser, put_lanes
from reliefzoo.envs.relay.dynamics import View, count_hops, make_backhaul, squared_gap
from reliefzoo.envs.relay.generator import FLAT
from reliefzoo.envs.relay.lattice import (
    NONE,
    Indices,
    Lattice,
    destination,
    make_lattice,
    to_places,
    to_points,
)
from reliefzoo.envs.relay.movement import neighbour_table, sample_futures

_HORIZON = 7  # steps
_TRIALS = 1_500  # per relay and step
_MOST_WORK = 5_000_000  # trials times pairs of relays, per step
_FADE = 0.6  # per step, of the responders in an old report
_UNSEEN = 0.3  # the responders to expect in a square with work, of which there is no report

FUTURES = LANES  # each lane holds one
_DISCOUNT = 0.9  # per step: later steps will be planned again, with more known
_HOT, _COLD = 0.1, 0.005  # temperatures, in full loads of a relay
_PULL = 0.05  # the same unit: the cost of each hop's length between a cut-off relay and the chain


class Chain(ForSurvivors):
    def _start(self, view: View) -> None:
        shape, relays = view.responders.shape, len(view.positions)
        self._lattice = make_lattice(shape, view.range, view.speed)
        self._backhaul = make_backhaul(view.backhaul, view.gateway, shape)
        self._neighbours = neighbour_table(shape, np.argwhere(view.obstacles))
        self._steps = 1 if view.speed is None else _HORIZON  # else no move limits the next
        self._routes = np.full((1 + self._steps, relays), -1, np.int32)  # row 0 is the present
        self._trials = max(min(_TRIALS * relays, _MOST_WORK // relays**2), 1)

    def _plan(self, view: View) -> Ints:
        routes, origins = self._routes, to_points(self._lattice, view.positions)
        routes[:-1] = routes[1:]
        strayed = routes[0] != origins
        routes[:, strayed] = origins[strayed]
        by_rate = self.settings.objective == "throughput"
        outlook = Outlook(self._demand(view), self._backhaul, view.capacity, by_rate)
        anneal_routes(routes, self._lattice, outlook, self._trials, new_rng(self.rng))
        if view.speed is None:
            return np.array(routes[1] + 1, np.int64)
        shifts = to_places(self._lattice, routes[1]) - view.positions
        actions: Ints = (shifts[:, None] == view.moves).all(axis=2).argmax(axis=1)
        return actions

    def _demand(self, view: View) -> Float32s:
        """Responders by step, square and future. Old and missing reports add a guess."""
        trust, rng = _FADE ** view.ages.ravel(), new_rng(self.rng)
        work = np.where(np.isinf(view.ages), FLAT * ~view.obstacles, view.intensity).ravel()
        believed = view.responders.ravel() * trust + self.rng.random((FUTURES, len(work)))
        responders = sample_futures(
            work.astype(np.float32), believed.astype(np.int32), self._steps, self._neighbours, rng
        )
        guess = _UNSEEN * (1 - trust) * (work > 0)
        return np.ascontiguousarray((responders + guess).transpose(1, 2, 0), np.float32)


class LocalChain(ForMembers):
    """A group also plans on its old reports, and keeps moving when it sees nobody."""

    def believed(self, view: View) -> View:
        return view

    def has_aim(self, view: View) -> bool:
        return True


class Outlook(NamedTuple):
    demand: Float32s  # (steps, squares, FUTURES)
    backhaul: Record
    capacity: int
    by_rate: bool


class _Workspace(NamedTuple):
    unserved: Float32s  # as `demand`, to which it is restored after each use
    total: Float32s  # (FUTURES,)
    failed: Flags  # all false
    hops: Indices
    queue: Indices
    load: float  # the most that one relay can serve
    per_rate: float


@kernel
def anneal_routes(
    routes: Indices, lattice: Lattice, outlook: Outlook, trials: int, rng: Rng
) -> None:
    """Improve `routes`, which holds points by step and relay. Its row 0 is where they stand."""
    rows, relays = routes.shape
    headcount, fastest = 0.0, 1
    for square in range(outlook.demand.shape[1]):
        headcount += outlook.demand[0, square, 0]
    for point in range(len(lattice.links)):
        fastest = max(fastest, lattice.links[point, 0].rate)
    space = _Workspace(
        outlook.demand.copy(),
        np.zeros(FUTURES, np.float32),
        np.zeros(relays, np.bool_),
        np.zeros(relays, np.int32),
        np.arange(relays).astype(np.int32),
        max(min(float(outlook.capacity), headcount), 1.0),
        1 / fastest,
    )
    _anneal(routes, routes.copy(), np.zeros((3, rows)), lattice, outlook, space, trials, rng)


@no_alloc
def _anneal(
    routes: Indices,
    tried: Indices,
    table: Floats,
    lattice: Lattice,
    outlook: Outlook,
    space: _Workspace,
    trials: int,
    rng: Rng,
) -> None:
    (rows, relays), weights, values, fresh = routes.shape, table[0], table[1], table[2]
    for step in range(1, rows):
        weights[step] = _DISCOUNT ** (step - 1)
        values[step] = _value(routes[step], step - 1, lattice, outlook, space)
    heat, cooling = _HOT, (_COLD / _HOT) ** (1 / trials)
    for _ in range(trials):
        relay, step = below(rng, relays), 1 + below(rng, rows - 1)
        first, end = _reroute(tried[:, relay], step, lattice, rng)
        gain = 0.0
        for step in range(first, end):
            fresh[step] = _value(tried[step], step - 1, lattice, outlook, space)
            gain += weights[step] * (fresh[step] - values[step])
        is_taken = gain >= 0 or gain > heat * math.log(1 - unit(rng))
        for step in range(first, end):
            if is_taken:
                routes[step, relay], values[step] = tried[step, relay], fresh[step]
            else:
                tried[step, relay] = routes[step, relay]
        heat *= cooling


@no_alloc
def _reroute(route: Indices, step: int, lattice: Lattice, rng: Rng) -> tuple[int, int]:
    """Shift one relay's point at `step`, and perhaps some later ones. Returns the steps to redo."""
    action, before = 1 + below(rng, len(lattice.moves) - 1), route[step]
    if action >= len(lattice.moves):  # it cannot move at all
        return step, step
    first, end = step, step + 1 if unit(rng) < 0.5 else step + 1 + below(rng, len(route))
    end = min(end, len(route))
    for later in range(step, end):
        point = destination(lattice, route[later], action)
        route[later] = route[later] if point == NONE else point
    if lattice.unlimited or (route[step] == before and end == step + 1):
        return first, end
    # Drag the earlier points after it. Then go forwards from the present, which cannot be dragged.
    while first > 1:
        point = _towards(lattice, route[first], route[first - 1])
        if point == route[first - 1]:
            break
        first -= 1
        route[first] = point
    for later in range(first, len(route)):
        point = _towards(lattice, route[later - 1], route[later])
        if point == route[later] and later >= end:
            break
        route[later], end = point, max(end, later + 1)
    return first, end


@no_alloc
def _towards(lattice: Lattice, origin: int, target: int) -> int:
    """The point within one move of `origin` that is nearest to `target`."""
    points, longest = lattice.points, lattice.moves[len(lattice.moves) - 1]
    nearest, least = origin, squared_gap(points[origin], points[target])
    if least <= longest[0] ** 2 + longest[1] ** 2:
        return target
    for action in range(1, len(lattice.moves)):
        point = destination(lattice, origin, action)
        point = origin if point == NONE else point
        gap = squared_gap(points[point], points[target])
        nearest, least = (point if gap < least else nearest), min(gap, least)
    return nearest


@no_alloc
def _value(
    places: Indices, step: int, lattice: Lattice, outlook: Outlook, space: _Workspace
) -> float:
    """What the joined relays serve in full loads, by a greedy assignment, less the pull."""
    backhaul, points, queue, joined = outlook.backhaul[0], lattice.points, space.queue, len(places)
    if backhaul.is_on:
        joined = count_hops(backhaul, points, places, space.failed, space.hops, queue)
    demand, unserved, total = outlook.demand[step], space.unserved[step], float32s(0)
    for relay in queue[:joined]:
        links, room = lattice.links[places[relay]], float32s(outlook.capacity)
        for index in range(points[places[relay]].links):
            at = links[index].square * FUTURES
            waiting = lanes_at(unserved, at)
            taken = lesser(waiting, room)
            put_lanes(unserved, at, waiting - taken)
            room = room - taken
            total = total + taken * (links[index].rate * space.per_rate if outlook.by_rate else 1.0)
    for relay in queue[:joined]:
        links = lattice.links[places[relay]]
        for index in range(points[places[relay]].links):
            at = links[index].square * FUTURES
            put_lanes(unserved, at, lanes_at(demand, at))
    put_lanes(space.total, 0, total)
    value = 0.0
    for served in space.total:
        value += served
    value /= FUTURES * space.load
    for relay in queue[joined:]:
        here = points[places[relay]]
        least = squared_gap(here, backhaul)
        for other in queue[:joined]:
            least = min(least, squared_gap(here, points[places[other]]))
        value -= _PULL * math.sqrt(least) / max(backhaul.hop, 1.0)
    return value
