"""The plans of quick online rules, which a solver must match however short its time."""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import find_problem


class Played(NamedTuple):
    score: float
    """The headline metric."""
    plan: Any


def play_rules(
    rules: Iterable[Callable[..., Rule]], instance: Any, settings: Any, rng: np.random.Generator
) -> Iterator[Played]:
    """Each rule gets a copy of `rng`, so it plays just as it does when it is evaluated."""
    fixed = instance.model_copy(update={"redraw": None})
    simulator = Scenario(find_problem(instance.env), settings, None, fixed).simulator()
    for make_rule in rules:
        simulator.reset()
        rule = make_rule(settings, simulator.view(), copy.deepcopy(rng))
        while not simulator.progress["terminated"][0]:
            simulator.play(rule.decide(simulator.view())[None])
        yield Played(simulator.metrics()[settings.headline] or 0.0, simulator.plan())


def best_of(played: Iterable[Played]) -> Played:
    """The first of the highest."""
    return max(played, key=lambda each: each.score)
