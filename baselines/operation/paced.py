"""A best assignment of the stations per slot, at a price on distance that makes the budget last."""

import numpy as np

from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.dispatch.paced import best_assignment
from reliefzoo.baselines.operation.stations import nearest_servers, neglect, ranges_left
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.operation.settings import Settings
from reliefzoo.envs.operation.world import View

_PRICE_LEVEL = 0.3
_UPLOAD_SHARE = 0.5  # of its cargo's weight, which a station loses by putting off the upload
_NEGLECT_SHARE = 0.2  # for supplies, hazard reports and learning where the SOS are


class Paced(Rule):
    """price = 0.3 · mean expected weight · mean distance / (budget per remaining slot)²"""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        self._homes = nearest_servers(first)
        self._ways_home = first.distances[np.arange(len(self._homes)), self._homes]

    def decide(self, view: View) -> Ints:
        positions, ranges = view.station_positions, ranges_left(view)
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
