"""What the author of a follow-up paper might write. The tests copy it to a folder of its own."""

import numpy as np
from pettingzoo.utils.wrappers import BaseParallelWrapper

from reliefzoo.baselines import Rule, as_solver, solve, team

SMALL = {"communities": 6, "stations": 2, "slots": 8}
FLAGS = [word for name, value in SMALL.items() for word in ("--set", f"{name}={value}")]


def line(rng, stations=2, heavy=1.0):
    """Four communities on a line, with the stations at its start."""
    return {
        "communities": np.array([[0, 0], [1, 0], [2, 0], [3, 0]]),
        "stations": [{"start": 0, "budget": 6}] * stations,
        "weights": heavy * rng.random((6, 4)),
    }


def moves(instance, plan):
    return sum(place is not None for slot in plan.served for place in slot)


@as_solver
def borrowed(instance):
    return solve("dispatch", "offline", instance)


class Goes(Rule):
    def __init__(self, settings, first, rng, to=0):
        self.to = to

    def decide(self, view):
        return np.full(len(view.positions), self.to + 1)


MIXED = team({"station_0": "stay", "*": "greedy"})


class NeverTheFirst(BaseParallelWrapper):
    """Masks the first community."""

    def reset(self, seed=None, options=None):
        seen, infos = self.env.reset(seed=seed, options=options)
        return self.changed(seen), infos

    def step(self, actions):
        seen, *rest = self.env.step(actions)
        return self.changed(seen), *rest

    def changed(self, seen):
        for own in seen.values():
            own["action_mask"][1] = 0
        return seen


class Wider(NeverTheFirst):
    def changed(self, seen):
        return {a: own | {"observation": np.tile(own["observation"], 2)} for a, own in seen.items()}


class Noisy(NeverTheFirst):
    def changed(self, seen):
        for own in seen.values():
            own["observation"] += np.random.random(own["observation"].shape)  # noqa: NPY002
        return seen


class PaidToWait(BaseParallelWrapper):
    def step(self, actions):
        seen, _, *rest = self.env.step(actions)
        return seen, {agent: float(action == 0) for agent, action in actions.items()}, *rest
