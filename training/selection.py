"""Scores a checkpoint on episodes that neither training nor evaluation uses."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.rollout import rollout
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.user_code import seeded_globals
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT
from reliefzoo.evaluation.core.engine.scoring import Scoring
from reliefzoo.evaluation.core.statistics import summarise

SELECTION_SEED = SEED_LIMIT
WRAPPER_RETURN = "wrapper_return"


def training_seed(seed: int, steps_done: int) -> int:
    """The first environment's seed. A resumed run gets new ones, so it repeats no episode."""
    drawn = np.random.default_rng([seed, steps_done]).integers(SEED_LIMIT)
    return 2 * SEED_LIMIT + int(drawn)


def selection_metric(scenario: Scenario, scoring: Scoring) -> str:
    """Unless a metric is chosen, checkpoints are judged by the reward that they learn from."""
    return scoring.chosen or (WRAPPER_RETURN if scenario.wrapper else scenario.headline)


class Selection:
    """The same episodes for every checkpoint."""

    def __init__(self, scenario: Scenario, scoring: Scoring, episodes: int) -> None:
        self._scenario, self._scoring = scenario, scoring
        self.simulator: Any = scenario.simulator(episodes)

    def score(self, network: Network, check: Callable[[], None]) -> float | None:
        """The mean of the selection's metric. `check` is called at each step, and may raise."""
        scenario, simulator = self._scenario, self.simulator
        with seeded_globals(SELECTION_SEED) if scenario.wrapper else nullcontext():
            simulator.seed(SELECTION_SEED)
            simulator.reset()
            for _ in rollout(resolve(network, scenario, is_wrapped=True), simulator):
                check()
        metric, envs = selection_metric(scenario, self._scoring), range(simulator.num_envs)
        if metric in self._scoring.functions:
            episodes = (
                (simulator.instance(e), simulator.plan(e), SELECTION_SEED + e) for e in envs
            )
            values = [self._scoring.added(scenario, *episode)[metric] for episode in episodes]
        elif self._scoring.chosen:
            values = [simulator.metrics(env)[metric] for env in envs]
        elif scenario.wrapper:
            values = simulator.returns.tolist()
        else:
            values = [simulator.metrics(env)[metric] or 0 for env in envs]
        mean: float | None = summarise(values)["mean"]
        return mean
