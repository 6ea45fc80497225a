"""Scores a checkpoint on episodes that neither training nor evaluation uses."""

from collections.abc import Callable
from contextlib import nullcontext
from statistics import fmean
from typing import Any

import numpy as np

from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.rollout import rollout
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.simulator import Simulator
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
    """The same episodes for every checkpoint: `episodes` of each case."""

    def __init__(self, cases: list[Scenario], scoring: Scoring, episodes: int) -> None:
        self._scoring = scoring
        self._batches = [(case, case.simulator(episodes)) for case in cases]

    def score(self, network: Declared, check: Callable[[], None]) -> float | None:
        """The metric's mean over the cases, or None if it is null throughout one of them.

        `check` is called at each step, and may raise.
        """
        means = [self._mean(network, *batch, check) for batch in self._batches]
        return None if None in means else fmean(mean or 0.0 for mean in means)

    def _mean(
        self,
        network: Declared,
        scenario: Scenario,
        simulator: Simulator[Any],
        check: Callable[[], None],
    ) -> float | None:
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
