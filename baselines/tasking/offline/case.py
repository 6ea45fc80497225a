"""An instance and its routes, as the offline solver's kernels hold them."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Record, record
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.tasking.dynamics import NONE, distance, earliest_begin, forgiving


class Case(NamedTuple):
    """Nodes are the tasks, and then each responder's home as a task that takes no time."""

    nodes: Record
    responders: Record
    gains: Floats  # per task


# A node's place on a route. Every visit begins as early as it can.
VISIT = record(
    responder=np.int64,  # NONE for a task that is rejected
    before=np.int64,
    after=np.int64,
    begin=np.float64,
    latest=np.float64,  # the latest begin that leaves the rest of the route feasible
    leg=np.float64,  # in hours
)


@no_alloc
def latest_begin(task: Record) -> float:
    latest: float = forgiving(task.end) - task.duration
    return latest


@no_alloc
def unlink(visits: Record, node: int) -> None:
    visit = visits[node]
    visits[visit.before].after = visit.after
    if visit.after != NONE:
        visits[visit.after].before = visit.before
    visit.responder = NONE


@no_alloc
def link(visits: Record, node: int, before: int) -> None:
    visit, previous = visits[node], visits[before]
    visit.responder, visit.before, visit.after = previous.responder, before, previous.after
    if previous.after != NONE:
        visits[previous.after].before = node
    previous.after = node


@no_alloc
def retime(case: Case, visits: Record, responder: int) -> None:
    """Work out a route's times, and reject the tasks that would be late.

    Taking a task out can make the next one late: the responder can no longer be nearby when that
    one arrives.
    """
    nodes, pace = case.nodes, 1.0 / case.responders[responder].speed
    last = len(case.gains) + responder
    while visits[last].after != NONE:
        node = visits[last].after
        visit, free_at = visits[node], visits[last].begin + nodes[last].duration
        visit.leg = distance(nodes[last], nodes[node]) * pace
        visit.begin = earliest_begin(nodes[node], free_at, visit.leg)
        if visit.begin <= latest_begin(nodes[node]):
            last = node
        else:
            unlink(visits, node)
    leave_by = np.inf
    while last < len(case.gains):
        visit = visits[last]
        visit.latest = min(latest_begin(nodes[last]), leave_by - nodes[last].duration)
        leave_by, last = visit.latest - visit.leg, visit.before


def empty_routes(case: Case) -> Record:
    visits = np.zeros(len(case.nodes), VISIT)
    visits["responder"] = visits["before"] = visits["after"] = NONE
    visits["responder"][len(case.gains) :] = range(len(case.responders))
    return visits


@kernel
def retime_all(case: Case, visits: Record) -> None:
    for responder in range(len(case.responders)):
        retime(case, visits, responder)


def total_gain(case: Case, visits: Record) -> float:
    return float(case.gains[visits["responder"][: len(case.gains)] != NONE].sum())
