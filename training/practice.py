"""The VecEnv that our own trainer learns in."""

from typing import Any

import numpy as np

from reliefzoo.baselines.core.network import Card
from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Mask, Singles
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.training.settings import TrainingSettings
from reliefzoo.training.vec_env import VecEnv


class PracticeEnv(VecEnv):
    """Shows a shortlist of rows, skips turns with no choice, and shapes rewards."""

    _keeps_last_observation = False  # only truncated episodes need it, and none is

    def __init__(
        self, scenario: Scenario, settings: TrainingSettings, card: Card, slots: int
    ) -> None:
        self._shortlist = card.shortlist
        agents = 1 if settings.play == "turns" else len(scenario.simulator().agents)
        super().__init__(
            scenario.problem,
            max(slots // agents, 1),
            play=settings.play,
            reward=settings.reward,
            **scenario.config(),
        )

    def _rows_shown(self) -> int:
        return self._shortlist.size if self._shortlist else super()._rows_shown()

    def _shape_shown(self) -> tuple[int, ...]:
        shape = super()._shape_shown()
        return (self._shortlist.size, *shape[1:]) if self._shortlist else shape

    def _observe(self) -> tuple[Singles, Mask]:
        rows, masks = super()._observe()
        if self._shortlist is not None:
            rows, masks, self._listed_actions = self._shortlist.apply(rows, masks)
        return rows, masks

    def _restart(self, seed: Any, which: Flags | None = None) -> None:
        super()._restart(seed, which)
        self._potentials = self._simulator.shaping()

    def _start_again(self, over: Flags) -> None:
        super()._start_again(over)
        self._potentials = self._simulator.shaping()

    def _advance(self, actions: Ints) -> Floats:
        if self._shortlist is not None:
            actions = self._listed_actions[np.arange(len(actions)), actions]
        joint = actions.reshape(-1, self._slots_per_env)
        return self._simulator.play(joint, skip_forced=self._takes_turns)

    def _rewards_for(self, gains: Floats) -> Floats:
        before, self._potentials = self._potentials, self._simulator.shaping()
        shaped = gains + (self._potentials - before)[:, None] / gains.shape[1]
        return self._paid(shaped)
