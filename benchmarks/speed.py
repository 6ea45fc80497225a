"""`make bench`: agent steps per CPU-second on one core, beside the peers.

Observations, masks and resets are included. Compilation is not, nor in a batch the choice of
actions. Ours and the peer's take turns in short spells, so that a machine whose speed wanders
treats both alike.
"""

import argparse
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numba
import numpy as np
from measuring import BATCH, Work, parallel_episodes, rate, spell

from reliefzoo.envs import environment_ids
from reliefzoo.evaluation.core.reports.formats import aligned

SPELLS = 7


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


def batched_rounds(env: Any, clock: Callable[[], float] = time.process_time) -> Work:
    """Only the environment is timed."""
    seen = env.reset(seed=0)[0]

    def rounds() -> int:
        nonlocal seen
        steps = ended = 0
        while ended < env.num_envs:  # an episode's worth each, so that resets count in full
            start = clock()
            actions = random_legal_actions(seen["action_mask"])
            rounds.aside += clock() - start
            seen, _, terminated, _, infos = env.step(actions)
            steps += np.count_nonzero(infos["round"])  # a step that only resets is not counted
            ended += np.count_nonzero(terminated)
        return int(steps) * actions.shape[1]

    rounds.aside = 0.0
    return rounds


def writing_alone(env: Any) -> Work:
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


class Peers:
    """The peers' process, which waits while we measure."""

    def __init__(self, python: str) -> None:
        command = [python, Path(__file__).with_name("peers.py")]
        with one_core():
            self._process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True)
        self.versions = self._process.stdout.readline().strip()
        if not self.versions:
            raise SystemExit(f"The peers did not start. Has {python} installed peers.txt?")

    def spell(self, peer: str, seconds: float) -> float:
        print(peer, seconds, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def in_turns(*spells: Callable[[], float]) -> Any:
    """A row of rates for each of `spells`."""
    return np.array([[measure() for measure in spells] for _ in range(SPELLS)]).T


def beside(work: Work, peer: str, peers: Peers | None, seconds: float) -> list[str]:
    """Our rate, the peer's, and the median of their ratios."""
    work()  # compiles
    if peers is None:
        return [f"{rate(work, seconds * SPELLS):,.0f}", "-", "-"]
    ours, theirs = in_turns(partial(spell, work, seconds), partial(peers.spell, peer, seconds))
    return [f"{np.median(ours):,.0f}", f"{np.median(theirs):,.0f}", times(ours, theirs)]


def times(rates: Any, others: Any) -> str:
    return f"{np.median(rates / others):#.3g}×"


def gain_of_two_threads(make: Callable[..., Any], seconds: float) -> str:
    works = [batched_rounds(make(BATCH, threads=threads), time.perf_counter) for threads in (2, 1)]
    return times(*in_turns(*(partial(spell, w, seconds, time.perf_counter) for w in works)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=environment_ids(), help="such as dispatch_v0")
    parser.add_argument("--peers", help="a Python that has benchmarks/peers.txt installed")
    parser.add_argument("--seconds", type=float, default=0.4, help="per spell")
    parser.add_argument("--observation", nargs="*", help="only these modes, and only in a batch")
    options = parser.parse_args()

    peers, seconds = options.peers and Peers(options.peers), options.seconds
    single = [["", "parallel_env", "mpe2", "Ratio"]]
    batched = [["", "", f"vector_env({BATCH})", "JaxMARL", "Ratio", "Writing alone", "2 threads"]]
    for name in options.envs:
        module = import_module(f"reliefzoo.envs.{name}")
        if not options.observation:
            with one_core():
                episodes = parallel_episodes(module.parallel_env())
                single.append([name, *beside(episodes, "mpe2", peers, seconds)])
        for mode in (m for m in module.OBSERVATIONS if m in (options.observation or [m])):
            make = partial(module.vector_env, observation=mode)
            with one_core():
                row = beside(batched_rounds(make(BATCH, threads=1)), "jaxmarl", peers, seconds)
                limit = f"{rate(writing_alone(make(BATCH)), 0.5):,.0f}"
            gain = "-" if options.observation else gain_of_two_threads(make, seconds)
            batched.append([name, mode, *row, limit, gain])
    print(aligned(single), aligned(batched, 2), peers.versions if peers else "", sep="\n\n")


if __name__ == "__main__":
    main()
