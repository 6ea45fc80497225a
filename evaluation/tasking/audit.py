"""Checks a tasking plan against the paper's five feasibility criteria, and our rule of arrival.

Shares no code with the simulator.
"""

import math
from typing import NamedTuple

from reliefzoo.envs.tasking.schema import Instance, Plan
from reliefzoo.evaluation.core.verdict import Audit


class Visit(NamedTuple):
    begin: float
    finish: float
    task: int


def audit(instance: Instance, plan: Plan) -> Audit:
    if misfits := _misfits(instance, plan):
        return Audit(misfits, {})

    routes: list[list[Visit]] = [[] for _ in instance.responders]
    for number, (task, given) in enumerate(zip(instance.tasks, plan.assignments, strict=True)):
        if given is not None and given.responder is not None and given.begin is not None:
            routes[given.responder].append(Visit(given.begin, given.begin + task.duration, number))

    violations, legs, hours = [], [], []
    for index, route in enumerate(routes):
        here, previous = instance.responders[index].home, None
        for visit in sorted(route):
            task = instance.tasks[visit.task]
            legs.append(math.dist(here, task.at))
            hours.append(task.duration)
            violations += _unsuitable(instance, index, visit)
            violations += _unreachable(instance, index, previous, visit, legs[-1])
            here, previous = task.at, visit
    metrics = {
        "acceptance_rate": len(legs) / max(len(instance.tasks), 1),
        "movement_cost": math.fsum(legs) / len(legs) if legs else None,
        "hours_served": math.fsum(hours),
    }
    return Audit(violations, metrics)


def _misfits(instance: Instance, plan: Plan) -> list[str]:
    """Criterion 1, and whether the plan is for this instance at all."""
    misfits = []
    if len(plan.assignments) != len(instance.tasks):
        misfits.append(f"tasks: the plan has {len(plan.assignments)}, not {len(instance.tasks)}.")
    for number, given in enumerate(plan.assignments):
        if given is None:
            continue
        if (given.responder is None) != (given.begin is None):
            misfits.append(f"consistency: task {number} needs a responder and a begin, or neither.")
        if given.responder is not None and not 0 <= given.responder < len(instance.responders):
            misfits.append(
                f"responder: task {number} goes to {given.responder}, who does not exist."
            )
    return misfits


def _later(one: float, other: float) -> bool:
    """By more than rounding explains."""
    return one > other + 1e-6 + 1e-13 * abs(other)


def _unsuitable(instance: Instance, responder: int, visit: Visit) -> list[str]:
    """Criteria 2 and 3."""
    task, found = instance.tasks[visit.task], []
    if lacking := set(task.needs).difference(instance.responders[responder].capabilities):
        found.append(
            f"capability: responder {responder} lacks {sorted(lacking)} for task {visit.task}."
        )
    if _later(task.start, visit.begin) or _later(visit.finish, task.end):
        found.append(
            f"window: task {visit.task} runs from {visit.begin:.10g} to {visit.finish:.10g}, "
            f"outside {task.start:.10g} to {task.end:.10g}."
        )
    return found


def _unreachable(
    instance: Instance, responder: int, previous: Visit | None, visit: Visit, leg: float
) -> list[str]:
    """Criteria 4 and 5, and that nobody sets off for a task before it has arrived."""
    free_at = previous.finish if previous else 0.0
    travel, arrival = leg / instance.responders[responder].speed, instance.tasks[visit.task].arrival
    if previous and _later(free_at, visit.begin):
        return [
            f"overlap: responder {responder} begins task {visit.task} at {visit.begin:.10g}, "
            f"but finishes task {previous.task} only at {free_at:.10g}."
        ]
    if _later(free_at + travel, visit.begin):
        return [
            f"speed: responder {responder} needs {travel:.10g} hours to reach task {visit.task}, "
            f"but has {visit.begin - free_at:.10g}."
        ]
    if _later(arrival + travel, visit.begin):
        return [
            f"arrival: responder {responder} sets off for task {visit.task} at "
            f"{visit.begin - travel:.10g}, before it arrives at {arrival:.10g}."
        ]
    return []
