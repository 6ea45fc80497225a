"""Times `reliefzoo train` on some tasks, and scores what it trains."""

import argparse
import tempfile
import time

from reliefzoo.evaluation import evaluate, format_table
from reliefzoo.training import train

TASKS = ["dispatch", "dispatch-local", "dispatch-drones"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=TASKS)
    parser.add_argument("--steps", type=int, help="by default, each task's own")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for task in options.tasks:
        with tempfile.TemporaryDirectory() as folder:
            train(task, folder, steps=1)  # so that imports and compiling do not count
            start = time.process_time()
            trained = train(task, folder, steps=options.steps, seed=options.seed, overwrite=True)
            steps, seconds = trained["runs"][0]["steps"], time.process_time() - start
            print(f"{task}: {steps:,} steps, {steps / seconds:,.0f} per CPU-second")
            print(format_table(evaluate(task, {"trained": folder}, episodes=1000)))


if __name__ == "__main__":
    main()
