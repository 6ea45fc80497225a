"""Times all that users wait for, at the default size and at ten times that.

With --against, another checkout's Python does each job in turn with this one, so that a machine
whose speed wanders treats both alike. Jobs use only the public interface. Times are CPU time on one
core, and leave out compilation, except in the job that is about it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from fnmatch import fnmatch
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from measuring import BATCH, parallel_episodes, spell
from speed import batched_rounds

from reliefzoo.evaluation import evaluate, run

# Ten times the places, or in tasking the tasks, with the same agents.
TEN_TIMES = {
    "dispatch": {"communities": 300},
    "tasking": {"tasks": 1680},
    "relay": {"size": 32, "responders": 400},
    "recovery": {"shelters": 1900, "stations": 300, "width": 15_811, "height": 22_136},
    "operation": {"communities": 240, "side": 63},
}
MODES = dict.fromkeys(TEN_TIMES, ("features", "raw"))
MODES |= dict.fromkeys(("dispatch", "tasking", "relay"), ("features", "raw", "local"))
FIRST_STEP = """
from reliefzoo.envs import {}_v0 as module
env = module.parallel_env(**{})
env.reset()
env.step(dict.fromkeys(env.agents, 0))
"""


def size_of(name: str, large: bool) -> dict[str, Any]:
    return TEN_TIMES[name.partition("-")[0]] if large else {}


def cpu_seconds(work: Callable[[], object]) -> float:
    """With those of child processes."""
    before = time.process_time() + sum(os.times()[2:4])
    work()
    return time.process_time() + sum(os.times()[2:4]) - before


@cache
def stepping(env: str, mode: str, is_batch: bool, large: bool) -> Callable[[], int]:
    module, config = import_module(f"reliefzoo.envs.{env}_v0"), size_of(env, large)
    config = config | {"observation": mode}
    if is_batch:
        return batched_rounds(module.vector_env(BATCH // (8 if large else 1), threads=1, **config))
    return parallel_episodes(module.parallel_env(**config))


def step(env: str, mode: str, is_batch: bool, large: bool) -> float:
    return 1e6 / spell(stepping(env, mode, is_batch, large), 0.2)


def gain_of_entities(env: str, mode: str, large: bool) -> float:
    """How many times faster a batch steps with entities than with rows."""
    config = {"communities": 100, "stations": 20} if large and env == "dispatch" else {}
    make = partial(
        import_module(f"reliefzoo.envs.{env}_v0").vector_env,
        BATCH // 4,
        threads=1,
        observation=mode,
        **config or size_of(env, large),
    )
    entities, rows = (spell(batched_rounds(make(layout=x)), 0.2) for x in ("entities", "rows"))
    return entities / rows


def forking(env: str, mode: str, large: bool) -> float:
    """What forking 256 copies costs, in resets of a batch of 256."""
    module = import_module(f"reliefzoo.envs.{env}_v0")
    batch = module.vector_env(256, threads=1, observation=mode, **size_of(env, large))
    batch.reset(seed=0)
    for _ in range(0 if env == "recovery" else 10):  # where waiting would end the episode
        batch.step(np.zeros(batch.action_space.shape, np.int64))
    fork, reset = (
        median(cpu_seconds(work) for _ in range(3 if large else 21))
        for work in (partial(batch.fork, 256), batch.reset)
    )
    return fork / reset


def evaluating(task: str, policy: str, episodes: int, large: bool) -> float:
    count, config = max(episodes // 10, 1) if large else episodes, size_of(task, large)
    return (
        1e3 * cpu_seconds(lambda: evaluate(task, policy, episodes=count, seed=0, **config)) / count
    )


def training(task: str, large: bool) -> float:
    """A short run. Its start and its selections weigh more than in a run of the default length."""
    from reliefzoo.training import train

    settings, steps = {"imitate": "", "select_episodes": 4}, 60_000 if large else 500_000
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        done = train(task, folder, steps=steps, training=settings, **size_of(task, large))
        return 1e6 * (time.process_time() - start) / done["runs"][0]["steps"]


def drawing(env: str, policy: str, suffix: str, large: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return cpu_seconds(
            lambda: run(env, policy, out=f"{folder}/a.{suffix}", **size_of(env, large))
        )


def importing(env: str, large: bool) -> float:
    """The whole command, on 10,000 or 100,000 rows of a made-up list in a legacy encoding."""
    rng, lines = np.random.default_rng(0), ["name,capacity,time,type,lat,lon"]
    for row in range(100_000 if large else 10_000):
        when = datetime(2024, 1, 1) + timedelta(seconds=int(rng.integers(3e7)))
        lines.append(
            f'避難所{row},"{rng.integers(20, 9000):,}人",{when:%m/%d/%Y %I:%M:%S %p},'
            f"{('Fire', 'EMS')[row % 2]},{rng.uniform(35, 36):.6f},{rng.uniform(139, 140):.6f}"
        )
    inputs = {
        "recovery": "--random-stations 30 --shelters",
        "tasking": "--random-responders 8 --tasks",
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "list.csv").write_text("\n".join(lines), encoding="cp932")
        words = f"-m reliefzoo.cli import {env} {inputs[env]} list.csv --out out.json".split()
        return in_new_python(words, cwd=folder)


def first_step(env: str, is_cold: bool, large: bool) -> float:
    with tempfile.TemporaryDirectory() as empty:
        variables = os.environ | ({"NUMBA_CACHE_DIR": empty} if is_cold else {})
        return in_new_python(["-c", FIRST_STEP.format(env, size_of(env, large))], env=variables)


def in_new_python(words: list[str], **options: Any) -> float:
    command = [sys.executable, *words]
    return cpu_seconds(lambda: subprocess.run(command, capture_output=True, check=True, **options))


def all_jobs() -> dict[str, Callable[[bool], float]]:
    """Each takes whether it is at ten times the size. Its name ends with its unit."""
    jobs: dict[str, Callable[[bool], float]] = {}
    for env, modes in MODES.items():
        jobs[f"step {env}, µs"] = partial(step, env, "features", False)
        for mode in modes:
            jobs[f"batch {env} {mode}, µs"] = partial(step, env, mode, True)
    for env, modes in MODES.items():
        for mode in modes[1:]:
            jobs[f"entities {env} {mode}, times as fast"] = partial(gain_of_entities, env, mode)
        for mode in modes:
            jobs[f"fork {env} {mode}, resets"] = partial(forking, env, mode)
    for task, policy, episodes in (
        ("dispatch", "primal-dual", 100),
        ("dispatch", "pretrained", 100),
        ("dispatch-local", "scout", 20),
        ("tasking", "meek", 10),
    ):
        jobs[f"evaluate {task} {policy}, ms"] = partial(evaluating, task, policy, episodes)
    for task in ("dispatch", "dispatch-local", "relay-local", "dispatch-drones"):
        jobs[f"train {task}, µs"] = partial(training, task)
    jobs |= {f"import {env}, s": partial(importing, env) for env in ("recovery", "tasking")}
    jobs["picture, s"] = partial(drawing, "dispatch", "greedy", "png")
    jobs["animation, s"] = partial(drawing, "dispatch", "greedy", "gif")
    for env in TEN_TIMES:
        jobs[f"start {env}, s"] = partial(first_step, env, False)
        jobs[f"compile {env}, s"] = partial(first_step, env, True)
    return jobs


def serve() -> None:
    """Do each job that is named on a line of input, and answer with its time."""
    jobs, answers, sys.stdout = all_jobs(), sys.stdout, sys.stderr
    for line in sys.stdin:
        name, large = json.loads(line)
        print(jobs[name](large), file=answers, flush=True)


def times_of(servers: list[subprocess.Popen[str]], name: str, large: bool, repeats: int) -> Any:
    """By repeat and server."""

    def ask(server: Any) -> float:
        print(json.dumps([name, large]), file=server.stdin, flush=True)
        return float(server.stdout.readline())

    if name.startswith("compile"):
        return np.array([[ask(server) for server in servers]])
    return np.array([[ask(server) for server in servers] for _ in range(1 + repeats)])[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["*"], help="such as 'batch relay*'")
    parser.add_argument("--against", metavar="PYTHON", help="adds how many times faster we are")
    parser.add_argument("--repeats", type=int, default=3, help="after one that warms up")
    parser.add_argument("--default-size", action="store_true", help="leave out the large size")
    options = parser.parse_args()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [
        subprocess.Popen(
            [python, __file__, "--serve"], env=os.environ | {"OMP_NUM_THREADS": "1"}, **pipes
        )
        for python in filter(None, (sys.executable, options.against))
    ]
    print("| Job | Default size | Ten times the size |\n|---|---|---|")
    for name in (name for name in all_jobs() if any(fnmatch(name, f"{p}*") for p in options.jobs)):
        cells = []
        for large in (False, True):
            if large and (options.default_size or name.startswith("compile")):
                cells.append("")
                continue
            asked = servers[:1] if name.startswith(("entities", "fork")) else servers
            ours, *theirs = times_of(asked, name, large, options.repeats).T
            gains = "".join(f" ({median(other / ours):.2f}×)" for other in theirs)
            cells.append(f"{median(ours):.3g}{gains}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
