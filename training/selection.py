"""Scores a checkpoint on episodes that neither training nor evaluation uses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.runner import PolicyRunner
from reliefzoo.baselines.core.policies.specs import resolve
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT

SELECTION_SEED = SEED_LIMIT


def training_seed(seed: int, steps_done: int) -> int:
    """The first environment's seed. A resumed run gets new ones, so it repeats no episode."""
    drawn = np.random.default_rng([seed, steps_done]).integers(SEED_LIMIT)
    return 2 * SEED_LIMIT + int(drawn)


def selection_score(
    network: Network, scenario: Scenario, simulator: Simulator[Any], check: Callable[[], None]
) -> float:
    """The mean headline metric, over the same episodes every time. `check` may end it."""
    simulator.seed(SELECTION_SEED)
    simulator.reset()
    table = PolicyRunner(resolve(network, scenario), simulator)
    while (running := ~simulator.over()).any():
        check()
        simulator.play(table.decide(running))
    headline = simulator.scenario.settings.headline
    return float(
        np.mean([simulator.metrics(env)[headline] or 0 for env in range(simulator.num_envs)])
    )
