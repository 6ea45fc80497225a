"""Observations as one vector, for libraries that cannot take a Dict."""

from collections.abc import Mapping
from typing import Any

from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from reliefzoo.envs.core.errors import InputError


def FlatObservations(env: Any) -> Any:
    """Wrap a `parallel_env` or an `env`: a `Box` vector each, and `info["action_mask"]`."""
    if isinstance(env, ParallelEnv):
        return _FlatRounds(env)
    if isinstance(env, AECEnv):
        return _FlatTurns(env)
    raise InputError(
        f"FlatObservations takes a parallel_env or an env, not {type(env).__name__}. "
        "For the other interfaces, use Gymnasium's FlattenObservation."
    )


class _FlatSpaces:
    env: Any

    def __init__(self, env: Any) -> None:
        super().__init__(env)  # type: ignore[call-arg]
        self.observation_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.flatten_space(env.observation_space(agent)["observation"])
            for agent in env.possible_agents
        }

    def __setattr__(self, name: str, value: Any) -> None:
        if "env" in vars(self) and name in getattr(self.env.unwrapped, "_fixed_names", ()):
            setattr(self.env.unwrapped, name, value)  # which refuses it
        super().__setattr__(name, value)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]


class _FlatRounds(_FlatSpaces, BaseParallelWrapper[str, Any, Any]):
    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return _split(*self.env.reset(seed=seed, options=options))

    def step(self, actions: dict[str, Any]) -> Any:
        observations, *outcome, infos = self.env.step(actions)
        vectors, infos = _split(observations, infos)
        return vectors, *outcome, infos


class _FlatTurns(_FlatSpaces, BaseWrapper[str, Any, Any]):
    def observe(self, agent: str) -> Any:
        seen: Any = self.env.observe(agent)
        return seen["observation"].ravel()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.env.reset(seed=seed, options=options)
        self._publish_masks()

    def step(self, action: Any) -> None:
        self.env.step(action)
        self._publish_masks()

    def _publish_masks(self) -> None:
        self.infos = _split({a: self.env.observe(a) for a in self.env.agents}, self.env.infos)[1]


def _split(observations: Mapping[str, Any], infos: Mapping[str, Any]) -> tuple[Any, Any]:
    return (
        {agent: seen["observation"].ravel() for agent, seen in observations.items()},
        {a: {**infos[a], "action_mask": seen["action_mask"]} for a, seen in observations.items()},
    )
