"""The optimum as a mixed-integer program: a flow through the tasks for each kind of responder.

It is quick where windows are tight, since few arcs then depend on when a task begins.
"""

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliefzoo.baselines.tasking.offline.case import Case, empty_routes, retime_all
from reliefzoo.envs.core.arrays import Floats, Ints, Record
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.tasking.dynamics import NONE, forgiving

if TYPE_CHECKING:
    from reliefzoo.baselines.core.solvers.milp import Program

_MOST_PAIRS = 300_000
_MOST_TIMED_ARCS = 1_500
_INSTANT = 1e-4  # of the unit of time: what HiGHS's tolerances could lose


class Arcs(NamedTuple):
    """Which node may follow which, for each kind of responder: the same speed and capabilities."""

    kind: Ints
    tail: Ints
    head: Ints
    hours: Floats  # from the tail's begin until the head can begin
    earliest: Floats  # the head's begin
    overrun: Floats  # how far the tail's latest begin would push the head past that


def find_arcs(case: Case) -> Arcs | None:
    """The arcs, unless there are too many for the program to be worth trying."""
    nodes, count = case.nodes, len(case.gains)
    latest = forgiving(nodes["end"]) - nodes["duration"]
    kinds: dict[tuple[float, int], list[int]] = defaultdict(list)
    for index, kind in enumerate(case.responders[["speed", "capabilities"]].tolist()):
        kinds[kind].append(count + index)
    parts, pairs = [], 0
    for number, ((speed, held), homes) in enumerate(kinds.items()):
        own = np.flatnonzero(nodes["needs"][:count] & ~held == 0)
        pairs += len(own) * (len(own) + len(homes))
        if pairs > _MOST_PAIRS:
            return None
        tail, head = (grid.ravel() for grid in np.meshgrid(np.append(own, homes), own))
        origin, task = nodes[tail], nodes[head]
        travel = np.hypot(origin["x"] - task["x"], origin["y"] - task["y"]) / speed
        free_at = np.maximum(origin["start"] + origin["duration"], task["arrival"])
        earliest, hours = np.maximum(task["start"], free_at + travel), origin["duration"] + travel
        overrun = np.where(tail < count, latest[tail] + hours - earliest, 0.0)
        columns = (np.full(len(tail), number), tail, head, hours, earliest, overrun)
        parts.append([column[(earliest <= latest[head]) & (tail != head)] for column in columns])
    arcs = Arcs(*map(np.concatenate, zip(*parts, strict=True)))
    return arcs if (arcs.overrun > 0).sum() <= _MOST_TIMED_ARCS else None


def solve(case: Case, arcs: Arcs, seconds: float) -> tuple[Record | None, float, bool]:
    """Routes if any were found, a bound, and whether the gap closed."""
    from reliefzoo.baselines.core.solvers.milp import Program  # slow to import

    deadline, program = now() + seconds, Program()
    for gain in case.gains[arcs.head].tolist():
        program.variable(gain)  # numbered as the arcs are
    _constrain_flow(program, arcs, len(case.gains))
    _constrain_times(program, arcs, case.nodes[: len(case.gains)])
    values, bound, closed = program.maximise(deadline - now())
    if values is None:
        return None, bound, False
    used = values[: len(arcs.head)] > 0.5
    following = dict(zip(arcs.tail[used].tolist(), arcs.head[used].tolist(), strict=True))
    visits = empty_routes(case)
    for responder in range(len(case.responders)):
        node = len(case.gains) + responder
        while (after := following.get(node, NONE)) != NONE:
            visits["after"][node], visits["before"][after] = after, node
            visits["responder"][after], node = responder, after
    retime_all(case, visits)  # HiGHS tolerates a little more lateness than the rules do
    return visits, bound, closed


def _constrain_flow(program: "Program", arcs: Arcs, tasks: int) -> None:
    entering: dict[int, list[tuple[int, float]]] = defaultdict(list)
    balances: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
    for arc, (kind, tail, head) in enumerate(np.column_stack(arcs[:3]).tolist()):
        entering[head].append((arc, 1.0))
        balances[kind, tail].append((arc, 1.0))
        balances[kind, head].append((arc, -1.0))
    for terms in entering.values():
        program.constrain(terms, high=1)
    for (_, node), terms in balances.items():  # only a home sends out more than it takes in
        program.constrain(terms, high=float(node >= tasks))


def _constrain_times(program: "Program", arcs: Arcs, tasks: Record) -> None:
    starts = tasks["start"]
    rooms = np.maximum(forgiving(tasks["end"]) - tasks["duration"] - starts, 0.0)
    unit = max(float(rooms.max()), 1e-6)  # so that HiGHS's tolerances suit any scale of time
    delays = [program.variable(upper=room / unit, integral=False) for room in rooms.tolist()]
    for task, delay in enumerate(delays):
        late = np.flatnonzero((arcs.head == task) & (arcs.earliest > starts[task]))
        forced = zip(
            late.tolist(), ((starts[task] - arcs.earliest[late]) / unit).tolist(), strict=True
        )
        program.constrain([(delay, 1.0), *forced], low=0)
    for arc in np.flatnonzero(arcs.overrun > 0).tolist():
        tail, head = arcs.tail[arc], arcs.head[arc]
        lag = (starts[tail] + arcs.hours[arc] - starts[head]) / unit
        big = lag + rooms[tail] / unit
        program.constrain([(delays[head], 1.0), (delays[tail], -1.0), (arc, -big)], low=lag - big)

    # Times cannot rule out a loop of tasks that take none, so number those along their route.
    ranks = [program.variable(upper=len(tasks), integral=False) for _ in tasks]
    for arc in np.flatnonzero((arcs.hours < _INSTANT * unit) & (arcs.tail < len(tasks))).tolist():
        terms = [(ranks[arcs.head[arc]], 1.0), (ranks[arcs.tail[arc]], -1.0)]
        program.constrain([*terms, (arc, -len(tasks) - 1.0)], low=-len(tasks))
