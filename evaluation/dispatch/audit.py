"""Checks a dispatch plan against the rules. Shares no code with the simulator."""

import math

from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.evaluation.core.verdict import NO_WAY, Audit

TOLERANCE = 1e-8  # as a share of the budget


def audit(instance: Instance, plan: Plan) -> Audit:
    if misfits := _misfits(instance, plan):
        return Audit(misfits, {})

    violations, all_travelled = [], 0.0
    for index, station in enumerate(instance.stations):
        here, travelled = station.start, 0.0
        for slot in plan.served:
            if (there := slot[index]) is not None:
                travelled += _distance(instance, here, there)
                here = there
        if travelled > station.budget * (1 + TOLERANCE) + NO_WAY:
            violations.append(
                f"budget: station {index} travels {travelled:.10g}, "
                f"past its budget of {station.budget:.10g}."
            )
        all_travelled += travelled

    collected = _collected(instance, plan)
    metrics = {
        "total_weight": math.fsum(collected),
        "distance": all_travelled,
        "tasks_served": sum(weight > 0 for weight in collected),
    }
    return Audit(violations, {**metrics})


def _misfits(instance: Instance, plan: Plan) -> list[str]:
    misfits, stations, communities = [], len(instance.stations), len(instance.communities)
    if len(plan.served) != len(instance.weights):
        misfits.append(f"slots: the plan has {len(plan.served)}, not {len(instance.weights)}.")
    for number, slot in enumerate(plan.served):
        if len(slot) != stations:
            misfits.append(f"stations: slot {number} lists {len(slot)}, not {stations}.")
        misfits += [
            f"community: in slot {number}, station {index} serves {there}, which does not exist."
            for index, there in enumerate(slot)
            if there is not None and not 0 <= there < communities
        ]
    return misfits


def _distance(instance: Instance, here: int, there: int) -> float:
    if instance.distances is not None:
        return instance.distances[here][there]
    return math.dist(instance.communities[here], instance.communities[there])


def _collected(instance: Instance, plan: Plan) -> list[float]:
    """The weight of each community visited in a slot, once however many stations went there."""
    collected, unserved, heaviest = [], [0.0] * len(instance.communities), 0.0
    for arrivals, slot in zip(instance.weights, plan.served, strict=True):
        weights = list(arrivals)
        if instance.growth is not None:
            heaviest = max(heaviest, *arrivals)
            grown = [
                min(w * (1 + instance.growth), instance.top_weight or heaviest) for w in unserved
            ]
            weights = list(map(max, arrivals, grown))
        for there in slot:
            if there is not None:
                collected.append(weights[there])
                weights[there] = 0.0
        unserved = weights
    return collected
