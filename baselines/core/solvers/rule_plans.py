"""The plans of quick online rules, which a solver must match however short its time."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.rollout import rollout
from reliefzoo.baselines.core.policies.written import RulePlayer
from reliefzoo.baselines.core.rules import Rule
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem

_QUICK_SECONDS = 3.0  # for all the rules together, even if the time limit is shorter


class ScoredPlan(NamedTuple):
    score: float
    """The headline metric."""
    plan: Any


def play_rules(
    rules: Iterable[Callable[..., Rule]], instance: Any, settings: Any, rng: np.random.Generator
) -> Iterator[ScoredPlan]:
    """Give the likeliest winner first. It always finishes, and the others do if they are quick.

    Each gets a copy of `rng`, so it plays just as it does when it is evaluated.
    """
    deadline, cut_off = now() + max(settings.time_limit, _QUICK_SECONDS), math.inf
    fixed = instance.model_copy(update={"redraw": None})
    simulator = Scenario(find_problem(instance.env), settings, None, fixed).simulator()
    for make_rule in rules:
        if now() > cut_off:
            return
        simulator.reset()
        player = RulePlayer(partial(_with_rng, make_rule, rng), settings, is_ours=True)
        if any(now() > cut_off for _ in rollout(player, simulator)):
            return
        yield ScoredPlan(simulator.metrics()[settings.headline] or 0.0, simulator.plan())
        cut_off = deadline


def _with_rng(make_rule: Any, rng: np.random.Generator, settings: Any, first: Any, _: Any) -> Any:
    return make_rule(settings, first, copy.deepcopy(rng))


def best_of(played: Iterable[ScoredPlan]) -> ScoredPlan:
    """The first of the highest."""
    return max(played, key=lambda each: each.score)
