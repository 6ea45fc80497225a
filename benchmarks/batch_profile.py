"""Where a batch's time goes, in CPU nanoseconds per agent step."""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from measuring import BATCH, spell
from speed import batched_rounds, random_legal_actions

from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.simulation.drivers import compile_drivers
from reliefzoo.evaluation.core.reports.formats import aligned

PARTS = ("Reset", "Choose", "Play", "Observe")


def profile(simulator: Any, seconds: float) -> list[str]:
    """The parts run one after another here, where `vector_env` plays and observes in one pass."""
    spent: Counter[str] = Counter()

    def timed(part: str, function: Callable[..., Any], *arguments: Any) -> Any:
        start, result = time.process_time_ns(), function(*arguments)
        spent[part] += time.process_time_ns() - start
        return result

    steps = 0
    simulator.seed(0)
    simulator.reset()
    while spent.total() < seconds * 1e9:
        # The last rows stay alive while the next are written, as in a user's loop.
        _rows, masks = timed("Observe", simulator.observe_all)
        timed("Play", simulator.play, timed("Choose", random_legal_actions, masks))
        timed("Reset", simulator.reset, simulator.over())
        steps += simulator.num_envs * len(simulator.agents)
    return [f"{spent[part] / steps:,.0f}" for part in PARTS]


def savings(env: Any, spells: int = 15) -> list[str]:
    """The rate over that without prefetching, and without recycled memory, in alternate spells."""
    simulator, work = env._simulator, batched_rounds(env)
    kernels = simulator.observer.kernels
    cold = compile_drivers(simulator.rules, kernels._replace(warm=kernels._field_defaults["warm"]))
    fresh = SimpleNamespace(empty=lambda shape: np.empty(shape, np.float32))

    def gain(**without: Any) -> float:
        with patch.multiple(simulator, **without):
            slower = spell(work, 0.05)
        return spell(work, 0.05) / slower

    gains = [(gain(drivers=cold), gain(_recycler=fresh)) for _ in range(spells)]
    return [f"{ratio:.2f}" for ratio in np.median(gains, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=environment_ids(), help="such as dispatch_v0")
    parser.add_argument("--savings", action="store_true", help="of prefetching and recycling")
    options = parser.parse_args()
    rows = [["", "", *(("Prefetching", "Recycling") if options.savings else PARTS)]]
    for name in options.envs:
        module = import_module(f"reliefzoo.envs.{name}")
        for mode in module.OBSERVATIONS:
            env = module.vector_env(BATCH, observation=mode, threads=1)
            profile(env._simulator, 0.1)  # compiles
            figures = savings(env) if options.savings else profile(env._simulator, 1.5)
            rows.append([name, mode, *figures])
    print(aligned(rows, 2))


if __name__ == "__main__":
    main()
