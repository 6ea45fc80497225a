"""Rules for the stations: none, a fixed routine, dispatch's own, and `paced`."""

from itertools import cycle
from typing import ClassVar

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.dispatch import primal_dual, simple
from reliefzoo.baselines.dispatch.paced import best_assignment
from reliefzoo.envs.core.arrays import Floats, Ints, read_only
from reliefzoo.envs.dispatch import dynamics as dispatch
from reliefzoo.envs.operation.dynamics import View
from reliefzoo.envs.operation.settings import Settings

_FULL_CARGO = 3.0  # the SOS weight at which a server weighs as much as the heaviest community
_HEAVIEST_SERVER = 1.01

_PRICE_LEVEL = 0.3
_UPLOAD_SHARE = 0.5  # of its cargo's weight, which a station loses by putting off the upload
_NEGLECT_SHARE = 0.2  # for supplies, hazard reports and learning where the SOS are


def nearest_servers(view: View) -> Ints:
    """Per community."""
    nearest: Ints = np.where(view.servers, view.distances, np.inf).argmin(axis=1)
    return nearest


def neglect(view: View) -> Floats:
    """Per community, its population times the slots since a station was there. 0 at servers."""
    neglected: Floats = view.populations * (view.slot - view.last_visits) * ~view.servers
    return neglected


class StayPut(Rule):
    def decide(self, view: View) -> Ints:
        return np.zeros(len(view.budgets), np.int64)


class Fixed(Rule):
    """Each station cycles through its arc. It stays put while it cannot afford its next stop."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        tour = short_tour(first.distances, np.flatnonzero(~first.servers))
        arcs = np.array_split(tour, len(first.budgets))
        nearest = nearest_servers(first)
        self._stops = np.array(
            [
                self._timetable(arc.tolist() or [start], nearest, first.slots)
                for arc, start in zip(arcs, first.station_positions, strict=True)
            ]
        )
        self._done = np.zeros(len(arcs), np.int64)

    def _timetable(self, arc: list[int], nearest: Ints, slots: int) -> list[int]:
        stops: list[int] = []
        communities, period = cycle(arc), self.settings.stops_per_upload + 1
        for slot in range(1, slots + 2):
            stops.append(next(communities) if slot % period else nearest[stops[-1]])
        return stops

    def decide(self, view: View) -> Ints:
        stops = self._stops[np.arange(len(self._done)), self._done]
        affordable = view.distances[view.station_positions, stops] <= simple.ranges_left(
            view.budgets, view.travelled
        )
        self._done += affordable
        return np.where(affordable, stops + 1, 0)


def short_tour(distances: Floats, communities: Ints) -> Ints:
    """A cycle that no reversal of a stretch can shorten (2-opt)."""
    tour = communities.copy()
    while len(tour) > 3:
        after = np.roll(tour, -1)
        legs = distances[tour, after]
        swapped = distances[np.ix_(tour, tour)] + distances[np.ix_(after, after)]
        savings = np.triu(legs[:, None] + legs - swapped, 2)
        first, last = divmod(int(savings.argmax()), len(tour))
        if savings[first, last] <= 1e-9 * legs.sum():
            break
        tour[first + 1 : last + 1] = tour[last:first:-1].copy()
    return tour


class _Dispatched(Rule):
    """Hands the stations to a dispatch baseline, with task weights made from what is known.

    An upload is a task for one station only. So the dispatch map has a further place per station:
    the station's trips start there, and a trip to there is the flight to its nearest server.
    """

    dispatcher: ClassVar[type[Rule]]
    bars_others: ClassVar[bool]
    """Whether another station's upload is out of reach, or only farther than for its owner."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._homes = nearest_servers(first)
        self._rule = self.dispatcher(settings, self._as_dispatch(first), rng)

    def decide(self, view: View) -> Ints:
        actions = self._rule.decide(self._as_dispatch(view))
        homes = self._homes[view.station_positions]
        meanings: Ints = np.concatenate([np.arange(len(view.places) + 1), homes + 1])[actions]
        return meanings

    def _as_dispatch(self, view: View) -> dispatch.View:
        count, positions = len(view.places), view.station_positions
        homes, stations = self._homes[positions], np.arange(len(positions))
        distances = np.zeros((count + len(stations),) * 2)  # no trip starts at a community itself
        distances[count:, :count] = trips = view.distances[positions]
        own = trips[stations, homes]
        distances[count:, count:] = np.inf if self.bars_others else trips[:, homes] + own + 1e-9
        distances[count + stations, count + stations] = own
        neglected = neglect(view)
        uploads = np.minimum(view.cargo / _FULL_CARGO, _HEAVIEST_SERVER)
        return dispatch.View(
            slot=view.slot,
            slots=view.slots,
            places=np.concatenate([view.places, view.places[homes]]),
            distances=distances,
            mean_distance=view.mean_distance,
            longest_distance=self.settings.delta,
            weights=read_only(np.concatenate([neglected / (neglected.max() or 1.0), uploads])),
            positions=count + stations,
            budgets=read_only(view.budgets.copy()),
            travelled=read_only(view.travelled.copy()),
            growth=None,
            members=stations,
            ages=np.zeros(len(distances)),
            station_ages=np.zeros(len(stations)),
        )


class Greedy(_Dispatched):
    dispatcher = simple.Greedy
    bars_others = False  # a station that is offered a task out of reach would retire


class PrimalDual(_Dispatched):
    dispatcher = primal_dual.PrimalDual
    bars_others = True


class Paced(Rule):
    """A best assignment per slot, at a price on distance that makes the budget last.

    price = 0.3 · mean expected weight · mean distance / (budget per remaining slot)²
    """

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._homes = nearest_servers(first)
        self._ways_home = first.distances[np.arange(len(self._homes)), self._homes]

    def decide(self, view: View) -> Ints:
        positions, ranges = view.station_positions, simple.ranges_left(view.budgets, view.travelled)
        usual, neglected = view.expected_sos.mean(), neglect(view)
        paces = np.maximum(ranges / max(view.slots - view.slot, 1), 1e-30)
        prices = _PRICE_LEVEL * usual * view.mean_distance / paces**2

        worth = view.expected_sos + view.evacuations
        worth += _NEGLECT_SHARE * usual * neglected / (neglected.mean() or 1.0)
        trips, ways_home = view.distances[positions], self._ways_home[positions]
        can_return = trips + self._ways_home <= ranges[:, None]
        visits = (worth - prices[:, None] * trips) * can_return
        uploads = (_UPLOAD_SHARE * view.cargo - prices * ways_home) * (ways_home <= ranges)
        # Any number of stations can upload at once, so each has a column of its own for that.
        actions = best_assignment(np.hstack([visits, np.diag(uploads)]))
        return np.where(actions > len(worth), self._homes[positions] + 1, actions)
