"""What users wait for besides steps: start-up, compilation, evaluation, memory and the learner."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from measuring import rate
from speed import batched_rounds, random_legal_actions

from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.simulation.knowledge import pool
from reliefzoo.evaluation import evaluate
from reliefzoo.evaluation.core.reports.formats import aligned

# Ten times the places, or the tasks for tasking, with the same agents.
TEN_TIMES = {
    "dispatch_v0": {"communities": 300},
    "tasking_v0": {"tasks": 1680},
    "relay_v0": {"size": 32, "responders": 400},
    "recovery_v0": {"shelters": 1900, "stations": 300, "width": 15_811, "height": 22_136},
    "operation_v0": {"communities": 240, "side": 63},
}
# With ten times the agents too, at the same density.
TEN_TEAMS = {
    "dispatch": {"communities": 300, "stations": 50, "side": 31.6, "budget": 285},
    "relay": {"size": 32, "responders": 400, "relays": 50},
}
LARGE_JOBS = (
    ("relay", "lookahead", {}),
    ("relay", "lookahead", TEN_TEAMS["relay"]),
    ("recovery", "greedy", {"shelters": 10_000, "width": 36_000, "height": 51_000}),
    ("recovery", "greedy", {"shelters": 100_000, "width": 115_000, "height": 160_000}),
    ("recovery", "random", {"budget": 1_000_000, "relay_range": 0.01}),
)
FIRST_STEP = (
    "from reliefzoo.envs import {} as module; env = module.parallel_env(observation={!r}); "
    "env.reset(); env.step(dict.fromkeys(env.agents, 0))"
)


def wall_seconds(*arguments: str, repeats: int = 3, **variables: str) -> float:
    """The quickest of a few runs of a new Python."""
    times = []
    for _ in range(repeats):
        start, command = time.perf_counter(), [sys.executable, *arguments]
        subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def memory_growth(module: Any) -> float:
    """Megabytes gained over 10 million agent steps, after the first million."""
    play = batched_rounds(module.vector_env(64))

    def take(steps: int) -> float:
        while steps > 0:
            steps -= play()
        return resident_megabytes()

    before = take(1_000_000)
    return take(10_000_000) - before


def at_ten_times(module: Any, name: str) -> list[str]:
    """Time per step and bytes, as multiples of the usual, and the bytes without the distances."""
    usual, large = (module.vector_env(16, **config) for config in ({}, TEN_TIMES[name]))
    slower = rate(batched_rounds(usual), 0.5) / rate(batched_rounds(large), 0.5)
    simulators = usual._simulator, large._simulator
    sizes = np.array([simulator.bytes for simulator in simulators])
    rest = sizes - [getattr(each.batch, "distances", np.empty(0)).nbytes for each in simulators]
    return [f"{ratio:.1f}×" for ratio in (slower, sizes[1] / sizes[0], rest[1] / rest[0])]


@numba.njit
def pool_along(places: Any, radios: Any, books: Any, air: Any) -> None:
    for each in places:
        for agent in range(len(radios)):
            radios[agent].x, radios[agent].y = each[agent]
        pool(radios, books, air)


def pooling(name: str) -> str:
    """Per round of random play, beside one plain copy of every agent's reports."""
    module = import_module(f"reliefzoo.envs.{name}_v0")
    env = module.vector_env(1, observation="local", **TEN_TEAMS[name])
    seen, notes, places = env.reset(seed=0)[0], env._simulator.observer.buffers, []
    radios, books = notes.radios[0], notes.books[0]
    for _ in range(30):
        seen = env.step(random_legal_actions(seen["action_mask"]))[0]
        places.append(np.stack([radios["x"], radios["y"]], axis=1))
    path, air, plain = np.array(places), notes.air[0], books.view(np.uint8)
    spare = plain.copy()
    pools = rate(lambda: pool_along(path, radios, books, air) or len(path), 0.3)
    copies = rate(lambda: np.copyto(spare, plain) or 1, 0.3)
    return f"{name}: pooling takes {1e6 / pools:.1f} µs, and a copy {1e6 / copies:.1f} µs"


def large_job(name: str, policy: str, config: dict[str, Any]) -> str:
    evaluate(name, policy, episodes=1)  # compiles
    start = time.process_time()
    turn = evaluate(name, policy, episodes=1, **config)["details"][policy]["seconds_per_decision"]
    spent = f"{time.process_time() - start:.1f} s with the audit, {1e3 * turn:.2g} ms per turn"
    return f"{name} {policy} {config}: {spent}"


def learner(name: str) -> str:
    """PPO's steps per CPU-second, and the simulator's share of that time."""
    from stable_baselines3.common.base_class import BaseAlgorithm

    from reliefzoo.training import train
    from reliefzoo.training.learners import MaskablePPO, Mix

    learning: list[float] = []
    stepping: list[float] = []

    def timed(method: Callable[..., Any], log: list[float]) -> Callable[..., Any]:
        def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
            if isinstance(self, BaseAlgorithm) and not learning:
                stepping.clear()  # what came before the first rollout
            start, result = time.process_time(), method(self, *args, **kwargs)
            log.append(time.process_time() - start)
            return result

        return wrapper

    learn = MaskablePPO.learn
    MaskablePPO.learn, Mix.step = timed(learn, learning), timed(Mix.step, stepping)
    with tempfile.TemporaryDirectory() as folder:
        trained = train(name, folder, steps=100_000, training={"imitate": "", "select_episodes": 1})
    MaskablePPO.learn = learn
    del Mix.step
    steps, seconds = trained["runs"][0]["steps"], sum(learning)
    return f"{steps / seconds:,.0f} ({sum(stepping) / seconds:.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=environment_ids(), help="such as dispatch_v0")
    names = parser.parse_args().envs

    evaluating = ["evaluate", "dispatch", "--episodes", "1000", "--policy"]
    for words in (["--help"], [*evaluating, "primal-dual"], [*evaluating, "pretrained"]):
        print(f"reliefzoo {' '.join(words)}: {wall_seconds('-m', 'reliefzoo.cli', *words):.2f} s")
    rows = [["", "first step", "cold", "memory gained", "learner (simulator)"]]
    growth = [["At ten times the size", "time", "memory", "without distances"]]
    for name in names:
        module, colds = import_module(f"reliefzoo.envs.{name}"), []
        for mode in module.OBSERVATIONS:
            with tempfile.TemporaryDirectory() as empty:
                script = FIRST_STEP.format(name, mode)
                colds.append(f"{wall_seconds('-c', script, repeats=1, NUMBA_CACHE_DIR=empty):.0f}")
        warm = wall_seconds("-c", FIRST_STEP.format(name, "features"))
        gained = f"{memory_growth(module):.1f} MB"
        rows.append([name, f"{warm:.1f} s", f"{' / '.join(colds)} s", gained, learner(name)])
        growth.append([name, *at_ten_times(module, name)])
    print(aligned(rows), aligned(growth), sep="\n\n")
    print(*map(pooling, TEN_TEAMS), *(large_job(*job) for job in LARGE_JOBS), sep="\n")


if __name__ == "__main__":
    main()
