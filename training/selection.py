"""Scores a checkpoint on episodes that neither training nor evaluation uses."""

from typing import Any

import numpy as np

from reliefzoo.baselines.core.entrants import resolve
from reliefzoo.baselines.core.network import Network
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulator import Simulator
from reliefzoo.evaluation.core.episodes import SEED_LIMIT, play_out

SELECTION_SEED = SEED_LIMIT


def training_seed(seed: int, steps_done: int) -> int:
    """The first environment's seed. A resumed run gets new ones, so it repeats no episode."""
    drawn = np.random.default_rng([seed, steps_done]).integers(SEED_LIMIT)
    return 2 * SEED_LIMIT + int(drawn)


def selection_score(network: Network, scenario: Scenario, simulator: Simulator[Any]) -> float:
    """The mean headline metric, over the same episodes every time."""
    simulator.seed(SELECTION_SEED)
    simulator.reset()
    play_out(simulator, resolve(network, scenario), [])
    headline = simulator.scenario.settings.headline
    return float(
        np.mean([simulator.metrics(env)[headline] or 0 for env in range(simulator.num_envs)])
    )
