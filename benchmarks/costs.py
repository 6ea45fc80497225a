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

from measuring import rate
from speed import batched_rounds

from reliefzoo.envs import environment_ids
from reliefzoo.evaluation.core.tables import aligned

# Ten times the places, or the tasks for tasking, with the same agents.
TEN_TIMES = {
    "dispatch_v0": {"communities": 300},
    "tasking_v0": {"tasks": 1680},
    "relay_v0": {"size": 32, "responders": 400},
    "recovery_v0": {"shelters": 1900, "stations": 300, "width": 15_811, "height": 22_136},
    "operation_v0": {"communities": 240, "side": 63},
}
FIRST_STEP = (
    "from reliefzoo.envs import {} as module; env = module.parallel_env(); env.reset(); "
    "env.step(dict.fromkeys(env.agents, 0))"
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


def at_ten_times(module: Any, name: str) -> str:
    """Time per step and bytes of state, as multiples of the usual."""
    usual, large = (module.vector_env(16, **config) for config in ({}, TEN_TIMES[name]))
    slower = rate(batched_rounds(usual), 0.5) / rate(batched_rounds(large), 0.5)
    sizes = [sum(field.nbytes for field in env._simulator.batch) for env in (usual, large)]
    return f"{slower:.1f}× time, {sizes[1] / sizes[0]:.1f}× memory"


def learner(name: str) -> str:
    """PPO's steps per CPU-second, and the simulator's share of that time."""
    from stable_baselines3.common.base_class import BaseAlgorithm

    from reliefzoo.training import train
    from reliefzoo.training.trainer import MaskablePPO, Mix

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

    evaluating = ["evaluate", "dispatch", "--policy", "primal-dual", "--episodes", "1000"]
    for words in (["--help"], evaluating):
        print(f"reliefzoo {' '.join(words)}: {wall_seconds('-m', 'reliefzoo.cli', *words):.2f} s")
    rows = [
        ["", "first step", "cold", "memory gained", "at ten times the size", "learner (simulator)"]
    ]
    for name in names:
        module, script = import_module(f"reliefzoo.envs.{name}"), FIRST_STEP.format(name)
        with tempfile.TemporaryDirectory() as empty:
            cold = wall_seconds("-c", script, repeats=1, NUMBA_CACHE_DIR=empty)
        started = [f"{wall_seconds('-c', script):.1f} s", f"{cold:.0f} s"]
        rows.append(
            [
                name,
                *started,
                f"{memory_growth(module):.1f} MB",
                at_ten_times(module, name),
                learner(name),
            ]
        )
    print(aligned(rows))


if __name__ == "__main__":
    main()
