"""`make bench`: agent steps per CPU-second on one core, beside the peers.

Random legal actions, observations, masks and resets are included. Compilation is not.
"""

import argparse
import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from measuring import BATCH, parallel_episodes, rate

from reliefzoo.envs import environment_ids
from reliefzoo.evaluation.core.tables import aligned

ROUNDS = 100  # several episodes, or most of one


@numba.njit
def random_legal_actions(masks: Any) -> Any:
    envs, agents, choices = masks.shape
    actions = np.zeros((envs, agents), np.int64)
    for env in range(envs):
        for agent in range(agents):
            mask, legal = masks[env, agent], 0
            for action in range(choices):
                legal += mask[action]
            skip, action = int(np.random.random() * legal), 0  # noqa: NPY002
            while skip >= mask[action]:
                skip -= mask[action]
                action += 1
            actions[env, agent] = action
    return actions


def batched_rounds(env: Any) -> Callable[[], int]:
    masks = env.reset(seed=0)[0]["action_mask"]

    def rounds() -> int:
        nonlocal masks
        steps = 0
        for _ in range(ROUNDS):
            observations, _, _, _, infos = env.step(random_legal_actions(masks))
            masks = observations["action_mask"]
            steps += np.count_nonzero(infos["round"])  # a step that only resets is not counted
        return int(steps) * masks.shape[1]

    return rounds


def writing_alone(env: Any) -> Callable[[], int]:
    """The limit: fill fresh arrays of the observations' size with a constant, and no more."""
    parts = env.reset(seed=0)[0].values()

    def write() -> int:
        for part in parts:
            np.full_like(part, 1)
        return BATCH * len(env.possible_agents)

    return write


@contextmanager
def one_core() -> Iterator[None]:
    """Child processes inherit it. Only Linux can pin; elsewhere CPU time still counts fairly."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=environment_ids(), help="such as dispatch_v0")
    parser.add_argument("--peers", help="a Python that has benchmarks/peers.txt installed")
    parser.add_argument("--seconds", type=float, default=3.0, help="per figure")
    options = parser.parse_args()

    peers = {}
    if options.peers:
        with one_core():
            command = [options.peers, Path(__file__).with_name("peers.py"), str(options.seconds)]
            peers = json.loads(subprocess.check_output(command).splitlines()[-1])
        print(
            f"mpe2 {peers['parallel']:,.0f}, JaxMARL {peers['batched']:,.0f}: {peers['versions']}\n"
        )

    def beside(kind: str, ours: float) -> str:
        return f"{ours:,.0f}" + (f" ({ours / peers[kind]:.2f}×)" if peers else "")

    rows = [
        [
            "",
            "parallel_env (× mpe2)",
            f"vector_env({BATCH}) (× JaxMARL)",
            "writing alone",
            "2 threads",
        ]
    ]
    for name in options.envs:
        module, seconds = import_module(f"reliefzoo.envs.{name}"), options.seconds
        with one_core():
            parallel = rate(parallel_episodes(module.parallel_env()), seconds)
            batched = rate(batched_rounds(module.vector_env(BATCH, threads=1)), seconds)
            limit = rate(writing_alone(module.vector_env(BATCH)), seconds / 3)
        one, two = (
            rate(
                batched_rounds(module.vector_env(BATCH, threads=threads)),
                seconds,
                time.perf_counter,
            )
            for threads in (1, 2)
        )
        cells = [beside("parallel", parallel), beside("batched", batched), beside("batched", limit)]
        rows.append([name, *cells, f"{two / one:.2f}×"])
    print(aligned(rows))


if __name__ == "__main__":
    main()
