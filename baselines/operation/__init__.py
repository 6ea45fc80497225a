"""Operation baselines: each is a rule for the stations and a rule for the teams."""

from collections.abc import Callable
from functools import partial

import numpy as np

from reliefzoo.baselines.core.rules import Baseline, Rule
from reliefzoo.baselines.operation.paced import Paced
from reliefzoo.baselines.operation.stations import Fixed, Greedy, PrimalDual, StayPut
from reliefzoo.baselines.operation.teams import assign, nearest
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.operation.settings import Settings
from reliefzoo.envs.operation.world import View

__all__: list[str] = []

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
}
