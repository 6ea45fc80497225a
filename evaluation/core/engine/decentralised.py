"""Checks that a user's policy or wrapper is as decentralised as its kind says.

An agent's actions must follow from what that agent was given. So we record a few episodes, and
ask for the same decisions again with the other agents changed or left out. This catches
accidents, such as a network that pools its batch. It is no guard against cheats.

An agent's inbox is part of what it was given, so it is replayed as it was recorded. What the agent
says must follow from its own inputs, just as its action must.
"""

import copy
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.models import ModelPlayer
from reliefzoo.baselines.core.policies.player import CENTRAL, DECENTRALISED, Player
from reliefzoo.baselines.core.policies.rollout import rollout, started
from reliefzoo.baselines.core.policies.written import RulePlayer
from reliefzoo.envs.core.arrays import Flags, Floats, mapped, same
from reliefzoo.envs.core.interfaces.parallel import ParallelEnv
from reliefzoo.envs.core.interfaces.wrapped import Wrapper
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.user_code import (
    FAILURES,
    global_random_state,
    seed_globals,
    seeded_globals,
)
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT

_SEED = SEED_LIMIT - 100  # no evaluation reaches it, so a policy can learn nothing of its own
_ROUNDS = 30
_EPISODES_IN_A_BATCH, _SINGLE_EPISODES = 4, 2
_FEWEST_CHANGES = 3  # so that no rare rounding accuses a model
_JITTER = 1e-3
_LEEWAY = 0.01  # in a message's number, for rounding. A byte's step is 0.008.

_POOLS = (
    "counts as central, because an agent's actions or messages changed when only the other "
    "agents' inputs did. Look for pooling across the batch, or BatchNorm in training mode."
)
_SHARES = (
    "counts as central, because an agent acted differently when the other agents' copies of the "
    "rule were left out. Look for memory in its class or its module, which all copies share, and "
    "draw random numbers from self.rng."
)
_WRAPPER_POOLS = (
    "counts as central, because the wrapper changed an agent's observations, actions or messages "
    "when only the other agents' did, or when only the whole state did."
)
_UNCHECKED = "is unchecked for being decentralised, because {}."


def check_rules(scenario: Scenario, player: Player) -> None:
    """Call it before the policy plays, since a shared memory that is full passes on nothing."""
    for member in player.members:
        if isinstance(member, RulePlayer) and not member.is_ours:
            _check(scenario, player, _check_rule, member)


def check_models(scenario: Scenario, player: Player) -> None:
    """With any wrapper. Call it afterwards, so that it leaves nothing in a model's memory."""
    for member in player.members:
        if isinstance(member, ModelPlayer) and not member.is_ours:
            _check(scenario, player, _check_model, member)
    if scenario.wrapper is not None:
        _check(scenario, player, _check_wrapper, player)


def _check(scenario: Scenario, player: Player, check: Callable[..., str], part: Player) -> None:
    """Give the player the control that the check supports, and a note on any doubt."""
    if player.control != DECENTRALISED:
        return
    scenario = scenario.observing(player.observation, player.layout).for_seed(_SEED)
    try:
        with seeded_globals(_SEED), warnings.catch_warnings(action="ignore"):
            finding = check(scenario, part)
    except FAILURES as error:
        finding = _UNCHECKED.format(f"it raised {type(error).__name__} in the check")
    if finding and finding not in player.notes:
        player.notes += (finding,)
    if finding in (_POOLS, _SHARES, _WRAPPER_POOLS):
        player.control = CENTRAL


