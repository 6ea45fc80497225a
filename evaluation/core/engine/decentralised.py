"""Checks that a user's policy is as decentralised as its kind says.

An agent's actions must follow from what that agent was given. So we record a few episodes, and
ask for the same decisions again with the other agents changed or left out. This catches
accidents, such as a network that pools its batch. It is no guard against cheats.

An agent's inbox is part of what it was given, so it is replayed as it was recorded. What the agent
says must follow from its own inputs, just as its action must.
"""

import copy
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.deciders import PolicyInput
from reliefzoo.baselines.core.policies.player import CENTRAL, DECENTRALISED, Player
from reliefzoo.baselines.core.policies.rollout import rollout
from reliefzoo.envs.core.arrays import mapped
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.simulator import Simulator
from reliefzoo.envs.core.user_code import (
    FAILURES,
    global_random_state,
    seed_globals,
    seeded_globals,
)

_ROUNDS = 30
_EPISODES_IN_A_BATCH, _SINGLE_EPISODES = 4, 2
_FEWEST_CHANGES = 3  # so that no rare rounding accuses a model
_JITTER = 1e-3
_LEEWAY = 0.01  # in a message's number, for rounding. A byte's step is 0.008.
_CONTAINERS = (dict, list, set, deque, np.ndarray)

_POOLS = (
    "counts as central, because an agent's actions or messages changed when only the other "
    "agents' inputs did. Look for pooling across the batch, or BatchNorm in training mode."
)
_SHARES = (
    "counts as central, because an agent acted differently when the other agents' copies of the "
    "rule were left out. Look for memory in its class or its module, which all copies share."
)
_UNCHECKED = "is unchecked for being decentralised, because {}."
_VARIES = _UNCHECKED.format("it does not repeat its actions on the same inputs")


def checked(scenario: Scenario, spec: Player, seed: int) -> Player:
    """The policy with the control that the check supports, and a note on any doubt."""
    if spec.is_ours or spec.control != DECENTRALISED:
        return spec
    scenario = scenario.observing(spec.observation)
    scenario = scenario if scenario.instances is None else scenario.episode(seed)[1]
    if not (found := [*dict.fromkeys(filter(None, _findings(scenario, spec, seed)))]):
        return spec
    details = {**spec.details, "notes": [*spec.details.get("notes", ()), *found]}
    return replace(
        spec, details=details, control=CENTRAL if {_POOLS, _SHARES} & {*found} else spec.control
    )


def _findings(scenario: Scenario, spec: Player, seed: int) -> Iterator[str]:
    for part in spec.parts:
        yield from _findings(scenario, part, seed)
    if spec.parts or spec.is_ours:
        return
    try:
        with seeded_globals(seed), warnings.catch_warnings(action="ignore"):
            finding = (_check_model if spec.is_model else _check_rule)(scenario, spec, seed)
    except FAILURES as error:
        finding = _UNCHECKED.format(f"it raised {type(error).__name__} in the check")
    yield finding


def _started(scenario: Scenario, seed: int, episodes: int = 1) -> Simulator[Any]:
    simulator = scenario.simulator(episodes)
    simulator.seed(seed)
    simulator.reset()
    return simulator


# Models.


def _check_model(scenario: Scenario, spec: Player, seed: int) -> str:
    size = _EPISODES_IN_A_BATCH if spec.batches else 1
    for first in range(1 if spec.batches else _SINGLE_EPISODES):
        simulator = _started(scenario, seed + first, size)
        steps = islice(rollout(spec, simulator), _ROUNDS)
        inputs = [
            step.inputs._replace(observations=mapped(np.copy, step.inputs.observations))
            for step in steps
        ]
        if finding := _ModelReplays(spec, simulator.agents, inputs, first).finding():
            return finding
    return ""


