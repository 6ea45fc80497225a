"""`rollout`: improves any policy by trying changes to its action on forks. It knows no problem."""

from functools import partial
from typing import Any

import numpy as np

from reliefzoo.baselines.core.policies.bound import make_policy
from reliefzoo.baselines.core.rules import Baseline, Rule
from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.errors import whole_number

MOST_CHANGES = 200  # that get a first look in a round


class Rollout(Rule):
    """Takes the action of `base`, or a change to it that does better on forks.

    Each change is first played for one round. The best few `changes`, and the base's own action,
    are then played on the same `futures` for `horizon` rounds, in which `base` takes over. What
    comes later is estimated by the shaping potential. `base` is any online policy.
    """

    def __init__(
        self,
        settings: Any,
        first: Any,
        rng: np.random.Generator,
        base: object,
        changes: int = 3,
        futures: int = 16,
        horizon: int = 6,
    ) -> None:
        super().__init__(settings, first, rng)
        self.base = base
        self.changes = whole_number("changes", changes, 1, MOST_CHANGES)
        self.futures = whole_number("futures", futures, 1, 100_000)
        self.horizon = whole_number("horizon", horizon, 1, 1_000_000)

    def decide(self, view: Any) -> Ints:
        present = self.fork(1)
        self.base = base = make_policy(self.base, present)  # a rule keeps its memory
        usual: Ints = base()[0]
        candidates = [usual, *self.best_changes(usual, present.action_masks()[0])]
        if len(candidates) == 1:
            return usual
        seed = int(self.rng.integers(2**63))
        return max(candidates, key=lambda actions: self.value(actions, seed))

    def best_changes(self, usual: Ints, legal: Flags) -> Ints:
        """Either all agents wait, or one of them takes another action."""
        agents, actions = self.rng.permutation(np.argwhere(legal))[:MOST_CHANGES].T
        changed = np.tile(usual, (len(agents), 1))
        changed[np.arange(len(agents)), agents] = actions
        options = np.array([usual, np.zeros_like(usual), *changed])
        forks = self.fork(len(options), same_future=True)
        scores: Floats = forks.step(options)[-1]["score"] + forks.potentials()
        # Options with the same score mostly do the same, so only the first of them is kept.
        best_first = np.unique(-scores.round(9), return_index=True)[1]
        best: Ints = options[best_first[best_first != 0][: self.changes]]
        return best

    def value(self, actions: Ints, seed: int) -> float:
        """The mean over the futures of this seed."""
        forks = self.fork(self.futures, seed)
        policy = make_policy(self.base, forks)
        *_, terminated, truncated, infos = forks.step(np.tile(actions, (self.futures, 1)))
        for _ in range(self.horizon - 1):
            if (terminated | truncated).all():
                break
            *_, terminated, truncated, infos = forks.step(policy())
        return float(np.mean(infos["score"] + forks.potentials()))


def rollout_over(base: str, **options: Any) -> Baseline:
    """A problem's entry. It is slow, so it plays only when it is named."""
    return Baseline(
        f"Tries changes to the action of {base} on forks.",
        partial(Rollout, base=base, **options),
        needs="the whole present",
        suits=lambda _: False,
    )
