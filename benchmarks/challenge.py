"""What the shipped networks' messages are worth, and how fast `rmappo` trains.

`scores` plays the test episodes of the drone tasks, with and without scrambled messages. `speed`
trains `rmappo` and the default learner in alternate spells.
"""

import argparse
import tempfile
import time
from collections import Counter
from typing import Any
from unittest.mock import patch

import numpy as np

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.suite.entries import play_all
from reliefzoo.evaluation.suite.tasks import BenchmarkTask, choose_tasks
from reliefzoo.training import train

SPELLS, SPELL_STEPS = 2, 200_000


def play(task: BenchmarkTask, policy: object) -> list[float]:
    return (
        play_all([task], {"it": policy}, Engine("Playing"))
        .scored[task["name"]]["it"]
        .runs[0]
        .scores
    )


def scrambled(task: BenchmarkTask) -> list[float]:
    """Each speaker says what it would have said, of places that are shuffled in each round."""
    speak, rng = Network.speak, np.random.default_rng(0)

    def shuffled(self: Network, rows: Any, bandwidth: int) -> Any:
        return speak(self, np.stack([rng.permutation(own) for own in rows]), bandwidth)

    with patch.object(Network, "speak", shuffled):
        return play(task, "pretrained")


def scores() -> None:
    for task in choose_tasks(["dispatch-drones", "dispatch-drones-narrow"]):
        plain, shuffled = play(task, "pretrained"), scrambled(task)
        loss = summarise(plain, shuffled)
        print(
            f"{task['name']}: {np.mean(plain):.1f}, and {np.mean(shuffled):.1f} when scrambled. "
            f"The loss is {loss['mean']:.1f} ({loss['low']:.1f} to {loss['high']:.1f})."
        )


def speed() -> None:
    """With a selection of one episode, since a short spell would be mostly selections."""
    steps, seconds = Counter[str](), dict.fromkeys(("dispatch-drones", "dispatch-local"), 0.0)
    for spell in range(SPELLS + 1):  # the first one compiles
        for task in seconds:
            with tempfile.TemporaryDirectory() as folder:
                start, length = time.process_time(), SPELL_STEPS if spell else 1
                done = train(task, folder, steps=length, training={"select_episodes": 1})
                seconds[task] += (time.process_time() - start) * bool(spell)
                steps[task] += done["runs"][0]["steps"] * bool(spell)
    rates = {task: steps[task] / seconds[task] for task in seconds}
    for task, rate in rates.items():
        print(f"{task}: {rate:,.0f} steps per CPU-second")
    print(f"ratio: {rates['dispatch-drones'] / rates['dispatch-local']:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("scores", "speed"))
    if parser.parse_args().part == "scores":
        scores()
    else:
        speed()


if __name__ == "__main__":
    main()
