"""What a target costs. It is measured on request, and shares no code with the simulator."""

from reliefzoo.envs.core.problem import Metric, Target
from reliefzoo.envs.recovery.schema import Instance, Plan
from reliefzoo.evaluation.recovery.audit import audit

_TARGET = Target(setting="target_ratio", metric="population_ratio", cost="relays_used")


def relays_needed(instance: Instance, plan: Plan, target_ratio: float) -> float | None:
    return _TARGET.cost_if_met(audit(instance, plan).metrics, target_ratio)


METRICS = {
    "relays_needed": Metric(
        "Relays needed",
        "The relays placed, if they reach target_ratio. Null if they miss it.",
        relays_needed,
        _TARGET,
    ),
}
