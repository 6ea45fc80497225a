"""Policies in a user's own loop."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.rollout import PolicyRunner, episode_rng, started
from reliefzoo.baselines.core.policies.written import SolverPlayer
from reliefzoo.baselines.core.solvers.solutions import Solution
from reliefzoo.envs.core.arrays import Flags, Ints, leaves, mapped, same
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.base import base_env_of
from reliefzoo.envs.core.interfaces.vector import Forks
from reliefzoo.envs.core.problem import InstanceLike
from reliefzoo.envs.core.registry import make_scenario

_UNREADABLE = object()


class Policy:
    """A policy bound to an environment or a batch. It notices each environment's resets."""

    is_bound = True

    def __init__(self, player: Player, env: Any) -> None:
        self._player, self._env, self._base = player, env, base_env_of(env)
        self.takes_turns = player.takes_turns
        self.control = player.control
        self._turn_by_turn = self.takes_turns and self._base._takes_turns
        self._has_warned = False
        self._bind()

    def _bind(self) -> None:
        self._simulator = simulator = self._base._simulator
        in_step = self.takes_turns or not self._base._takes_turns
        self._runner = PolicyRunner(self._player, simulator, in_step, isinstance(self._base, Forks))
        self._actions = np.zeros((simulator.num_envs, len(simulator.agents)), np.int64)
        self._decided = np.full((3, simulator.num_envs), -1)  # the episode, round and turn
        self._decided_on: Any = None

    def _follow_environment(self) -> None:
        """An instance in the options of a reset brings another simulator."""
        if self._simulator is not self._base._simulator:
            self._bind()

    def __call__(self, observations: Any = None) -> Any:
        """The actions for the next `step`: a dict by agent, or for a batch an array.

        With no `observations`, it reads the environment's own.
        """
        self._follow_environment()
        if self._base._batch_shape is None:
            actions = self._round_for_agents(observations)
            return dict(zip(self._simulator.agents, actions[0].tolist(), strict=True))
        given = self._flattened(observations)
        if self._base._takes_turns:
            return self._turn(given)
        return self._round(given).reshape(self._base._batch_shape).copy()

    def act(self, observation: Any = None) -> int:
        """The action of the agent whose turn it is, for `env` and `gym_env`."""
        self._follow_environment()
        if self._simulator.num_envs > 1:
            raise InputError("act() is for one environment. For a batch, call the policy itself.")
        selected = getattr(self._env, "agent_selection", None)
        if not self._base._takes_turns and selected is not None:  # as in `parallel_to_aec`
            agent = self._simulator.agents.index(selected)
            if observation is not None:
                own = self._simulator.observations(one_turn=False)[0]
                self._warn_unless_same(observation, mapped(lambda part: part[agent], own))
            return int(self._round(None)[0, agent])
        given = None if observation is None else mapped(lambda p: np.asarray(p)[None], observation)
        return int(self._turn(given)[0])

    def _continued(self, forks: Forks) -> Player:
        self._follow_environment()
        ours, theirs = ((env.feature_names, env.entity_names) for env in (self._base, forks))
        if ours != theirs or forks.index >= self._simulator.num_envs:
            raise InputError("This policy does not play these forks' episode. Give its name.")
        return self._runner.continued(forks.index)

    def _flattened(self, observations: Any) -> Any:
        """A batch's observations, by environment and agent along one axis."""
        shape = self._base._batch_shape
        if observations is None or shape is None:
            return None
        if any(getattr(part, "shape", ())[: len(shape)] != shape for part in leaves(observations)):
            raise InputError(f"Give the batch's observations: arrays whose shapes begin {shape}.")
        return mapped(lambda p: np.asarray(p).reshape(-1, *p.shape[len(shape) :]), observations)

    def _round_for_agents(self, observations: Any) -> Ints:
        agents = self._simulator.agents
        if observations is None:
            return self._round(None)
        if not (isinstance(observations, Mapping) and all(a in observations for a in agents)):
            return self._round(self._unused(_UNREADABLE, one_turn=False))
        if self._player.reads == "team":
            return self._round(None, observations)
        try:
            given = mapped(lambda *parts: np.array(parts), *(observations[a] for a in agents))
        except (ValueError, KeyError, TypeError):
            given = self._unused(_UNREADABLE, one_turn=False)
        return self._round(given)

    def _turn(self, given: Any) -> Ints:
        turns, envs = self._simulator.progress["turn"], np.arange(self._simulator.num_envs)
        if self._turn_by_turn:
            due, again = self._due(given, turns)
            if due.any():
                actions = self._runner.decide(self._runner.gather(due, given, again=again))
                self._actions[due, turns[due]] = actions[due, 0]
                self._note(due, given, turns)
        else:
            self._round(self._unused(given, one_turn=True))
        chosen: Ints = self._actions[envs, turns]
        return chosen

    def _round(self, given: Any, team: Any = None) -> Ints:
        """Decided once per round, however often it is asked for: policies have memory."""
        if self.takes_turns or self._player.reads == "view":
            given = self._unused(given, one_turn=False)
        due, again = self._due(team or given, -1)
        if due.any():
            if self.takes_turns:
                rehearsed = self._runner.rehearse(due, again) * self._simulator.agent_mask
                self._actions[due] = rehearsed[due]
            else:
                inputs = self._runner.gather(due, given, team, again)
                self._actions[due] = self._runner.decide(inputs)[due]
            self._note(due, team or given, -1)
        return self._actions

    def _due(self, given: Any, turns: Any) -> tuple[Flags, Flags]:
        """Which environments need a decision, and which have had this one already."""
        self._base._running()
        episodes, rounds, turns_taken = self._decided
        is_new = (episodes != self._simulator.episodes) | (turns_taken != turns)
        is_new |= rounds != self._simulator.progress["round"]
        running = ~self._simulator.over()
        is_changed = given is not None and not is_new.any() and not same(given, self._decided_on)
        return running & (is_new | is_changed), running & ~is_new

    def _note(self, due: Flags, given: Any, turns: Any) -> None:
        now = (self._simulator.episodes, self._simulator.progress["round"], turns)
        for decided, value in zip(self._decided, now, strict=True):
            np.copyto(decided, value, where=due)
        self._decided_on = mapped(copy.copy, given)  # the user may change theirs in place

    def _unused(self, given: Any, one_turn: bool) -> Any:
        if given is not None and not self._has_warned:
            self._warn_unless_same(given, self._simulator.observations(one_turn)[0])

    def _warn_unless_same(self, given: Any, own: Any) -> None:
        if not self._has_warned and (given is _UNREADABLE or not same(given, own)):
            self._has_warned = True
            warnings.warn(
                "These observations are not the environment's own, and this policy cannot use "
                "them here: it reads the environment itself, so no wrapper changes what it does.",
                stacklevel=2,
            )


