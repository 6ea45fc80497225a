"""Helpers for playing episodes in tests."""

import numpy as np


def simulator_of(env):
    return env.unwrapped._simulator


def legal_actions(observations, rng):
    return {
        agent: int(rng.choice(np.flatnonzero(seen["action_mask"])))
        for agent, seen in observations.items()
    }


def record_episode(env, seed, rounds=None):
    """Play random legal actions in a parallel environment. Gives actions and rewards by round."""
    rng, actions, rewards = np.random.default_rng(seed), [], []
    observations, _ = env.reset(seed=seed)
    while env.agents and len(actions) != rounds:
        chosen = legal_actions(observations, rng)
        observations, reward, *_ = env.step(chosen)
        actions.append(list(chosen.values()))
        rewards.append(list(reward.values()))
    return np.array(actions), np.array(rewards)


def as_flags(config):
    """Settings as the command line takes them."""
    import json

    flags = []
    for name, value in config.items():
        flags += (
            ["--preset", value] if name == "preset" else ["--set", f"{name}={json.dumps(value)}"]
        )
    return flags
