"""What `rmappo` reaches on the challenge tasks, what its messages are worth, and its speed.

`scores` plays each task's test episodes. It first trains the same learner with no messages, unless
its folder holds that run. `speed` trains in alternate spells with the default learner.
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from reliefzoo.baselines.core.networks.recurrent import Recurrent
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.statistics import paired_difference
from reliefzoo.evaluation.suite.entries import play_all
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import Task, choose_tasks
from reliefzoo.training import train
from reliefzoo.training.settings import training_settings

SILENT = Path(__file__).parent.parent / "runs/rmappo/no-messages"
SPELLS, SPELL_STEPS = 2, 200_000


def play(task: Task, policy: object) -> list[float]:
    return play_all([task], {"it": policy}, Engine()).scored[task.name]["it"].runs[0].scores


def scrambled(task: Task) -> list[float]:
    """Each speaker says what it would have said, of places that are shuffled in each round."""
    speak, rng = Recurrent.speak, np.random.default_rng(0)

    def shuffled(self: Recurrent, rows: Any, bandwidth: int) -> Any:
        return speak(self, np.stack([rng.permutation(own) for own in rows]), bandwidth)

    with patch.object(Recurrent, "speak", shuffled):
        return play(task, "pretrained")


def scores(silent: Path) -> None:
    train("dispatch-drones", silent, training={"messages": False}, resume=silent.exists())
    for task in choose_tasks("challenge"):
        ours, known = play(task, "pretrained"), References.of(task.name)
        others = {known.local: known.policies[known.local].runs[0].scores}
        if training_settings(task.scenario, {}).messages:
            others |= {"scrambled": scrambled(task), "no messages": play(task, silent)}
        print(f"{task.name}: pretrained {np.mean(ours):.3f}")
        for name, theirs in others.items():
            lead = paired_difference(ours, theirs)
            interval = f"{lead['mean']:+.3f} ({lead['low']:+.3f} to {lead['high']:+.3f})"
            print(f"  {name} {np.mean(theirs):.3f}, pretrained's lead {interval}", flush=True)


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
    parser.add_argument("--silent", type=Path, default=SILENT, help="the run with no messages")
    options = parser.parse_args()
    if options.part == "scores":
        scores(options.silent)
    else:
        speed()


if __name__ == "__main__":
    main()
