"""Recovery baselines, and the same as planners to call on an instance. See docs/recovery.md."""

from functools import partial

from reliefzoo.baselines.core.planning import rollout_over
from reliefzoo.baselines.core.rules import Baseline
from reliefzoo.baselines.recovery.planners import (
    BOUND_SCOPE,
    PLANNERS,
    best_tree,
    fewest_relays,
    greedy,
    local_search,
    offline,
    parp,
    parp_fill,
    parp_literal,
    pcst,
    pcst_grid,
    pcst_stations,
)
from reliefzoo.baselines.recovery.replay import Replay, solve_with
from reliefzoo.baselines.recovery.steiner_tree import SteinerTree, goemans_williamson

__all__ = [
    "SteinerTree",
    "fewest_relays",
    "goemans_williamson",
    "greedy",
    "local_search",
    "offline",
    "parp",
    "parp_fill",
    "parp_literal",
    "pcst",
    "pcst_grid",
    "pcst_stations",
]


def _replayed(name: str, summary: str, from_paper: bool = False) -> dict[str, Baseline]:
    return {name: Baseline(summary, partial(Replay, PLANNERS[name]), from_paper=from_paper)}


def _distributed(name: str, summary: str) -> dict[str, Baseline]:
    """Not replayed, since the environment would anchor across the clusters' borders."""
    return {name: Baseline(summary, solver=partial(solve_with, PLANNERS[name]), from_paper=True)}


BASELINES = {
    **_replayed("pcst", "The 2016 scheme: a prize-collecting Steiner tree.", from_paper=True),
    **_distributed("pcst-stations", "The same, in a cluster per station."),
    **_distributed("pcst-grid", "The same, in a cluster per cell of a grid."),
    **_replayed("parp", "The 2017 scheme, with Steiner relays paid for.", from_paper=True),
    **_replayed("parp-literal", "The same, with Steiner relays free.", from_paper=True),
    **_replayed("parp-fill", "parp, after which greedy spends what is left."),
    **_replayed("greedy", "The most people per relay next."),
    **_replayed("local-search", "parp-fill, improved by annealing."),
    # Nothing is left to chance, so one future that is played to the end gives an exact value.
    "rollout": rollout_over("parp", futures=1, horizon=1_000_000),
    "offline": Baseline(
        "The best tree on PARP's graph, and a bound on such trees.",
        solver=best_tree,
        bound_scope=BOUND_SCOPE,
    ),
}
