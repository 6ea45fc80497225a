"""Operation baselines: each is a rule for the stations and a rule for the medical teams.

A team with nothing to do stays where it is.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from reliefzoo.baselines.core.planning import rollout_over
from reliefzoo.baselines.core.rules import Baseline, Rule
from reliefzoo.baselines.dispatch.paced import best_assignment
from reliefzoo.baselines.operation.stations import Fixed, Greedy, Paced, PrimalDual, StayPut
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.operation.dynamics import View
from reliefzoo.envs.operation.paths import FOREVER
from reliefzoo.envs.operation.settings import Settings

__all__: list[str] = []


def nearest(view: View) -> Ints:
    """In turn, each team takes the nearest unclaimed community with a known SOS."""
    actions = np.zeros(len(view.team_positions), np.int64)
    unclaimed = set(view.sos_communities.tolist())
    for team, here in enumerate(view.team_positions):
        drives = [(view.hops[here, to], view.distances[here, to], to) for to in unclaimed]
        if drives and (best := min(drives))[0] < FOREVER:
            actions[team] = best[2] + 1
            unclaimed.remove(best[2])
    return actions


def assign(view: View) -> Ints:
    """Best assignment on the weight reachable in time, raised by urgency, over 1 + roads."""
    hops = view.hops[view.team_positions]
    last_slots = np.minimum(view.sos_last_slots, view.slots - 1)
    spare = last_slots - view.slot - hops[:, view.sos_communities]  # per team and SOS
    worth = (spare >= 0) * view.sos_weights * (1 + 1 / (1 + np.maximum(spare, 0)))
    totals = np.zeros(hops.shape)
    np.add.at(totals.T, view.sos_communities, worth.T)
    return best_assignment(totals / (1 + hops))


_STATION_RULES: dict[str, tuple[str, type[Rule]]] = {
    "none": ("Stations stay put", StayPut),
    "fixed": ("Stations fly fixed arcs of a short tour", Fixed),
    "greedy": ("Stations follow dispatch's `greedy`", Greedy),
    "primal-dual": ("Stations follow the paper's Algorithm 1", PrimalDual),
    "paced": ("Stations go where pickups suggest most SOS", Paced),
}
_TEAM_RULES = {
    "nearest": ("teams take the nearest SOS", nearest),
    "assign": ("teams are assigned by weight and urgency", assign),
}
_FROM_PAPER = ("fixed+nearest", "greedy+nearest", "primal-dual+nearest")


class _Pair(Rule):
    def __init__(
        self,
        stations: type[Rule],
        teams: Callable[[View], Ints],
        settings: Settings,
        first: View,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(settings, first, rng)
        self._stations = (stations if len(first.budgets) else StayPut)(settings, first, rng)
        self._teams = teams

    def decide(self, view: View) -> Ints:
        flights = self._stations.decide(view)
        # Going where one is equals action 0. One way to say it is easier to imitate.
        flights[flights == view.station_positions + 1] = 0
        drives = self._teams(view)
        drives[drives == view.team_positions + 1] = 0
        return np.concatenate([flights, drives])


BASELINES = {
    f"{first}+{second}": Baseline(
        f"{flying}; {driving}.",
        partial(_Pair, stations, teams),
        from_paper=f"{first}+{second}" in _FROM_PAPER,
    )
    for first, (flying, stations) in _STATION_RULES.items()
    for second, (driving, teams) in _TEAM_RULES.items()
} | {"rollout": rollout_over("primal-dual+nearest")}