def make_policy(policy: object, env: Any) -> Policy:
    """Bind an online policy to any interface, which may be wrapped, for a loop of your own.

    A `Policy` can be bound again to forks of its episode. A rule then keeps its memory in each.
    """
    base = base_env_of(env)
    if isinstance(policy, Policy) and isinstance(base, Forks):
        return Policy(policy._continued(base), env)
    player = resolve(policy, base._scenario, is_wrapped=env is not base)
    if isinstance(player, SolverPlayer):
        raise InputError(f"{policy!r} needs the whole instance. Call reliefzoo.baselines.solve.")
    if player.observation is not None:
        raise InputError(
            f"The policy plays with observation={player.observation!r}. Make the environment so."
        )
    if player.reads == "view" and base._simulator.pads_teams:
        raise InputError("A rule cannot play a batch of unlike teams. Bind it to each case alone.")
    if player.layout is not None:
        raise InputError(
            f"The policy plays with layout={player.layout!r}. Make the environment so."
        )
    return Policy(player, env)


def solve(
    env: str, policy: object, instance: InstanceLike, *, seed: int = 0, **settings: Any
) -> Solution:
    """Run an offline solver on an instance."""
    scenario = make_scenario(env, {"instance": instance, **settings})
    player = resolve(policy, scenario)
    if not isinstance(player, SolverPlayer):
        raise InputError(f"{policy!r} plays online. Call reliefzoo.evaluation.run.")
    simulator = started(scenario, seed)
    return player.solve(simulator.instance(), scenario.settings, episode_rng(simulator))
