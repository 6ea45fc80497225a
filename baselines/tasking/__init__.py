"""Tasking baselines."""

from reliefzoo.baselines.core.planning import rollout_over
from reliefzoo.baselines.core.rules import Baseline
from reliefzoo.baselines.tasking.meek import Meek
from reliefzoo.baselines.tasking.offline import solve
from reliefzoo.baselines.tasking.simple import Greedy, Random, SealedThreshold, Threshold

__all__: list[str] = []

BASELINES = {
    "random": Baseline(
        "Any feasible responder.", Random, from_paper=True, local=Baseline("Any legal action.")
    ),
    "greedy": Baseline("The feasible responder with the shortest leg.", Greedy, from_paper=True),
    "meek": Baseline(
        "Whoever leaves the shortest expected next leg.",
        Meek,
        from_paper=True,
        needs="every responder's schedule",
    ),
    "threshold": Baseline(
        "The smallest detour, unless the task takes too long.",
        Threshold,
        local=Baseline("Bids by its own cost.", SealedThreshold),
    ),
    "rollout": rollout_over("greedy"),
    "offline": Baseline("The best plan found with all tasks known, and a bound.", solver=solve),
}