def _watched(agents: int) -> list[int]:
    return list(dict.fromkeys((agents - 1, agents // 2, 0)))


# Models.


def _check_model(scenario: Scenario, player: ModelPlayer) -> str:
    size = _EPISODES_IN_A_BATCH if player.batches else 1
    for first in range(1 if player.batches else _SINGLE_EPISODES):
        if finding := _ModelReplays(scenario, player, first, size).finding():
            return finding
    return ""


class _Replay(NamedTuple):
    done: Floats
    """By round and watched agent: its action, and then its message."""
    generators: list[object]
    """By round: the states of those that the model may draw from."""

    def differs_from(self, other: "_Replay") -> Flags:
        return np.asarray((np.abs(self.done - other.done) > _LEEWAY).any(axis=-1))


class _ModelReplays:
    """One agent of each environment is watched. Masks and the batch's shape never change."""

    def __init__(self, scenario: Scenario, player: ModelPlayer, first: int, size: int) -> None:
        simulator = started(scenario, *range(_SEED + first, _SEED + first + size))
        self._player, self._agents, envs = player, simulator.agents, np.arange(size)
        self._inputs = [
            step.inputs._replace(observations=mapped(np.copy, step.inputs.observations))
            for step in islice(rollout(player, simulator), _ROUNDS)
        ]
        self._watched = envs * len(self._agents) + (first + envs) % len(self._agents)

    def finding(self) -> str:
        plain = self._replay()
        if not self._follows_others(plain):
            return ""
        if plain.differs_from(self._replay()).any():
            return _UNCHECKED.format("it does not repeat its actions on the same inputs")
        # Rounding that follows the batch can decide a tie. With a little jitter there are no ties.
        return _POOLS if self._follows_others(self._replay(jitter=_JITTER), _JITTER) else ""

    def _follows_others(self, usual: _Replay, jitter: float = 0.0) -> bool:
        try:
            changed = self._replay(_noise, jitter)
        except FAILURES:  # a model that cannot take noise is given real observations in its place
            changed = self._replay(_from_elsewhere, jitter)
        # Once the others have drawn more or fewer random numbers, ours differ through no fault.
        pairs = zip(usual.generators, changed.generators, strict=True)
        in_step = np.logical_and.accumulate([one == other for one, other in pairs])
        counted = np.array([each.due for each in self._inputs]) & in_step[:, None]
        return bool((usual.differs_from(changed) & counted).sum() >= _FEWEST_CHANGES)

    def _replay(self, change: Callable[..., Any] | None = None, jitter: float = 0.0) -> _Replay:
        playing, watched, rounds, generators = (
            self._player.start(self._agents),
            self._watched,
            [],
            [],
        )
        playing.sampled = False  # or it would hide from us how much it draws
        jitters, changes = np.random.default_rng(0), np.random.default_rng(1)

        def altered(seen: Any) -> Any:
            shown = seen.copy() if change is None else change(seen, changes)
            shown[watched] = own = seen[watched]
            if jitter and shown.dtype.kind == "f":
                shown[watched] += jitter * (jitters.random(own.shape) - own)
            return shown

        seed_globals(0)
        for inputs in self._inputs:
            seen = mapped(altered, inputs.observations)
            if isinstance(seen, dict) and "action_mask" in seen:
                seen["action_mask"] = inputs.observations["action_mask"].copy()
            given = inputs._replace(observations=seen, inbox=None, heard=None)
            done = np.zeros((len(inputs.masks), 1 + inputs.bandwidth))
            if playing.speaks:
                said, rows = playing.speak(given).messages, np.arange(len(done))
                done[:, 1 : 1 + said.shape[1]] = said
                if change is not None:  # the others get real mail, of any other row
                    rows = changes.permutation(rows)
                    rows[watched] = watched
                given = given._replace(inbox=inputs.inbox[rows], heard=inputs.heard[rows])
            done[:, 0] = playing.decide(given)
            rounds.append(done[watched])
            generators.append((global_random_state(), _generator_states(playing)))
        return _Replay(np.array(rounds), [*generators])


def _noise(seen: Any, rng: np.random.Generator) -> Any:
    return (rng.random(seen.shape) * max(seen.max(), 1)).astype(seen.dtype)


def _from_elsewhere(seen: Any, rng: np.random.Generator) -> Any:
    return np.repeat(seen[None, rng.integers(len(seen))], len(seen), axis=0)


def _generator_states(holder: object, depth: int = 3) -> list[object]:
    """Of the random generators that an object holds, or that its parts do."""
    if isinstance(holder, np.random.Generator):
        return [str(holder.bit_generator.state)]
    for getter in ("get_state", "getstate"):
        with suppress(Exception):  # unless it is a generator of Python, NumPy or torch
            state = getattr(type(holder), getter)(holder)
            return [pickle.dumps(state.numpy() if hasattr(state, "numpy") else state)]
    parts = getattr(holder, "__dict__", {}).values() if depth else ()
    return [state for part in parts for state in _generator_states(part, depth - 1)]


# Rules.


class _RecordedRule:
    """Stands for one agent's copy of a rule, and can make its calls again on a new copy."""

    def __init__(self, make: Any, team: list[Any], settings: Any, first: Any, rng: Any) -> None:
        self._agent, self._rng, self._first_state = len(team), rng, rng.bit_generator.state
        self._make, self._calls = partial(make, settings, first), list[Any]()
        seed_globals(0)  # each call gets the same numbers, whoever else is called
        self._rule = self._make(rng)
        team.append(self)

    def __getattr__(self, method: str) -> Any:
        getattr(self._rule, method)
        return partial(self._record, method)

    def _record(self, method: str, *arguments: Any) -> Any:
        kept = copy.deepcopy(arguments) if method == "hear" else arguments  # views never change
        state = self._rng.bit_generator.state
        seed_globals(len(self._calls))
        answer = getattr(self._rule, method)(*arguments)
        self._calls.append((method, kept, state, self._own_part(method, answer)))
        return answer

    def _own_part(self, method: str, answer: Any) -> object:
        if method == "decide":  # which may leave the last agents to wait
            return list(answer)[self._agent : self._agent + 1]
        return np.asarray(answer).tolist() if method == "speak" else None

    def repeats_alone(self) -> bool:
        self._rng.bit_generator.state = self._first_state
        seed_globals(0)
        rule = self._make(self._rng)
        for number, (method, arguments, state, recorded) in enumerate(self._calls):
            self._rng.bit_generator.state = state
            seed_globals(number)
            if self._own_part(method, getattr(rule, method)(*arguments)) != recorded:
                return False
        return True


def _check_rule(scenario: Scenario, player: RulePlayer) -> str:
    for seed in range(_SEED, _SEED + _SINGLE_EPISODES):
        team: list[_RecordedRule] = []
        recording: Any = copy.copy(player)
        recording.make_rule = partial(_RecordedRule, player.make_rule, team)
        deque(islice(rollout(recording, started(scenario, seed)), _ROUNDS), 0)
        if not all(team[agent].repeats_alone() for agent in _watched(len(team))):
            return _SHARES
    return ""


# Wrappers.


class _Probe(ParallelEnv):
    """What a wrapper wraps in the check. With a `first` play, it repeats that one's episode for the
    watched agent, and shows noise for all that this agent does not know."""

    def __init__(self, scenario: Scenario, watched: str, first: "_Probe | None") -> None:
        super().__init__(replace(scenario, wrapper=None))
        self._watched, self._first, self._rng = watched, first, np.random.default_rng(0)
        self.actions: list[Mapping[str, Any]] = []
        self.mail: list[Any] = []
        self.outcomes: list[Any] = []
        """All that the wrapper has given the watched agent, or done in its name."""

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        seen, infos = super().reset(seed, options)
        return self._shown(seen), infos

    def step(self, actions: Mapping[str, Any]) -> Any:
        self.outcomes.append(actions[self._watched])
        self.actions.append(self._first.actions[len(self.actions)] if self._first else {**actions})
        seen, *rest = super().step(self.actions[-1])
        return self._shown(seen), *rest

    def _shown(self, seen: dict[str, Any]) -> dict[str, Any]:
        if self._first is not None:
            for agent in (agent for agent in seen if agent != self._watched):
                seen[agent]["observation"] = _noise(seen[agent]["observation"], self._rng)
        return seen

    def state(self) -> Any:
        is_secret = self._first is not None and self._scenario.is_local
        return _noise(super().state(), self._rng) if is_secret else super().state()

    def view(self, env: int = 0, *, agent: str | None = None) -> Any:
        return super().view(env, agent=self._watched if self._first else agent)

    def exchange(self, messages: Any) -> Any:
        self.outcomes.append(np.array(messages)[self.possible_agents.index(self._watched)])
        self.mail.append(
            self._first.mail[len(self.mail)] if self._first else super().exchange(messages)
        )
        return copy.deepcopy(self.mail[-1])

    def through(self, wrapper: Callable[[Any], Any], observes: bool) -> "_Probe":
        """Play at random. The other agents choose differently from their `first` play."""
        seed_globals(0)
        env, own = wrapper(self), np.random.default_rng(1)
        others = np.random.default_rng(3 if self._first else 2)
        seen, *_, infos = env.reset(seed=_SEED)
        for _ in range(_ROUNDS):
            if observes:
                mask = infos.get(self._watched, {}).get("action_mask")
                self.outcomes += copy.deepcopy([seen[self._watched], mask])
            if not (self.agents and env.agents):
                break
            masks = dict(
                zip(self.possible_agents, self._simulator.observe_all()[1][0], strict=True)
            )
            actions = {a: int(others.choice(np.flatnonzero(mask))) for a, mask in masks.items()}
            actions[self._watched] = int(own.choice(np.flatnonzero(masks[self._watched])))
            seen, *_, infos = env.step(actions)
        return self

    def agrees_with(self, other: "_Probe") -> bool:
        return all(map(same, self.outcomes, other.outcomes))


def _check_wrapper(scenario: Scenario, player: Player) -> str:
    """A rule reads no observations, so for a rule the wrapper only has to leave actions alone."""
    wrapper, agents = Wrapper.of(scenario.wrapper).function.call, scenario.simulator().agents
    observes = any(member.reads != "view" for member in player.members)
    for agent in (agents[index] for index in _watched(len(agents))):
        first = _Probe(scenario, agent, None).through(wrapper, observes)
        if not first.agrees_with(_Probe(scenario, agent, first).through(wrapper, observes)):
            if first.agrees_with(_Probe(scenario, agent, None).through(wrapper, observes)):
                return _WRAPPER_POOLS
            return _UNCHECKED.format("the wrapper does not repeat itself on the same seed")
    return ""
