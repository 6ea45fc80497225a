"""CPU time per relay and step, as the grid, the responders and the relays grow together.

python benchmarks/relay_scaling.py
"""

import time

import numpy as np

from reliefzoo.baselines import make_policy
from reliefzoo.envs import relay_v0

SIZES = ((10, 40, 5), (30, 400, 40), (60, 1600, 160))  # side, responders and relays
POLICIES = ("gico", "reachable", "lookahead")
BATCH = 16


def policy_seconds(name: str, config: dict[str, int]) -> tuple[float, list[list[int]]]:
    """Per relay and step of one episode, and the actions taken."""
    env = relay_v0.parallel_env(**config)
    policy, seconds, actions = make_policy(name, env), 0.0, []
    env.reset(seed=0)
    while env.agents:
        start = time.process_time()
        chosen = policy()
        seconds += time.process_time() - start
        env.step(chosen)
        actions.append(list(chosen.values()))
    return seconds / np.size(actions), actions


def simulator_seconds(actions: list[list[int]], config: dict[str, int]) -> float:
    """Per relay and step, with observations. Good play keeps relays where assigning is work."""
    env = relay_v0.vector_env(BATCH, threads=1, **config)
    rounds = np.repeat(np.array(actions)[:, None], BATCH, axis=1)
    times = []
    for _ in range(5):
        env.reset(seed=[0] * BATCH)
        start = time.process_time()
        for joint in rounds:
            env.step(joint)
        times.append(time.process_time() - start)
    return float(np.median(times)) / rounds.size


def main() -> None:
    for name in POLICIES:
        policy_seconds(name, {"size": 3})  # loads the kernels
    print(f"{'µs per relay and step':24}", *(f"{name:>10}" for name in ("simulator", *POLICIES)))
    for size, responders, relays in SIZES:
        config = {"size": size, "responders": responders, "relays": relays, "corners": 4}
        played = {name: policy_seconds(name, config) for name in POLICIES}
        times = [simulator_seconds(played["reachable"][1], config)]
        times += [seconds for seconds, _ in played.values()]
        label = f"{size} × {size}, {responders}, {relays}"
        print(f"{label:24}", *(f"{1e6 * each:10.1f}" for each in times))


if __name__ == "__main__":
    main()
