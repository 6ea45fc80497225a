"""`chain`: plans routes that keep the relays joined to the gateway, against sampled futures.

One relay's move can cut off all that it carries, so no relay can plan by itself as in `lookahead`.
The routes of the whole team are annealed instead, starting from the last step's.
"""

import numpy as np

from reliefzoo.baselines.relay.chain_search import FUTURES, Outlook, anneal_routes
from reliefzoo.baselines.relay.members import ForMembers
from reliefzoo.baselines.relay.survivors import ForSurvivors
from reliefzoo.baselines.relay.views import headcounts
from reliefzoo.envs.core.arrays import Float32s, Ints
from reliefzoo.envs.core.compiled.draws import new_rng
from reliefzoo.envs.relay.backhaul import make_backhaul
from reliefzoo.envs.relay.generator import FLAT
from reliefzoo.envs.relay.lattice import make_lattice, to_places, to_points
from reliefzoo.envs.relay.movement import neighbour_table, unfold
from reliefzoo.envs.relay.world import View

_HORIZON = 7  # steps
_TRIALS = 1_500  # per relay and step
_MOST_WORK = 5_000_000  # trials times pairs of relays, per step
_FADE = 0.6  # per step, of the responders in an old report
_UNSEEN = 0.3  # the responders to expect in a square with work, of which there is no report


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
        intensity = np.tile(work.astype(np.float32), (self._steps, 1))
        responders = np.zeros((FUTURES, self._steps, len(work)), np.int32)
        for future in responders:
            future[0] = headcounts(view.responders.ravel() * trust + self.rng.random(len(work)))
            future[unfold(intensity, future, self._neighbours, rng) :] = 0
        guess = _UNSEEN * (1 - trust) * (work > 0)
        return np.ascontiguousarray((responders + guess).transpose(1, 2, 0), np.float32)


class LocalChain(ForMembers):
    """A group also plans on its old reports, and keeps moving when it sees nobody."""

    def believed(self, view: View) -> View:
        return view

    def has_aim(self, view: View) -> bool:
        return True
