"""Plays through a user's PettingZoo wrapper, behind the interface of a simulator."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask, mapped, same
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.parallel import ParallelEnv
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.separate import SeparateSimulators
from reliefzoo.envs.core.simulation.simulator import Simulator, Span
from reliefzoo.envs.core.user_code import UserFunction, blamed, seeded_globals

_TRIAL_ROUNDS = 20


@dataclass(frozen=True)
class Wrapper:
    function: UserFunction
    reward: str = "team"
    """Of the environment that the wrapper is given."""

    @classmethod
    def of(cls, given: Any) -> "Wrapper":
        if isinstance(given, Wrapper):
            return given
        signature = "from a parallel environment to a parallel environment"
        if hasattr(given, "unwrapped") and not isinstance(given, type):
            raise InputError(
                f"The wrapper must be a class or a function {signature}, not an object."
            )
        return cls(UserFunction.of(given, "wrapper", signature))

    @property
    def name(self) -> str:
        return self.function.name

    def simulator(self, scenario: Scenario, num_envs: int) -> "WrappedSimulators":
        return WrappedSimulators(scenario, num_envs, self)


class WrappedSimulators(SeparateSimulators):
    """Observations, masks and gains are the wrapper's. Plans and metrics are the simulator's."""

    observation_range = (-np.inf, np.inf)

    def __init__(self, scenario: Scenario, num_envs: int, wrapper: Wrapper) -> None:
        self._subject, bare = f"The wrapper {wrapper.name}", replace(scenario, wrapper=None)
        self._bases = [ParallelEnv(bare, reward=wrapper.reward) for _ in range(num_envs)]
        super().__init__(scenario, num_envs, self._bases[0]._simulator)
        for env in range(num_envs):
            self._adopt(env)
        self._seen: list[Any] = [None] * num_envs  # by environment: its agents' observations
        self._masks = np.ones((num_envs, len(self.agents), self.action_count), np.int8)
        self.returns = np.zeros(num_envs)  # in the running episodes, as a mean over agents
        with blamed(self._subject), seeded_globals(0):
            self._envs = [self._wrap(wrapper, base) for base in self._bases]
            self._note(0, *_dicts(self._envs[0].reset(seed=0), "reset", 2))
            own_shape = np.shape(_numbers(self._seen[0][0]))
        if own_shape != self.observation_shape:
            has_rows = len(own_shape) == 2 and own_shape[0] == self.action_count
            self.observation_shape = own_shape if has_rows else (int(np.prod(own_shape)),)
            self.feature_names = tuple(f"[{n}]" for n in range(self.observation_shape[-1]))

    def _wrap(self, wrapper: Wrapper, base: ParallelEnv) -> Any:
        env = wrapper.function.call(base)
        if getattr(env, "unwrapped", None) is not base or hasattr(env, "agent_iter"):
            raise InputError(
                f"It must return a parallel environment around the one that it is given, such as "
                f"a BaseParallelWrapper, and not {env!r:.60}."
            )
        usual = spaces.Discrete(self.action_count)
        if list(env.possible_agents) != self.agents or env.action_space(self.agents[0]) != usual:
            raise InputError("It must keep the agents and their action space.")
        return env

    def start(self, which: Flags, span: Span) -> None:
        self.returns[which] = 0.0
        for env in np.flatnonzero(which).tolist():
            seed = int(self.progress["stream"][env])
            self._bases[env]._simulator.seed(seed)  # in case the wrapper does not pass it on
            with blamed(self._subject):
                self._note(env, *_dicts(self._envs[env].reset(seed=seed), "reset", 2))
        self._masks[:, :, 0] = 1

    def play(self, actions: Ints, skip_forced: bool = False) -> Floats:
        allowed = np.take_along_axis(self._masks, actions[:, :, None], axis=2)[:, :, 0] != 0
        barred, gains = (~allowed & (actions != 0)).sum(axis=1).tolist(), self.blank_gains()
        chosen, agents = (actions * allowed).tolist(), self.agents
        with blamed(self._subject):
            for env in np.flatnonzero(~self.over()).tolist():
                member, base = self.members[env], self._bases[env]
                member.max_cycles = self.max_cycles
                if barred[env]:
                    member.progress["masked_actions"] += barred[env]
                step = self._envs[env].step(dict(zip(agents, chosen[env], strict=True)))
                seen, rewards, terminated, truncated, infos = _dicts(step, "step", 5)
                gains[env] = [rewards[agent] for agent in agents]
                if base.agents and (terminated[agents[0]] or truncated[agents[0]]):
                    while base.agents:  # it ended the episode early, so everyone waits to the end
                        base.step(dict.fromkeys(agents, 0))
                self._note(env, seen, infos)
            if not np.isfinite(gains).all():
                raise InputError("Its rewards must be finite numbers.")
        self._masks[:, :, 0] = 1
        self.returns += gains.mean(axis=1)
        return gains

    def _adopt(self, env: int) -> Simulator[Any]:
        """The environment's simulator, which a reset may have replaced, writes to our progress."""
        member = self.members[env] = self._bases[env]._simulator
        if member.progress.base is not self.progress:
            self.progress[env] = member.progress[0]
            member.progress = self.progress[env : env + 1]
        return member

    def _note(self, env: int, seen: Mapping[str, Any], infos: Mapping[str, Any]) -> None:
        member = self._adopt(env)
        self._seen[env] = own = [seen[agent] for agent in self.agents]
        if isinstance(own[0], Mapping) and "action_mask" in own[0]:
            self._masks[env] = [each["action_mask"] for each in own]
        elif "action_mask" in infos.get(self.agents[0], ()):
            self._masks[env] = [infos[agent]["action_mask"] for agent in self.agents]
        else:
            self._masks[env] = member.observe_all()[1][0]

    def observe_all(self, into: tuple[Float32s, Mask] | None = None) -> tuple[Float32s, Mask]:
        """For networks, which read one array."""
        with blamed(self._subject):
            first = self._seen[0][0]
            for key in (
                set(first) - {"observation", "action_mask"} if isinstance(first, Mapping) else ()
            ):
                raise InputError(f'A network here reads only "observation". Put {key!r} into that.')
            rows = np.array([_numbers(own) for team in self._seen for own in team], np.float32)
            if not np.isfinite(rows).all():
                raise InputError("Its observations must be finite numbers.")
            return rows.reshape(*self._masks.shape[:2], *self.observation_shape), self._masks.copy()

    def observations(self, one_turn: bool) -> tuple[Any, Mask]:
        with blamed(self._subject):
            seen = mapped(lambda *parts: np.array(parts), *(own for t in self._seen for own in t))
        return seen, self._masks.reshape(-1, self.action_count).copy()

    def shaping(self) -> Floats:
        return np.zeros(self.num_envs)


def changes_observations(scenario: Scenario) -> bool:
    """Whether the scenario has a wrapper that does, in some rounds of random play."""
    if scenario.wrapper is None:
        return False
    simulator: Any = scenario.simulator()
    rng = np.random.default_rng(0)
    with seeded_globals(0):
        simulator.seed(0)
        simulator.reset()
        for _ in range(_TRIAL_ROUNDS):
            seen, masks = simulator.observations(one_turn=False)
            if not same(_numbers(seen), simulator.members[0].observe_all()[0][0]):
                return True
            simulator.play((masks * (1 + rng.random(masks.shape))).argmax(axis=1)[None])
    return False


def _dicts(returned: Any, method: str, count: int) -> Any:
    parts = returned if isinstance(returned, tuple | list) else [returned]
    if len(parts) != count or not all(
        type(part) is dict or isinstance(part, Mapping) for part in parts
    ):
        kinds = ", ".join(type(part).__name__ for part in parts)
        raise InputError(
            f"Its {method} must return {count} dicts by agent, as in PettingZoo, and not ({kinds})."
        )
    return parts


def _numbers(observation: Any) -> Any:
    return observation.get("observation", ()) if isinstance(observation, Mapping) else observation
