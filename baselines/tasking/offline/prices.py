"""A Lagrangian bound. Put a price on each task, and let every responder take any task it likes.

For any prices from 0 up, their sum plus each responder's most profitable route is at least the
optimum. Subgradient steps lower that towards the bound of column generation.

The most profitable route is found by labelling. A label is a route so far. It remembers only those
of its tasks that it could still visit again, and at most a few per task (an ng-route). Forgetting
admits more routes, so the profit is never too low.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.baselines.tasking.offline.case import Case, latest_begin
from reliefzoo.envs.core.arrays import Floats, Ints, Record, record
from reliefzoo.envs.core.compiled.clock import Alarm, alarm_at, has_rung
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.tasking.dynamics import NONE, earliest_begin, forgiving

_MOST_PAIRS = 20_000_000  # of tasks, summed over responders
_MOST_LABELS = 300_000
_STEPS = 250
_PATIENCE = 8  # steps without progress before the step shrinks
_MOMENTUM = 0.7

_MOST_NEIGHBOURS = 12
LABEL = record(
    task=np.int64,
    finish=np.float64,
    profit=np.float64,
    memory=np.int64,  # a bit for each of the task's neighbours that may not follow
    parent=np.int64,
    sibling=np.int64,  # the next label at the same task
    extended=np.bool_,
)


class Graph(NamedTuple):
    """The tasks that one responder is qualified for, in the order in which their windows close."""

    tasks: Record
    from_home: Floats  # hours
    travel: Floats  # (tasks, tasks)
    first_successor: Ints  # no task before it can follow
    neighbours: Ints  # (tasks, _MOST_NEIGHBOURS): the nearest that can come both before and after
    bits: NDArray[np.int8]  # (tasks, tasks): where one task's memory holds the other, or NONE


def lagrangian_bound(
    case: Case, floor: float, enough: float, deadline: float
) -> tuple[float, bool]:
    """A bound, and whether time ran out. A plan gains `floor`; stops once below `enough`."""
    with alarm_at(deadline) as alarm:
        return _descend(case, floor, enough, alarm), bool(alarm[0])


def _descend(case: Case, floor: float, enough: float, alarm: Alarm) -> float:
    if not (graphs := _graphs(case, alarm)):
        return np.inf
    bound, labels = np.inf, np.zeros(_MOST_LABELS, LABEL)
    prices, direction = 0.6 * case.gains, np.zeros(len(case.gains))
    stride, stalled = 1.0, 0
    for _ in range(_STEPS):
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


def make_graph(tasks: Record, responder: Record) -> Graph:
    x, y, speed = tasks["x"], tasks["y"], responder["speed"]
    travel = np.hypot(x[:, None] - x, y[:, None] - y) / speed
    soonest = (tasks["start"] + tasks["duration"])[:, None] + travel
    can_follow = soonest + tasks["duration"] <= forgiving(forgiving(tasks["end"]))
    np.fill_diagonal(can_follow, False)
    loops = np.where(can_follow & can_follow.T, travel + tasks["duration"], np.inf)
    neighbours = np.argsort(loops, axis=1, kind="stable")[:, :_MOST_NEIGHBOURS].copy()
    bits = np.full(travel.shape, NONE, np.int8)
    np.put_along_axis(bits, neighbours, np.arange(neighbours.shape[1], dtype=np.int8)[None], 1)
    from_home = np.hypot(x - responder["x"], y - responder["y"]) / speed
    first = np.where(can_follow.any(axis=1), can_follow.argmax(axis=1), len(tasks))
    return Graph(tasks, from_home, travel, first, neighbours, bits)


@kernel
def best_route(
    graph: Graph, profits: Floats, labels: Record, visits: Floats, alarm: Alarm
) -> float:
    """The highest profit, or infinity if labels or time run out. Counts the route's `visits`."""
    heads, used = np.full(len(profits), NONE), 0
    for task in range(len(profits)):
        begin = earliest_begin(graph.tasks[task], 0.0, graph.from_home[task])
        if begin <= latest_begin(graph.tasks[task]):
            used = _offer(graph, labels, heads, used, NONE, task, begin, profits[task])

    best, task = NONE, 0
    while task < len(profits):
        label, next_task = heads[task], task + 1
        while label != NONE:
            if not labels[label].extended:
                if used + len(profits) > len(labels) or has_rung(alarm):
                    return np.inf
                used, earliest = _extend(graph, profits, labels, heads, used, label)
                next_task = min(next_task, earliest)
                if best == NONE or labels[label].profit > labels[best].profit:
                    best = label
            label = labels[label].sibling
        task = next_task

    profit: float = 0.0 if best == NONE else labels[best].profit
    while best != NONE:
        visits[labels[best].task] += 1.0
        best = labels[best].parent
    return profit


@no_alloc
def _extend(
    graph: Graph, profits: Floats, labels: Record, heads: Ints, used: int, parent: int
) -> tuple[int, int]:
    """Try each next task. Returns the labels in use, and the first task that gained one."""
    label, earliest = labels[parent], len(profits)
    label.extended = True
    for task in range(graph.first_successor[label.task], len(profits)):
        bit = graph.bits[label.task, task]
        if task == label.task or (bit != NONE and label.memory >> bit & 1):
            continue
        begin = earliest_begin(graph.tasks[task], label.finish, graph.travel[label.task, task])
        if begin <= latest_begin(graph.tasks[task]):
            before, profit = used, label.profit + profits[task]
            used = _offer(graph, labels, heads, used, parent, task, begin, profit)
            earliest = min(earliest, task) if used > before else earliest
    return used, earliest


@no_alloc
def _offer(
    graph: Graph,
    labels: Record,
    heads: Ints,
    used: int,
    parent: int,
    task: int,
    begin: float,
    profit: float,
) -> int:
    """Add a label unless another is as good in every way, and drop those that it outdoes."""
    finish = begin + graph.tasks[task].duration
    memory = 0 if parent == NONE else _memory(graph, labels[parent], task, finish)
    previous, other = NONE, heads[task]
    while other != NONE:
        rival = labels[other]
        if rival.finish <= finish and rival.profit >= profit and rival.memory & ~memory == 0:
            return used
        if finish > rival.finish or profit < rival.profit or memory & ~rival.memory != 0:
            previous = other
        elif previous == NONE:
            heads[task] = rival.sibling
        else:
            labels[previous].sibling = rival.sibling
        other = rival.sibling
    label = labels[used]
    label.task, label.finish, label.profit, label.memory = task, finish, profit, memory
    label.parent, label.sibling, label.extended = parent, heads[task], False
    heads[task] = used
    return used + 1


@no_alloc
def _memory(graph: Graph, parent: Record, task: int, finish: float) -> int:
    memory, rest, bit = _remember(graph, parent.task, task, finish), parent.memory, 0
    while rest:
        if rest & 1:
            memory |= _remember(graph, graph.neighbours[parent.task, bit], task, finish)
        rest, bit = rest >> 1, bit + 1
    return memory


@no_alloc
def _remember(graph: Graph, visited: int, task: int, finish: float) -> int:
    bit = int(graph.bits[task, visited])
    in_reach = finish + graph.travel[task, visited] <= latest_begin(graph.tasks[visited])
    return 1 << bit if in_reach and bit != NONE else 0
