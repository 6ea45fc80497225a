"""A Lagrangian bound. Put a price on each task, and let every responder take any task it likes.

For any prices from 0 up, their sum plus each responder's most profitable route is at least the
optimum. Subgradient steps lower that towards the bound of column generation.
"""

import numpy as np

from reliefzoo.baselines.tasking.offline.best_route import LABEL, Graph, best_route, make_graph
from reliefzoo.baselines.tasking.offline.routes import Case
from reliefzoo.envs.core.arrays import Floats, Ints, Record
from reliefzoo.envs.core.compiled.clock import Alarm, alarm_at

_MOST_PAIRS = 20_000_000  # of tasks, summed over responders
_MOST_LABELS = 300_000
_STEPS = 250
_PATIENCE = 8  # steps without progress before the step shrinks
_MOMENTUM = 0.7


def lagrangian_bound(
    case: Case, floor: float, enough: float, deadline: float
) -> tuple[float, bool]:
    """A bound, and whether time ran out. A plan gains `floor`; stops once below `enough`."""
    with alarm_at(deadline) as alarm:
        return _descend(case, floor, enough, alarm), bool(alarm[0])


def _descend(case: Case, floor: float, enough: float, alarm: Alarm) -> float:
    graphs = _graphs(case, alarm)
    bound, labels = np.inf, np.zeros(_MOST_LABELS, LABEL)
    prices, direction = 0.6 * case.gains, np.zeros(len(case.gains))
    stride, stalled = 1.0, 0
    for _ in range(_STEPS if graphs else 0):
        value, visits = _relax(graphs, case.gains - prices, labels, alarm)
        if value == np.inf:
            break
        value += float(prices.sum())
        stalled = 0 if value < bound else stalled + 1
        bound = min(bound, value)
        if stalled == _PATIENCE:
            stride, stalled = 0.6 * stride, 0
        excess = visits - 1.0
        excess[(prices <= 0) & (excess < 0)] = 0.0
        if bound < enough or not excess.any():
            break
        direction = _MOMENTUM * direction + excess
        step = stride * (bound - floor) / max(float(direction @ direction), 1.0)
        prices = np.clip(prices + step * direction, 0.0, case.gains)
    return bound


def _graphs(case: Case, alarm: Alarm) -> list[tuple[int, Ints, Graph]]:
    """For each kind of responder: how many there are, their tasks, and the graph of those."""
    tasks = case.nodes[: len(case.gains)]
    order = np.argsort(tasks["end"] - tasks["duration"], kind="stable")
    kinds, counts = np.unique(case.responders, return_counts=True)
    own = [order[tasks["needs"][order] & ~kind["capabilities"] == 0] for kind in kinds]
    if sum(len(numbers) ** 2 for numbers in own) > _MOST_PAIRS:
        return []
    graphs = [
        (count, numbers, make_graph(tasks[numbers], kind))
        for kind, count, numbers in zip(kinds, counts.tolist(), own, strict=True)
        if len(numbers) and not alarm[0]
    ]
    return [] if alarm[0] else graphs


def _relax(
    graphs: list[tuple[int, Ints, Graph]], profits: Floats, labels: Record, alarm: Alarm
) -> tuple[float, Floats]:
    """The summed profit of the best routes, and how often they visit each task."""
    total, visits = 0.0, np.zeros(len(profits))
    for count, numbers, graph in graphs:
        if total == np.inf:
            return np.inf, visits
        own = np.zeros(len(numbers))
        total += count * best_route(graph, profits[numbers], labels, own, alarm)
        visits[numbers] += count * own
    return total, visits