class _ModelReplays:
    """One agent of each environment is watched. Masks and the batch's shape never change."""

    def __init__(
        self, spec: Player, agents: list[str], inputs: list[PolicyInput], first: int
    ) -> None:
        self._spec, self._agents, self._inputs = spec, agents, inputs
        envs = np.arange(len(inputs[0].due))
        self._watched = envs * len(agents) + (first + envs) % len(agents)
        self._counted = np.array([each.due for each in inputs])

    def finding(self) -> str:
        plain = self._replay()
        if not self._changes(plain, self._replay(self._noise), self._from_elsewhere):
            return ""
        if _differ(plain[0], self._replay()[0]).any():
            return _VARIES
        # Rounding that follows the batch can decide a tie. With a little jitter there are no ties.
        jittered = self._replay(jitter=_JITTER)
        changed = self._replay(self._noise, _JITTER)
        return _POOLS if self._changes(jittered, changed, self._from_elsewhere, _JITTER) else ""

    def _changes(self, usual: Any, changed: Any, otherwise: Any, jitter: float = 0.0) -> bool:
        """A model that cannot take noise is given real observations in its place."""
        actions, states = changed or self._replay(otherwise, jitter)
        # Once the others have drawn more or fewer random numbers, ours differ through no fault.
        in_step = np.cumprod([one == other for one, other in zip(usual[1], states, strict=True)])
        differs = _differ(actions, usual[0]) & self._counted & (in_step[:, None] > 0)
        return bool(differs.sum() >= _FEWEST_CHANGES)

    def _noise(self, seen: Any, rng: np.random.Generator) -> Any:
        return (rng.random(seen.shape) * max(seen.max(), 1)).astype(seen.dtype)

    def _from_elsewhere(self, seen: Any, rng: np.random.Generator) -> Any:
        return np.repeat(seen[None, rng.integers(len(seen))], len(seen), axis=0)

    def _replay(self, change: Callable[..., Any] | None = None, jitter: float = 0.0) -> Any:
        """By round: the watched agents' actions and messages, and the generators' states."""
        assert self._spec.make_decider is not None
        decider, actions, states = self._spec.make_decider(self._agents, False), [], []
        vars(decider)["deterministic"] = True  # or it would hide from us how much it draws
        rngs = [np.random.default_rng(env) for env in range(len(self._watched))]
        jitters, changes = np.random.default_rng(0), np.random.default_rng(1)

        def altered(seen: Any) -> Any:
            shown = seen.copy() if change is None else change(seen, changes)
            shown[self._watched] = seen[self._watched]
            if jitter and shown.dtype.kind == "f":
                own = shown[self._watched]
                shown[self._watched] += jitter * (jitters.random(own.shape) - own)
            return shown

        try:
            with seeded_globals(0):
                for inputs in self._inputs:
                    seen = mapped(altered, inputs.observations)
                    if isinstance(seen, dict) and "action_mask" in seen:
                        seen["action_mask"] = inputs.observations["action_mask"].copy()
                    given = inputs._replace(observations=seen, rngs=rngs, inbox=None, heard=None)
                    done = np.zeros((len(inputs.masks), 1 + inputs.bandwidth))
                    if decider.speaks:
                        said = decider.speak(given).messages
                        done[:, 1 : 1 + said.shape[1]] = said
                        rows = np.arange(len(done))
                        if change is not None:  # the others get real mail, from any other seat
                            rows = changes.permutation(rows)
                            rows[self._watched] = self._watched
                        given = given._replace(inbox=inputs.inbox[rows], heard=inputs.heard[rows])
                    done[:, 0] = decider.decide(given)
                    actions.append(done[self._watched])
                    states.append((global_random_state(), _generator_states(decider)))
        except FAILURES:
            if change != self._noise:
                raise
            return None
        return np.array(actions), states


def _differ(one: Any, other: Any) -> Any:
    """Along all but the last axis, which holds an action and a message."""
    return (np.abs(one - other) > _LEEWAY).any(axis=-1)


def _generator_states(holder: object, depth: int = 3) -> list[Any]:
    """Of the random generators that an object holds, or that its parts do."""
    if isinstance(holder, np.random.Generator):
        return [str(holder.bit_generator.state)]
    if getter := getattr(type(holder), "get_state", None) or getattr(
        type(holder), "getstate", None
    ):
        with suppress(Exception):  # a generator of Python, NumPy or torch
            return [_as_bytes(getter(holder))]
    parts = getattr(holder, "__dict__", {}).values() if depth else ()
    return [state for part in parts for state in _generator_states(part, depth - 1)]


def _as_bytes(state: Any) -> bytes:
    return pickle.dumps(state.numpy() if hasattr(state, "numpy") else state)


# Rules.


class _Call(NamedTuple):
    agent: int
    method: str
    arguments: tuple[Any, ...]
    rng_state: Any


