"""Where a batch's time goes, in CPU nanoseconds per agent step."""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from typing import Any

from measuring import BATCH
from speed import random_legal_actions

from reliefzoo.envs import environment_ids
from reliefzoo.evaluation.core.reports.tables import aligned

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=environment_ids(), help="such as dispatch_v0")
    rows = [["", "", *PARTS]]
    for name in parser.parse_args().envs:
        module = import_module(f"reliefzoo.envs.{name}")
        for mode in module.OBSERVATIONS:
            simulator = module.vector_env(BATCH, observation=mode)._simulator
            profile(simulator, 0.1)  # compiles
            rows.append([name, mode, *profile(simulator, 1.5)])
    print(aligned(rows, 2))


if __name__ == "__main__":
    main()
