"""A batch made of parts: for a mix of scenarios, for a user's instances and for wrappers."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask, mapped, read_only
from reliefzoo.envs.core.compiled.batch import put, repeated
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.entities import (
    Arrays,
    EntityLayout,
    dtype_of,
)
from reliefzoo.envs.core.simulation.simulator import MAX_ENVS, Simulator, Span

Scenario = Any  # of `problem.py`, which imports this module


def mixed(scenarios: Sequence[Scenario], fixed_sizes: bool = True) -> Simulator[Any]:
    """A batch with a scenario for each environment. Those with the same object share a part.

    With `fixed_sizes`, each environment must keep its size, and so its row of `agent_mask`.
    """
    groups: dict[int, list[int]] = {}
    for env, scenario in enumerate(scenarios):
        groups.setdefault(id(scenario), []).append(env)
    parts: list[Simulator[Any]] = []
    for envs in groups.values():
        scenario = scenarios[envs[0]]
        if fixed_sizes and len(scenario.by_size()) > 1:
            raise InputError("This needs instances of one size. Give each size a case of a mix.")
        parts.append(scenario.simulator(len(envs)))
    if len(parts) == 1:
        return parts[0]
    return Parts(scenarios[0], parts, list(groups.values()))


class Delegating(Simulator[Any]):
    """Passes questions about one environment on to the simulator that plays it."""

    @abstractmethod
    def _home(self, env: int) -> tuple[Simulator[Any], int]:
        """That simulator, and the environment's index there."""

    def player_of(self, env: int) -> Simulator[Any]:
        part, index = self._home(env)
        return part.player_of(index)

    def instance(self, env: int = 0) -> Instance:
        part, index = self._home(env)
        return part.instance(index)

    def plan(self, env: int = 0) -> Plan:
        part, index = self._home(env)
        return part.plan(index)

    def metrics(self, env: int = 0) -> Metrics:
        part, index = self._home(env)
        return part.metrics(index)

    def view(self, env: int = 0) -> Any:
        return self.known_to(None, env)

    def known_to(self, agent: int | None, env: int = 0) -> Any:
        part, index = self._home(env)
        return part.known_to(agent, index)

    def lasting(self, view: Any, env: int) -> Any:
        part, index = self._home(env)
        return part.lasting(view, index)

    def fork(self, env: int, keys: NDArray[np.uint64]) -> Simulator[Any]:
        part, index = self._home(env)
        return part.fork(index, keys)


