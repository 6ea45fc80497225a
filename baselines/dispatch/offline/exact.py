"""The optimum of a small instance: each station is a unit of flow through slots and communities."""

from itertools import product

import numpy as np

from reliefzoo.baselines.dispatch.offline.case import Case, open_weight, route_length
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.dispatch.dynamics import WAITED

_MOST_BINARIES = 5_000


def is_small(case: Case) -> bool:
    slots, communities = case.arrivals.shape
    binaries: int = slots * communities * (len(case.starts) * communities + slots)
    return binaries <= _MOST_BINARIES


def solve(case: Case, seconds: float) -> tuple[Ints | None, float, bool]:
    """A plan if one was found, a bound, and whether the gap closed."""
    from reliefzoo.baselines.core.solvers.milp import Program  # slow to import

    deadline, (slots, communities) = now() + seconds, case.arrivals.shape
    stations, program = len(case.starts), Program()
    shape = (stations, slots, communities, communities)  # the last two: from and to
    moves = np.reshape([program.variable() for _ in range(int(np.prod(shape)))], shape)
    for station in range(stations):
        # In shares of the range, so that HiGHS's tolerances suit any unit of distance.
        limit = case.ranges[station]
        shares = np.minimum(case.distances, 2 * limit) / limit if limit else case.distances > 0
        lengths = np.broadcast_to(shares, shape[1:]).ravel()
        program.constrain(zip(moves[station].flat, lengths, strict=True), high=float(limit > 0))
        for slot, place in product(range(slots), range(communities)):
            flow = [(move, 1.0) for move in moves[station, slot, place]]
            flow += [(move, -1.0) for move in moves[station, slot - 1, :, place] if slot]
            supply = float(slot == 0 and place == case.starts[station])
            program.constrain(flow, supply, supply)

    services: dict[tuple[int, int], list[int]] = {}
    for place in range(communities):
        # A service is an arc from the slot after the last service, since that decides its weight.
        for first in range(slots):
            weight, arcs = 0.0, []
            for slot in range(first, slots):
                weight = open_weight(case, weight, slot, place)
                arcs.append((program.variable(weight), 1.0))
                services.setdefault((slot, place), []).append(arcs[-1][0])
            before = [(service, -1.0) for service in services.get((first - 1, place), [])]
            program.constrain(arcs + before, high=float(first == 0))
        for slot in range(slots):
            unserved = [(service, -1.0) for service in services[slot, place]]
            working = np.flatnonzero(slot < case.lasts)
            present = [(move, 1.0) for move in moves[working, slot, :, place].flat]
            program.constrain(present + unserved, low=0)
            for station in working.tolist():  # whoever travels there serves
                arriving = np.delete(moves[station, slot, :, place], place)
                program.constrain([(move, 1.0) for move in arriving] + unserved, high=0)

    values, bound, closed = program.maximise(deadline - now())
    if values is None:
        return None, bound, False
    served = np.ascontiguousarray(values[moves].sum(axis=2).argmax(axis=2).T)
    for slot, station in product(range(slots), range(stations)):
        if slot >= case.lasts[station] or values[services[slot, served[slot, station]]].sum() < 0.5:
            served[slot, station] = WAITED
    # HiGHS tolerates a little more overspending than the rules do.
    fits = all(route_length(case, served, s) <= case.ranges[s] for s in range(stations))
    return (served if fits else None), bound, closed
