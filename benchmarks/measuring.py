"""Timing loops shared by our benchmark and the peers', so that both are counted alike."""

import random
import time
from collections.abc import Callable
from typing import Any

import numpy as np

BATCH = 1024

Work = Callable[[], int]
"""Takes some steps, and says how many. One that has `aside` adds its untimed seconds to that."""


def spell(work: Work, seconds: float, clock: Callable[[], float] = time.process_time) -> float:
    """Steps per second of `clock`."""
    steps, start = 0, clock() - getattr(work, "aside", 0.0)
    while (spent := clock() - getattr(work, "aside", 0.0) - start) < seconds:
        steps += work()
    return steps / spent


def rate(work: Work, seconds: float) -> float:
    """Steps per CPU-second: the median of five spells, after a first call that compiles."""
    work()
    return float(np.median([spell(work, seconds / 5) for _ in range(5)]))


def parallel_episodes(env: Any) -> Work:
    """Work that resets a PettingZoo parallel environment, and plays random legal actions."""
    env.reset(seed=0)
    draw, everything = random.Random(0).random, np.arange(env.action_space(env.agents[0]).n)

    def episode() -> int:
        observations, steps = env.reset()[0], 0
        while env.agents:
            actions = {}
            for agent, seen in observations.items():
                legal = seen["action_mask"].nonzero()[0] if type(seen) is dict else everything
                actions[agent] = legal.item(int(draw() * len(legal)))
            observations = env.step(actions)[0]
            steps += len(actions)
        return steps

    return episode
