"""Sums up what a seed gives, through public calls alone.

Each release wrote its own folder here, and its pins with these functions. They must never change.
"""

from importlib import import_module
from pathlib import Path

import numpy as np

from reliefzoo.evaluation import evaluate

HERE = Path(__file__).parent
SEED = 11
# Small enough to store.
STORED = {
    "dispatch": {"communities": 6, "stations": 2, "slots": 8, "growth": 0.2},
    "tasking": {"responders": 3, "tasks": 10},
    "relay": {"size": 3, "responders": 12, "relays": 2},
    "recovery": {"shelters": 12, "budget": 10},
    "operation": {"communities": 5, "stations": 2, "teams": 1, "slots": 12},
}


def _numbers(value):
    if isinstance(value, dict):
        return [number for key in sorted(value) for number in _numbers(value[key])]
    if isinstance(value, list | tuple):
        return [number for item in value for number in _numbers(item)]
    if isinstance(value, str):
        return list(value.encode())
    return [-1.0] if value is None else np.ravel(value).tolist()


def checksum(value):
    """A count and a sum in which order matters. Unlike a hash, it bears another CPU's rounding."""
    numbers = np.array(_numbers(value), dtype=np.float64)
    return [len(numbers), float(np.arcsinh(numbers) @ np.sin(np.arange(len(numbers)) + 1.0))]


def _any_legal(mask, step):
    legal = np.flatnonzero(mask)
    return int(legal[(7919 * step + 1) % len(legal)])


def episodes(env, config):
    """Twelve rounds at once, and the next episode's first forty turns."""
    module = import_module(f"reliefzoo.envs.{env}_v0")
    rounds, found = module.parallel_env(reward="individual", **config), {}
    observations, _ = rounds.reset(seed=SEED)
    found["instance"] = checksum(rounds.instance().to_json())
    seen, paid, states = [observations], [], []
    while rounds.agents and len(paid) < 12:
        masks = enumerate(each["action_mask"] for each in observations.values())
        actions = [_any_legal(mask, 31 * len(paid) + agent) for agent, mask in masks]
        observations, rewards, *_ = rounds.step(dict(zip(rounds.agents, actions, strict=True)))
        seen.append(observations)
        paid.append(rewards)
        states.append(rounds.state())
    found |= {"observations": checksum(seen), "rewards": checksum(paid), "states": checksum(states)}
    found["metrics"] = checksum(rounds.metrics())

    turns, steps = module.gym_env(**config), []
    turns.reset(seed=SEED)
    step = turns.reset()
    while len(steps) < 40 and not (steps and step[2]):
        step = turns.step(_any_legal(step[0]["action_mask"], len(steps)))
        steps.append(step[:4])
    return found | {"turns": checksum(steps)}


def scores(env, config, rules):
    results = evaluate(env, rules, episodes=2, seed=SEED, **config)
    return {rule: results["policies"][rule][results["headline"]]["values"] for rule in rules}
