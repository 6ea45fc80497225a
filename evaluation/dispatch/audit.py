"""Checks a dispatch plan against the rules. Shares no code with the simulator."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from reliefzoo.envs.dispatch.schema import Instance, Plan, Station
from reliefzoo.evaluation.core.verdict import NO_WAY, Audit

TOLERANCE = 1e-8  # as a share of the budget


class _Fleet(NamedTuple):
    role: str
    verb: str
    agents: list[Station]
    stops: list[list[int | None]]
    first: int  # the place of its first agent in the roster


class ServedTask(NamedTuple):
    community: int
    weight: float
    on_arrival: float
    """Its weight before it grew or faded."""


def audit(instance: Instance, plan: Plan) -> Audit:
    fleets = [_Fleet("station", "serves", instance.stations, plan.served, 0)]
    if plan.flown is not None:
        drones, stations = instance.drones or [], len(instance.stations)
        fleets.append(_Fleet("drone", "flies to", drones, plan.flown, stations))
    if misfits := [misfit for fleet in fleets for misfit in _misfits(instance, fleet)]:
        return Audit(misfits, {})

    violations, all_travelled = [], 0.0
    for role, verb, agents, stops, first in fleets:
        for index, agent in enumerate(agents):
            here, travelled = agent.start, 0.0
            breakdown = instance.breakdowns[first + index] if instance.breakdowns else None
            for number, slot in enumerate(stops):
                if (there := slot[index]) is None:
                    continue
                travelled += _distance(instance, here, there)
                here = there
                if breakdown is not None and number >= breakdown:
                    violations.append(
                        f"breakdown: in slot {number}, {role} {index} {verb} {there}, but it is "
                        f"out from slot {breakdown}."
                    )
            if travelled > agent.budget * (1 + TOLERANCE) + NO_WAY:
                violations.append(
                    f"budget: {role} {index} travels {travelled:.10g}, "
                    f"past its budget of {agent.budget:.10g}."
                )
            all_travelled += travelled if role == "station" else 0.0

    collected = [weight for _, taken in _slots(instance, plan) for weight in taken]
    metrics = {
        "total_weight": math.fsum(collected),
        "distance": all_travelled,
        "tasks_served": sum(weight > 0 for weight in collected),
    }
    return Audit(violations, {**metrics})


def _misfits(instance: Instance, fleet: _Fleet) -> list[str]:
    misfits, communities, (role, verb, agents, stops, _) = [], len(instance.communities), fleet
    if len(stops) != len(instance.weights):
        subject = "the plan" if role == "station" else "flown"
        misfits.append(f"slots: {subject} has {len(stops)}, not {len(instance.weights)}.")
    for number, slot in enumerate(stops):
        if len(slot) != len(agents):
            misfits.append(f"{role}s: slot {number} lists {len(slot)}, not {len(agents)}.")
        misfits += [
            f"community: in slot {number}, {role} {index} {verb} {there}, which does not exist."
            for index, there in enumerate(slot)
            if there is not None and not 0 <= there < communities
        ]
    return misfits


def _distance(instance: Instance, here: int, there: int) -> float:
    if instance.distances is not None:
        return instance.distances[here][there]
    return math.dist(instance.communities[here], instance.communities[there])


def _slots(instance: Instance, plan: Plan) -> Iterator[tuple[list[float], list[float]]]:
    """Each slot's weights before it is served, and the weight that each of its visits collects."""
    unserved, heaviest = [0.0] * len(instance.communities), 0.0
    for arrivals, slot in zip(instance.weights, plan.served, strict=True):
        weights = arrivals
        if instance.growth is not None:
            heaviest = max(heaviest, *arrivals)
            factor, top = 1 + instance.growth, instance.top_weight or heaviest
            weights = [
                max(new, min(old * factor, top)) if old else new
                for new, old in zip(arrivals, unserved, strict=True)
            ]
        if instance.fade is not None:
            weights = [
                max(new, old * (1 - instance.fade))
                for new, old in zip(arrivals, unserved, strict=True)
            ]
        unserved, taken = list(weights), []
        for there in slot:
            if there is not None:
                taken.append(unserved[there])
                unserved[there] = 0.0
        yield weights, taken


def served_tasks(instance: Instance, plan: Plan) -> list[ServedTask]:
    """One per visit. It weighs 0 if there was no task, or another station came first."""
    served, on_arrival = [], [0.0] * len(instance.communities)
    slots = zip(instance.weights, plan.served, _slots(instance, plan), strict=True)
    for arrivals, slot, (weights, taken) in slots:
        on_arrival = [
            new if new == now else old
            for new, now, old in zip(arrivals, weights, on_arrival, strict=True)
        ]
        visits = zip((there for there in slot if there is not None), taken, strict=True)
        served += [ServedTask(there, weight, on_arrival[there]) for there, weight in visits]
    return served
