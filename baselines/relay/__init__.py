"""Relay baselines, and the paper's placement algorithms for one snapshot of responders."""

from functools import partial

from reliefzoo.baselines.core.planning import rollout_over
from reliefzoo.baselines.core.rules import Baseline, Rule
from reliefzoo.baselines.relay.chain import Chain, LocalChain
from reliefzoo.baselines.relay.greedy import Gica, Gico, Reachable
from reliefzoo.baselines.relay.lookahead import Lookahead
from reliefzoo.baselines.relay.offline import solve_ces, solve_optimal
from reliefzoo.baselines.relay.snapshot import (
    Placement,
    aggregate,
    centroid,
    ces,
    gica,
    gico,
    optimal,
    score,
    shared_regions,
)
from reliefzoo.baselines.relay.teams import ForMembers
from reliefzoo.envs.relay.dynamics import has_backhaul

__all__ = [
    "Placement",
    "aggregate",
    "centroid",
    "ces",
    "gica",
    "gico",
    "optimal",
    "score",
    "shared_regions",
]


def _online(summary: str, rule: type[Rule], from_paper: bool = False) -> Baseline:
    local = Baseline(summary, partial(ForMembers, rule))
    return Baseline(summary, rule, from_paper=from_paper, local=local)


_CHAIN = "Plans routes that keep the relays joined to the gateway."
BASELINES = {
    "gico": _online("The paper's Algorithm 2: greedy for coverage.", Gico, from_paper=True),
    "gica": _online("The paper's Algorithm 3: greedy for throughput.", Gica, from_paper=True),
    "reachable": _online("Greedy over pairs of a relay and a point within its reach.", Reachable),
    "lookahead": _online("Plans routes against sampled futures.", Lookahead),
    "chain": Baseline(
        _CHAIN, Chain, local=Baseline(_CHAIN, partial(LocalChain, Chain)), suits=has_backhaul
    ),
    "rollout": rollout_over("gico"),
    "ces": Baseline(
        "The paper's exhaustive search for coverage. Only a bound where `optimal` is.",
        solver=solve_ces,
        from_paper=True,
    ),
    "optimal": Baseline(
        "The best placement at each step. Only a bound with a speed limit, backhaul or faults.",
        solver=solve_optimal,
    ),
}
