"""Evaluate a policy of your own, first in a gym-style loop and then beside the baselines.

From this folder, this works too: reliefzoo evaluate dispatch --policy own_policy:team
"""

import numpy as np

from reliefzoo.envs import dispatch_v0
from reliefzoo.evaluation import evaluate, format_table

WEIGHT, STRAIN, RIVAL = map(list(dispatch_v0.FEATURES).index, ("weight", "strain", "rival"))


def choose(observation: dict[str, np.ndarray]) -> int:
    """A heavy task that is cheap to reach, and that no teammate is nearer to."""
    rows = observation["observation"]
    merit = rows[:, WEIGHT] - 0.4 * rows[:, STRAIN] ** 2 - 0.5 * (rows[:, RIVAL] < 0.5)
    return int(np.where(observation["action_mask"], merit, -np.inf).argmax())


def team(observations: dict[str, dict[str, np.ndarray]]) -> dict[str, int]:
    """The same rule for the parallel API, where a station cannot see what the others choose."""
    return {agent: choose(observation) for agent, observation in observations.items()}


if __name__ == "__main__":
    env, returns = dispatch_v0.gym_env(), []
    for seed in range(20):
        observation, info = env.reset(seed=seed)
        total, done = 0.0, False
        while not done:
            observation, reward, terminated, truncated, info = env.step(choose(observation))
            total, done = total + reward, terminated or truncated
        returns.append(total)
    print(f"Taking turns, the mean return is {np.mean(returns):.1f}\n")

    print(format_table(evaluate("dispatch", ["primal-dual", "paced", team], episodes=20)))
