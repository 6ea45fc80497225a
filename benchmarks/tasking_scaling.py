"""CPU time per task as an episode grows, and Meek's time per episode.

python benchmarks/tasking_scaling.py
"""

import time

from reliefzoo.baselines import make_policy
from reliefzoo.envs import tasking_v0

TASKS_PER_MEASUREMENT = 16_800
POLICIES = ("greedy", "meek", "threshold")


def seconds_per_task(policy_name: str, preset: str, tasks: int) -> float:
    """Through `parallel_env`, with resets, observations and the policy's decisions."""
    env = tasking_v0.parallel_env(preset=preset, tasks=tasks)
    policy, episodes = make_policy(policy_name, env), TASKS_PER_MEASUREMENT // tasks
    start = time.process_time()
    for seed in range(episodes):
        observations, _ = env.reset(seed=seed)
        while env.agents:
            observations, *_ = env.step(policy(observations))
    return (time.process_time() - start) / (episodes * tasks)


def main() -> None:
    print(f"{'µs per task':14}", *(f"{name:>10}" for name in POLICIES))
    for preset in ("city", "paper"):
        seconds_per_task("meek", preset, 168)  # loads the kernels
        for tasks in (168, 1_680, 16_800):
            times = [1e6 * seconds_per_task(name, preset, tasks) for name in POLICIES]
            print(f"{preset:6} {tasks:7,}", *(f"{each:10.1f}" for each in times))


if __name__ == "__main__":
    main()
