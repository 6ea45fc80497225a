"""Dispatch baselines."""

from reliefzoo.baselines.core.planning import rollout_over
from reliefzoo.baselines.core.rules import Baseline
from reliefzoo.baselines.dispatch.offline import solve
from reliefzoo.baselines.dispatch.paced import Paced, Patient, Scout
from reliefzoo.baselines.dispatch.primal_dual import PrimalDual, ScaledPrimalDual
from reliefzoo.baselines.dispatch.simple import Fixed, Greedy, Stay
from reliefzoo.baselines.dispatch.spotter import Lookout, Spotter, has_drones
from reliefzoo.baselines.dispatch.thrifty import LocalThrifty, Thrifty, is_real

__all__: list[str] = []

_THRIFTY = Baseline("Like paced, at a price that the richest places set.", Thrifty, suits=is_real)
BASELINES = {
    "stay": Baseline("Serves where it starts.", Stay),
    "fixed": Baseline("Each station cycles through its own random tour.", Fixed, from_paper=True),
    "greedy": Baseline("Heaviest tasks first, paired by greedy_match.", Greedy, from_paper=True),
    "primal-dual": Baseline("The paper's Algorithm 1.", PrimalDual, from_paper=True),
    "primal-dual-scaled": Baseline("The paper's Algorithm 2.", ScaledPrimalDual, from_paper=True),
    "paced": Baseline("Best assignment, at a price on distance that paces the budget.", Paced),
    "patient": Baseline("Like paced, but lets a task grow where that should pay.", Patient),
    "scout": Baseline("Like paced, but also goes to look where its knowledge is old.", Scout),
    "spotter": Baseline(
        "Drones send their heaviest tasks, and stations share them out.", Spotter, suits=has_drones
    ),
    "thrifty": _THRIFTY._replace(local=_THRIFTY._replace(rule=LocalThrifty)),
    "lookout": Baseline(
        "Like spotter, with the prices of thrifty.",
        Lookout,
        suits=lambda scenario: has_drones(scenario) and is_real(scenario),
    ),
    "rollout": rollout_over("primal-dual-scaled"),
    "offline": Baseline("The best plan found with all weights known, and a bound.", solver=solve),
}