class Parts(Delegating):
    """Hands each environment to the simulator that plays it, and pads what they give with zeros.

    A padded agent takes no turn, gains nothing and has only action 0. A padded action is masked.
    """

    def __init__(
        self,
        scenario: Scenario,
        parts: list[Simulator[Any]],
        envs: list[list[int]],
        samples: Sequence[Simulator[Any]] = (),
    ) -> None:
        """`envs` lists each part's environments, in ascending order.

        With a user's instances, each environment is a part that lasts for one episode, and there
        are `samples`: one of each size that they come in.
        """
        super().__init__(scenario, max(own[-1] for own in envs) + 1)
        self.parts, self._envs, self._samples = parts, [_as_index(own) for own in envs], samples
        self._homes = {env: (n, at) for n, own in enumerate(envs) for at, env in enumerate(own)}
        kinds = samples or parts
        self.agents = max((part.agents for part in kinds), key=len)
        self.action_count = max(part.action_count for part in kinds)
        self.observation_shape, self.feature_names = _widest_observation(kinds)
        self.entity_layout = _widest_layout(kinds)
        self.observation_range = min(part.observation_range for part in kinds)
        self.pads_teams = any(part.pads_teams or part.agents != self.agents for part in kinds)
        self._pads_actions = self.pads_teams or any(
            part.action_count < self.action_count for part in kinds
        )
        self.reserve(sum(part.bytes for part in parts))
        # By environment and agent, how many actions are no padding.
        self._real_actions = np.zeros((self.num_envs, len(self.agents)), np.int64)
        self._fits = [False] * len(parts)
        for number in range(len(parts)):
            self._measure(number)
        self._is_one_wrapper = scenario.wrapper is not None and all(
            part.scenario is scenario for part in parts
        )
        self._positions = np.zeros(self.num_envs, np.uint64)
        self._stride = self.num_envs
        for part, own in zip(parts, self._envs, strict=True):
            if isinstance(part, Parts) and not isinstance(own, slice):
                part._stride = 1  # seeds with gaps between them could pass some instances by

    @classmethod
    def one_per_env(cls, scenario: Scenario, num_envs: int) -> Parts:
        """For a scenario with a wrapper, or with a user's instances."""
        envs = [[env] for env in range(whole_number("num_envs", num_envs, 1, MAX_ENVS))]
        if scenario.wrapper is not None:
            return cls(scenario, scenario.wrapper.simulators(scenario, num_envs), envs)
        samples = [own.sample().simulator() for own in scenario.by_size()]
        return cls(scenario, [max(samples, key=lambda own: own.bytes)] * num_envs, envs, samples)

    def _measure(self, number: int) -> None:
        """A part fits if it can work in slices of this batch's arrays, with nothing copied."""
        part, envs = self.parts[number], self._envs[number]
        self._real_actions[envs] = 0
        self._real_actions[envs, : len(part.agents)] = part.action_count
        ours = (len(self.agents), self.action_count, self.observation_shape)
        theirs = (len(part.agents), part.action_count, part.observation_shape)
        self._fits[number] = isinstance(envs, slice) and theirs == ours

    def _ready(self, number: int) -> Simulator[Any]:
        """A part, brought up to date: `progress` and `max_cycles` are kept here."""
        part = self.parts[number]
        part.progress, part.max_cycles = self.progress[self._envs[number]], self.max_cycles
        return part

    def _home(self, env: int) -> tuple[Simulator[Any], int]:
        number, index = self._homes[env]
        return self._ready(number), index

    @cached_property
    def _joined(self) -> tuple[Any, Any] | None:
        """Instances' batches and buffers as lists, so that one compiled call plays them all."""
        # For one environment, the drivers need not compile again.
        if len(self._samples) != 1 or not self._samples[0].releases_gil or self.num_envs == 1:
            return None
        sample: Any = self._samples[0]
        joined = repeated(sample.batch, self.num_envs), repeated(sample.buffers, self.num_envs)
        for env, part in enumerate(self.parts):
            _join(joined, env, part)
        return joined

    # Playing.

    def set_streams(self, streams: NDArray[np.uint64], which: Flags) -> None:
        super().set_streams(streams, which)
        np.copyto(self._positions, streams, where=which)
        if not self._samples:
            for number, envs in enumerate(self._envs):
                self._ready(number).set_streams(streams[envs], which[envs])

    def start(self, which: Flags, span: Span) -> None:
        for number in sorted({self._homes[env][0] for env in np.flatnonzero(which).tolist()}):
            envs = self._envs[number]
            if self._samples:
                self._renew(number)
            part = self._ready(number)
            part.reset(which[envs])
            self.progress[envs] = part.progress

    def _renew(self, env: int) -> None:
        """Give an environment the simulator of its next instance."""
        stream, position = int(self.progress["stream"][env]), int(self._positions[env])
        name, scenario = self.scenario.episode(stream, position)
        part = scenario.simulator()
        if len(self._samples) == 1:
            remedy = "A generator must draw instances of one size. For several, give a list."
            self.require_same_spaces(part, name, remedy)
        self.parts[env] = part
        if len(self._samples) > 1:
            self._measure(env)
        part.seed(stream)
        self._positions[env : env + 1] += np.uint64(self._stride)
        if self._joined is not None:
            _join(self._joined, env, part)

    def advance(
        self,
        playing: Flags,
        actions: Ints,
        gains: Floats,
        observations: tuple[Float32s, Mask],
        span: Span | None = None,
        skip_forced: bool = False,
        first_observer: int = 0,
    ) -> None:
        if self._joined is not None:
            sample: Any = self._samples[0]
            sample.drivers.advance(
                *self._joined,
                self.progress,
                playing,
                actions,
                gains,
                self.max_cycles or 0,
                self.action_count if skip_forced else 0,
                first_observer,
                *observations,
                *self._whole,
            )
            return
        if self._pads_actions and actions.size:
            actions = self._without_padding(actions, playing)
        rows, masks = observations
        if self._is_one_wrapper and not actions.size:
            wrapped: Any = self.parts
            wrapped[0].observe_together(wrapped, max(first_observer, 0), rows, masks)
            return
        for number, envs in enumerate(self._envs):
            part = self._ready(number)
            if self._fits[number]:
                own = (playing[envs], actions[envs], gains[envs], (rows[envs], masks[envs]))
                part.advance(*own, None, skip_forced, first_observer)
                continue
            team = len(part.agents)
            seen = part.blank_observations(min(rows.shape[1], max(team - first_observer, 0), team))
            moves = np.ascontiguousarray(actions[envs, :team]) if actions.size else actions
            gained = part.blank_gains()
            part.advance(playing[envs], moves, gained, seen, None, skip_forced, first_observer)
            self.progress[envs] = part.progress
            if gains.size:
                gains[envs, :team] = gained
            if rows.size:
                _put_padded(rows, envs, seen[0])
                _put_padded(masks, envs, seen[1])
                masks[envs, :, 0] = 1

    def _without_padding(self, actions: Ints, playing: Flags) -> Ints:
        """A padded action does nothing, and counts as masked."""
        is_padding = (actions >= self._real_actions[:, : actions.shape[1]]) & (actions != 0)
        if not is_padding.any():
            return actions
        self.progress["masked_actions"] += is_padding.sum(axis=1) * (playing & ~self.over())
        return np.where(is_padding, 0, actions)

    def clone(self) -> Self:
        twin = copy.copy(self)
        twin.parts = [part.clone() for part in self.parts]
        twin.progress, twin.episodes = self.progress.copy(), self.episodes.copy()
        twin._unseeded, twin._positions = self._unseeded.copy(), self._positions.copy()
        twin._fits, twin._real_actions = self._fits.copy(), self._real_actions.copy()
        return twin

    # Questions about the whole batch.

    def _gathered(self, arrays: Sequence[NDArray[Any]], *shape: int) -> NDArray[Any]:
        """Each part's array by environment, as one. By default, `shape` is the widest of theirs."""
        shape = shape or _widest([array.shape[1:] for array in arrays])
        whole = np.empty((self.num_envs, *shape), arrays[0].dtype)
        for envs, array in zip(self._envs, arrays, strict=True):
            _put_padded(whole, envs, array)
        return whole

    def _all_ready(self) -> list[Simulator[Any]]:
        return [self._ready(number) for number in range(len(self.parts))]

    def observations(self, one_turn: bool) -> tuple[Any, Mask]:
        if not self._is_one_wrapper:
            return super().observations(one_turn)
        # A wrapper's observations may have any form.
        seen, masks = zip(*(part.observations(one_turn) for part in self.parts), strict=True)
        return mapped(lambda *leaves: np.concatenate(leaves), *seen), np.concatenate(masks)

    def team_observations(self, spans: Sequence[Span] = ()) -> Any:
        if not self._is_one_wrapper:
            return super().team_observations()
        leading = self.num_envs, len(self.agents)
        return mapped(lambda a: a.reshape(*leading, *a.shape[1:]), self.observations(False)[0])

    def entities(self, first: int, observers: int, spans: Sequence[Span] = ()) -> Arrays:
        layout = self.entity_layout
        assert layout is not None
        if self._joined is not None:
            sample: Any = self._samples[0]
            worlds, lasting = (*self._joined, self.progress), self.per_episode(self._join_lasting)
            seen: Arrays = sample.write_entities(worlds, lasting, first, observers)
            return seen
        pieces = []
        for envs, part in zip(self._envs, self._all_ready(), strict=True):
            team = len(part.agents)
            real = min(observers, team) if first < team else 0
            pieces.append((envs, real, part.entities(min(first, team - 1), max(real, 1))))

        def gather(name: str) -> NDArray[Any]:
            is_shared = name in layout.shared
            leading = self.num_envs, 1 if is_shared else observers
            whole = np.zeros((*leading, *layout.shapes[name]), dtype_of(name))
            for envs, real, own in pieces:
                agents = slice(1 if is_shared else real)
                corner: Any = (envs, agents, *map(slice, own[name].shape[2:]))
                whole[corner] = own[name][:, agents]
            return whole

        seen = {name: gather(name) for name in layout.shapes if name not in layout.lasting}
        seen["action_mask"][:, :, 0] = 1
        return seen | self.per_episode(lambda: {name: gather(name) for name in layout.lasting})

    def _join_lasting(self) -> Arrays:
        parts: list[Any] = self.parts
        each = (part.per_episode(part.lasting_entities) for part in parts)
        joined: Arrays = mapped(lambda *arrays: np.concatenate(arrays), *each)
        return joined

    def shaping(self) -> Floats:
        if self._is_one_wrapper:
            return np.zeros(self.num_envs)
        if self._joined is None:
            return self._gathered([part.shaping() for part in self._all_ready()])
        sample: Any = self._samples[0]
        potentials = np.empty(self.num_envs)
        sample.drivers.shape(*self._joined, potentials)
        return potentials

    @property
    def returns(self) -> Floats:
        return self._gathered([part.returns for part in self._all_ready()])

    @property
    def agent_mask(self) -> Flags:
        if not self.pads_teams:
            return super().agent_mask
        return read_only(self._gathered([part.agent_mask for part in self.parts], len(self.agents)))

    @property
    def positions(self) -> NDArray[np.uint64]:
        if self._samples:
            return self._positions.copy()
        return self._gathered([part.positions for part in self.parts])

    @positions.setter
    def positions(self, positions: NDArray[np.uint64]) -> None:
        self._positions = positions
        for part, envs in zip(self.parts, self._envs, strict=True):
            part.positions = positions[envs]

    def links(self) -> Flags:
        team = len(self.agents)
        return self._gathered([part.links() for part in self._all_ready()], team, team)

    def states(self, span: Span | None = None) -> Float32s:
        states = [part.states() for part in self._all_ready()]
        if self._samples:
            usual = max(len(sample.state()) for sample in self._samples)
            if (longest := max(state.shape[1] for state in states)) > usual:
                raise InputError(
                    f"This instance's state has {longest} numbers, and state_space has {usual}. "
                    "To use state(), put the largest instance first."
                )
            return self._gathered(states, usual)[slice(*span or self._whole)]
        return self._gathered(states)[slice(*span or self._whole)]

    def most_rounds(self) -> int | None:
        limits = [part.most_rounds() or 0 for part in self.parts]
        return max(limits) if all(limits) and not self._samples else None


