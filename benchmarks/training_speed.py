"""Times `reliefzoo train dispatch`, and scores what it trains, for each Python that is given.

To compare with a release, install that in an environment of its own, and name its Python too.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from typing import Any

from reliefzoo.evaluation import evaluate, format_table

_COMMAND = "from reliefzoo.cli import main; main()"


def train(python: str, out: str, *options: str) -> tuple[dict[str, Any], float]:
    """The run, and the whole command's CPU time, with its imports and selections."""
    arguments = [python, "-c", _COMMAND, "train", "dispatch", "--out", out, "--json", *options]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output(arguments, env={**os.environ, "OMP_NUM_THREADS": "1"})
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(printed)["runs"][0], seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", help="beside this one")
    parser.add_argument("--steps", help="by default, each version's own")
    parser.add_argument("--seed", default="0")
    options = parser.parse_args()
    length = ["--steps", options.steps] if options.steps else []
    with tempfile.TemporaryDirectory() as folder:
        runs = {}
        for number, python in enumerate([*options.pythons, sys.executable]):
            train(python, f"{folder}/compiling-{number}", "--steps", "1")
            name, out = f"python-{number}", f"{folder}/{number}"
            run, seconds = train(python, out, "--seed", options.seed, *length)
            rate = run["steps"] / seconds
            print(f"{name} ({python}): {run['steps']:,} steps, {rate:,.0f} per CPU-second")
            runs[name] = out
        print(format_table(evaluate("dispatch", runs, episodes=1000)))


if __name__ == "__main__":
    main()
