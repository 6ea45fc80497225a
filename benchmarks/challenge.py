"""What the shipped networks' messages are worth: the drone tasks, with scrambled messages."""

from typing import Any
from unittest.mock import patch

import numpy as np

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.suite.entries import play_all
from reliefzoo.evaluation.suite.tasks import BenchmarkTask, choose_tasks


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


if __name__ == "__main__":
    scores()
