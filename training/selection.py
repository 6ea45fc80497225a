"""Scores a checkpoint on episodes that neither training nor evaluation uses."""

from typing import Any

import numpy as np

from reliefzoo.baselines.core.network import Network
from reliefzoo.envs.core.simulator import Simulator
from reliefzoo.evaluation.core.episodes import SEED_LIMIT

SELECTION_SEED = SEED_LIMIT


def training_seed(seed: int, steps_done: int) -> int:
    """The first environment's seed. A resumed run gets new ones, so it repeats no episode."""
    drawn = np.random.default_rng([seed, steps_done]).integers(SEED_LIMIT)
    return 2 * SEED_LIMIT + int(drawn)


def selection_score(network: Network, simulator: Simulator[Any]) -> float:
    """The mean headline metric, over the same episodes every time."""
    simulator.seed(SELECTION_SEED)
    simulator.reset()
    takes_turns = network.card.play == "turns"
    while not simulator.over().all():
        rows, masks = simulator.observe() if takes_turns else simulator.observe_all()
        actions = network.choose(
            rows.reshape(-1, *rows.shape[-2:]), masks.reshape(-1, masks.shape[-1])
        )
        simulator.play(actions.reshape(simulator.num_envs, -1), skip_forced=takes_turns)
    headline = simulator.scenario.settings.headline
    return float(
        np.mean([simulator.metrics(env)[headline] or 0 for env in range(simulator.num_envs)])
    )
