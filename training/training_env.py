"""The VecEnv that our own trainer learns in."""

from typing import Any

import numpy as np
from gymnasium import spaces

from reliefzoo.baselines.core.networks.inputs import with_log_odds
from reliefzoo.baselines.core.networks.network import NetworkInfo
from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask
from reliefzoo.envs.core.interfaces.base import Observation
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.training.settings import TrainingSettings
from reliefzoo.training.team import TEAM, count_summaries, summarise
from reliefzoo.training.vec_env import VecEnv


class TrainingEnv(VecEnv):
    """Shortlists rows, skips turns with no choice, shapes rewards, and informs a critic."""

    _keeps_last_observation = False  # only truncated episodes need it, and none is

    def __init__(
        self, scenario: Scenario, settings: TrainingSettings, info: NetworkInfo, slots: int
    ) -> None:
        self._shortlist, self._own_share = info.shortlist, settings.share_of_own_gain
        self._log_odds = info.columns_of(info.log_odds)
        self._informs_critic = settings.critic == "team"
        agents = 1 if settings.play == "turns" else len(scenario.sample().simulator().agents)
        reward = "individual" if scenario.wrapper and self._own_share else "team"
        super().__init__(scenario, max(slots // agents, 1), play=settings.play, reward=reward)
        if self._informs_critic:
            shape, space = self._shape_shown(), self.observation_space
            assert isinstance(space, spaces.Dict)
            summaries = spaces.Box(0, 1, (count_summaries(shape), shape[-1]), np.float32)
            self.observation_space = spaces.Dict({**space, TEAM: summaries})

    def _rows_shown(self) -> int:
        return self._shortlist.size if self._shortlist else super()._rows_shown()

    def _shape_shown(self) -> tuple[int, ...]:
        shape = super()._shape_shown()
        return (self._shortlist.size, *shape[1:]) if self._shortlist else shape

    def _observe(self) -> tuple[Float32s, Mask]:
        rows, masks = super()._observe()
        rows = with_log_odds(rows, self._log_odds)
        if self._shortlist is not None:
            rows, masks, self._listed_actions = self._shortlist.apply(rows, masks)
        return rows, masks

    def _observation(self) -> Observation:
        observation = super()._observation()
        if self._informs_critic:
            own = observation["observation"]
            if self._takes_turns:
                everyone = with_log_odds(self._simulator.observe_all()[0], self._log_odds)
            else:
                everyone = own.reshape(-1, self._slots_per_env, *own.shape[1:])
            observation[TEAM] = summarise(everyone).repeat(self._slots_per_env, axis=0)
        return observation

    def _restart(self, seed: Any, options: Any = None, which: Flags | None = None) -> None:
        super()._restart(seed, options, which)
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
        if self._scenario.wrapper is not None:
            return gains.ravel()
        before, self._potentials = self._potentials, self._simulator.shaping()
        shaped = gains + (self._potentials - before)[:, None] / gains.shape[1]
        team = shaped.sum(axis=1, keepdims=True)
        paid: Floats = team if self._takes_turns else team + self._own_share * (shaped - team)
        return paid.ravel()
