"""Scores a recovery plan from its coordinates alone. Shares no code with the simulator."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

from reliefzoo.envs.recovery.schema import Instance, Plan
from reliefzoo.evaluation.core.verdict import Audit

TOLERANCE = 1e-6  # metres

Place = tuple[float, float]


def audit(instance: Instance, plan: Plan) -> Audit:
    violations = []
    if len(plan.relays) > instance.budget:
        violations.append(
            f"budget: the plan places {len(plan.relays)} relays, "
            f"past the budget of {instance.budget}."
        )
    before, after = _hops(instance, []), _hops(instance, plan.relays)
    cut_off = {i: shelter.people for i, shelter in enumerate(instance.shelters) if i not in before}
    everyone = math.fsum(cut_off.values())
    reconnected = math.fsum(people for index, people in cut_off.items() if index in after)
    metrics: dict[str, float | None] = {
        "population_ratio": reconnected / everyone if everyone else 1.0,
        "relays_used": len(plan.relays),
        "max_hops": max(after.values(), default=0),
    }
    return Audit(violations, metrics)


def _hops(instance: Instance, relays: Sequence[Place]) -> dict[int, int]:
    """For each shelter with a path to a station, the links on its shortest one.

    A shelter in service has one link, which serves nobody else.
    """
    places = [*(shelter.at for shelter in instance.shelters), *relays]
    first = len(instance.shelters) if instance.outages == "sites" else 0  # the relays only
    unlinked = _Unclaimed(dict(enumerate(places[first:], first)), instance.station_range)
    frontier = [node for station in instance.stations for node in unlinked.claim(station)]
    rest = dict(enumerate(places))
    for node in frontier:
        del rest[node]
    unlinked = _Unclaimed(rest, instance.relay_range)
    hops, count = {}, 1
    while frontier:
        hops.update({node: count for node in frontier if node < len(instance.shelters)})
        frontier = [other for node in frontier for other in unlinked.claim(places[node])]
        count += 1
    return hops | {i: 1 for i, shelter in enumerate(instance.shelters) if shelter.in_service}


class _Unclaimed:
    """Places in square cells, so that a search need not measure every pair."""

    def __init__(self, places: dict[int, Place], reach: float) -> None:
        self._reach, self._width = reach + TOLERANCE, 1.01 * (reach + TOLERANCE)
        self._cells: defaultdict[tuple[int, int], dict[int, Place]] = defaultdict(dict)
        for node, (x, y) in places.items():
            self._cells[int(x // self._width), int(y // self._width)][node] = (x, y)

    def claim(self, centre: Place) -> list[int]:
        """Take out the nodes in range of `centre`, and return them."""
        column, row = int(centre[0] // self._width), int(centre[1] // self._width)
        claimed = []
        for key in product(range(column - 1, column + 2), range(row - 1, row + 2)):
            if cell := self._cells.get(key):
                near = [n for n, place in cell.items() if math.dist(place, centre) <= self._reach]
                for node in near:
                    del cell[node]
                claimed += near
        return claimed