def _as_index(envs: list[int]) -> slice | Ints:
    """A slice where there are no gaps, since that gives views."""
    has_gaps = envs[-1] - envs[0] >= len(envs)
    return np.array(envs) if has_gaps else slice(envs[0], envs[-1] + 1)


def _join(lists: tuple[Any, Any], env: int, part: Any) -> None:
    put(lists[0], env, part.batch)
    put(lists[1], env, part.buffers)


def _put_padded(whole: NDArray[Any], envs: slice | Ints, own: NDArray[Any]) -> None:
    if own.shape[1:] != whole.shape[1:]:
        whole[envs] = 0
    corner: Any = (envs, *map(slice, own.shape[1:]))
    whole[corner] = own


def _widest_observation(parts: Sequence[Simulator[Any]]) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The padded shape, and the feature names. A number must mean the same in every part."""
    widest = max(parts, key=lambda part: len(part.feature_names))
    for part in parts:
        names, rank = part.feature_names, len(part.observation_shape)
        if rank != len(widest.observation_shape) or names != widest.feature_names[: len(names)]:
            raise InputError(
                "The cases of a mix must have the same features in their observations, and these "
                "do not. Give them one problem and one observation mode."
            )
    return _widest([part.observation_shape for part in parts]), widest.feature_names


def _widest_layout(parts: Sequence[Simulator[Any]]) -> EntityLayout | None:
    """The same for entities."""
    layouts = [layout for part in parts if (layout := part.entity_layout) is not None]
    if not layouts:
        return None
    first = layouts[0]
    kinds = [(layout.names, layout.shapes.keys()) for layout in layouts]
    if kinds != kinds[:1] * len(parts):
        raise InputError(
            "The cases of a mix must have the same entities in their observations, and these do "
            "not. Give them one problem, one observation mode and one layout."
        )
    shapes = {name: _widest([layout.shapes[name] for layout in layouts]) for name in first.shapes}
    shared = frozenset.intersection(*(layout.shared for layout in layouts))  # a wrapper shares none
    lasting = min(layout.lasting for layout in layouts)
    return first._replace(shapes=shapes, shared=shared, lasting=lasting)


def _widest(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    return tuple(map(max, zip(*shapes, strict=True)))