class _Recorder:
    """Stands for one agent's copy of a rule, and notes each call that it gets."""

    def __init__(self, make: Any, calls: list[_Call], settings: Any, first: Any, rng: Any) -> None:
        self._agent = sum(call.method == "__init__" for call in calls)
        self._calls, self._rng = calls, rng
        calls.append(_Call(self._agent, "__init__", (settings, first), rng.bit_generator.state))
        self._rule = make(settings, first, rng)

    def __getattr__(self, method: str) -> Any:
        return partial(self._call, method, getattr(self._rule, method))

    def _call(self, method: str, function: Any, *arguments: Any) -> Any:
        kept = copy.deepcopy(arguments) if method == "hear" else arguments  # views never change
        self._calls.append(_Call(self._agent, method, kept, self._rng.bit_generator.state))
        return function(*arguments)


def _check_rule(scenario: Scenario, spec: Player, seed: int) -> str:
    assert spec.make_decider is not None
    decider: Any = spec.make_decider(scenario.simulator().agents, False)
    make, recording = decider.make_rule, replace(spec, make_decider=lambda *_: decider)
    shared = _SharedMemory(make)
    try:
        # Memory that earlier episodes have filled may hide what it passes on, so also try it empty.
        for empty, episode in product({False, shared.is_filled}, range(_SINGLE_EPISODES)):
            calls: list[_Call] = []
            decider.make_rule = partial(_Recorder, make, calls)
            shared.restore(empty)
            with suppress(*(FAILURES if empty else ())):  # it may need what we took out
                deque(islice(rollout(recording, _started(scenario, seed + episode)), _ROUNDS), 0)
                if finding := _compare_alone(make, calls, partial(shared.restore, empty)):
                    return finding
    finally:
        shared.restore()
    return ""


def _compare_alone(make: Any, calls: list[_Call], restore: Callable[[], None]) -> str:
    def replay(only: int | None) -> dict[int, list[Any]]:
        restore()
        rules, rngs, actions = {}, dict[int, Any](), dict[int, list[Any]]()
        for number, (agent, method, arguments, rng_state) in enumerate(calls):
            if only not in (None, agent) and method != "__init__":
                continue
            rngs.setdefault(agent, np.random.default_rng()).bit_generator.state = rng_state
            if draws_globally:  # each call then gets the same numbers, whoever else is called
                seed_globals(number)
            if method == "__init__":
                rules[agent] = make(*arguments, rngs[agent])
                continue
            given = copy.deepcopy(arguments) if method == "hear" else arguments
            answer = getattr(rules[agent], method)(*given)
            if method == "speak":
                actions.setdefault(agent, []).append(np.asarray(answer).tolist())
            if method == "decide":  # which may leave the last agents to wait
                actions.setdefault(agent, []).append(agent < len(answer) and int(answer[agent]))
        return actions

    draws_globally, before = False, global_random_state()
    together = replay(None)
    if draws_globally := before != global_random_state():
        together = replay(None)
    for agent in dict.fromkeys((len(together) - 1, len(together) // 2, 0)):
        if replay(agent)[agent] != together[agent]:
            return _SHARES if replay(None) == together == replay(None) else _VARIES
    return ""


class _SharedMemory:
    """The containers in a rule's classes and in their modules, as they were at first."""

    def __init__(self, make: Any) -> None:
        classes = getattr(make, "func", make).__mro__
        theirs = [
            each
            for each in classes
            if not each.__module__.startswith(("reliefzoo.", "abc", "builtins"))
        ]
        used = {
            name
            for each in theirs
            for part in vars(each).values()
            for name in getattr(getattr(part, "__code__", None), "co_names", ())
        }
        found = [part for each in theirs for name, part in vars(each).items() if name[:2] != "__"]
        for module in {each.__module__ for each in theirs}:
            found += [
                part for name, part in vars(sys.modules.get(module, sys)).items() if name in used
            ]
        found += getattr(make, "keywords", {}).values()
        self._saved = [
            (part, copy.deepcopy(part)) for part in found if isinstance(part, _CONTAINERS)
        ]
        self.is_filled = any(isinstance(part, dict) and part for part, _ in self._saved)

    def restore(self, empty: bool = False) -> None:
        for part, saved in self._saved:
            if isinstance(part, np.ndarray):
                if part.flags.writeable:
                    part[...] = saved
                continue
            part.clear()
            if not (empty and isinstance(part, dict)):
                fill = part.extend if isinstance(part, list | deque) else part.update
                fill(copy.deepcopy(saved))
