"""The episode loop, for evaluation, model selection, imitation and solvers alike."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.deciders import PolicyInput
from reliefzoo.baselines.core.policies.runner import PolicyRunner
from reliefzoo.baselines.core.policies.spec import PolicySpec
from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.core.simulation.simulator import Simulator


class Step(NamedTuple):
    inputs: PolicyInput
    """What the policy was given. Its views show the simulator as it is when they are called."""
    actions: Ints
    """By environment and agent. They are about to be played."""
    seconds: float
    """CPU time in the policy."""


def rollout(spec: PolicySpec, simulator: Simulator[Any], by_turn: bool = False) -> Iterator[Step]:
    """Play the running episodes to their ends, and yield each step before it is played.

    With `by_turn`, a round that was decided at once is still played one agent at a time.
    """
    runner = PolicyRunner(spec, simulator)
    while np.count_nonzero(running := ~simulator.over()):  # much faster than `any`
        start = time.process_time()
        inputs = runner.gather(running)
        decided = runner.decide(inputs)
        seconds = time.process_time() - start
        for actions in np.hsplit(decided, inputs.seats) if by_turn else (decided,):
            yield Step(inputs, actions, seconds)
            simulator.play(np.ascontiguousarray(actions))
