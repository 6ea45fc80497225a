"""Local dispatch: with drones, the cost of its radio, and how a step and `scout` grow.

Rates are agent steps per CPU-second under random legal actions. They are measured in turns.
"""

import math
import resource
import time
from functools import partial
from typing import Any

import numpy as np
from measuring import BATCH, Work, spell
from speed import batched_rounds, in_turns, one_core, random_legal_actions, times
from state_speed import ENVS, cost_in_steps

from reliefzoo.baselines import make_policy
from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import tasks
from reliefzoo.evaluation.core.reports.formats import aligned

SECONDS = 0.4  # per spell
TEAMS = (30, 100, 300, 1000)  # stations, with three times as many communities


def batch(task: str, envs: int) -> Any:
    return dispatch_v0.vector_env(envs, threads=1, **tasks()[task].config)


def stepping(task: str) -> Work:
    work = batched_rounds(batch(task, BATCH))
    work()  # compiles
    return work


def talking(task: str) -> str:
    env = batch(task, ENVS)
    said = np.random.default_rng(0).random((ENVS, len(env.possible_agents), 32), np.float32)
    return cost_in_steps(env, lambda: (env.links(), env.exchange(said)))[-1]


def large_step(stations: int, side: float) -> list[str]:
    """Milliseconds per step, and nanoseconds per number of its observations."""
    sizes = {"stations": stations, "communities": 3 * stations, "side": side}
    env = dispatch_v0.vector_env(1, observation="local", **sizes)
    seen, spent = env.reset(seed=0)[0], []
    for _ in range(7):
        actions, start = random_legal_actions(seen["action_mask"]), time.process_time()
        seen = env.step(actions)[0]
        spent.append(time.process_time() - start)
    seconds = np.median(spent)
    return [f"{1e3 * seconds:,.1f}", f"{1e9 * seconds / seen['observation'].size:.1f}"]


def scouts_memory() -> str:
    """The process's peak, so this must come first."""
    env = dispatch_v0.parallel_env(observation="local", communities=2000, stations=150)
    env.reset(seed=0)
    policy = make_policy("scout", env)
    for _ in range(2):
        env.step(policy())
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10:,.0f} MB"


def main() -> None:
    print(f"Local scout with 2,000 communities and 150 stations: {scouts_memory()}.")
    names = ("dispatch-local", "dispatch-drones")
    with one_core():
        local, drones = in_turns(*(partial(spell, stepping(name), SECONDS) for name in names))
        print(f"{names[0]}: {np.median(local):,.0f}. {names[1]}: {times(drones, local)} that.")
        for name in names:
            print(f"links() and exchange() in {name}: {talking(name)} steps.")
        rows = [
            ["Stations", "Side 10: ms", "ns per number", "Paper's density: ms", "ns per number"]
        ]
        for count in TEAMS:
            spread = 10 * math.sqrt(3 * count / 30)
            rows.append([f"{count:,}", *large_step(count, 10), *large_step(count, spread)])
    print(aligned(rows, 1))


if __name__ == "__main__":
    main()
