"""A batch made of parts: for a mix of scenarios, for a user's instances and for wrappers."""

from __future__ import annotations

import copy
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


def mixed(scenarios: Sequence[Scenario]) -> Simulator[Any]:
    """A batch with a scenario for each environment. Those with the same object share a part."""
    groups: dict[int, list[int]] = {}
    for env, scenario in enumerate(scenarios):
        groups.setdefault(id(scenario), []).append(env)
    parts: list[Simulator[Any]] = [
        scenarios[envs[0]].simulator(len(envs)) for envs in groups.values()
    ]
    if len(parts) == 1:
        return parts[0]
    return Parts(scenarios[0], parts, list(groups.values()))


class Parts(Simulator[Any]):
    """Hands each environment to the simulator that plays it, and pads what they give with zeros.

    A padded agent takes no turn, gains nothing and has only action 0. A padded action is masked.
    """

    def __init__(
        self, scenario: Scenario, parts: list[Simulator[Any]], envs: list[list[int]]
    ) -> None:
        """`envs` lists each part's environments, in ascending order."""
        super().__init__(scenario, sum(map(len, envs)))
        self.parts, self._envs = parts, [_as_index(own) for own in envs]
        self._homes = {env: (n, at) for n, own in enumerate(envs) for at, env in enumerate(own)}
        self.agents = max((part.agents for part in parts), key=len)
        self.action_count = max(part.action_count for part in parts)
        self.observation_shape, self.feature_names = _widest_observation(parts)
        self.entity_layout = _widest_layout(parts)
        self.observation_range = min(part.observation_range for part in parts)
        self.reserve(sum(part.bytes for part in parts))
        # By environment and agent, how many actions are no padding.
        self._real_actions = np.zeros((self.num_envs, len(self.agents)), np.int64)
        for part, own in zip(parts, self._envs, strict=True):
            self._real_actions[own, : len(part.agents)] = part.action_count
        self.agent_mask = read_only(self._real_actions > 0)
        self._pads_actions = bool((self._real_actions < self.action_count).any())
        self._is_one_wrapper = scenario.wrapper is not None and all(
            part.scenario is scenario for part in parts
        )
        # With a user's instances, each environment is a part that lasts for one episode.
        self._sample: Simulator[Any] | None = None
        self._positions = np.zeros(self.num_envs, np.uint64)  # in a list of instances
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
        sample, instances = scenario.sample().simulator(), scenario.instances
        batch = cls(scenario, [sample] * num_envs, envs)
        batch._sample = sample
        if scenario.settings.observation not in instances.checked_modes:
            for position in range(len(instances.listed)):
                batch._part_for(0, position)
            instances.checked_modes.add(scenario.settings.observation)
        return batch

    def _part_for(self, seed: int, position: int) -> Simulator[Any]:
        name, scenario = self.scenario.episode(seed, position)
        part: Simulator[Any] = scenario.simulator()
        self.require_same_spaces(part, name)
        return part

    def _ready(self, number: int) -> Simulator[Any]:
        """A part, brought up to date: `progress` and `max_cycles` are kept here."""
        part = self.parts[number]
        part.progress, part.max_cycles = self.progress[self._envs[number]], self.max_cycles
        return part

    def _home(self, env: int) -> tuple[Simulator[Any], int]:
        """The environment's part, and its index there."""
        number, index = self._homes[env]
        return self._ready(number), index

    @cached_property
    def _joined(self) -> tuple[Any, Any] | None:
        """Instances' batches and buffers as lists, so that one compiled call plays them all."""
        sample: Any = self._sample
        # For one environment, the drivers need not compile again.
        if sample is None or not sample.releases_gil or self.num_envs == 1:
            return None
        joined = repeated(sample.batch, self.num_envs), repeated(sample.buffers, self.num_envs)
        for env, part in enumerate(self.parts):
            _join(joined, env, part)
        return joined

    # Playing.

    def set_streams(self, streams: NDArray[np.uint64], which: Flags) -> None:
        super().set_streams(streams, which)
        np.copyto(self._positions, streams, where=which)
        if self._sample is None:
            for number, envs in enumerate(self._envs):
                self._ready(number).set_streams(streams[envs], which[envs])

    def start(self, which: Flags, span: Span) -> None:
        for number in sorted({self._homes[env][0] for env in np.flatnonzero(which).tolist()}):
            envs = self._envs[number]
            if self._sample is not None:
                self._renew(number)
            part = self._ready(number)
            part.reset(which[envs])
            self.progress[envs] = part.progress

    def _renew(self, env: int) -> None:
        """Give an environment the simulator of its next instance."""
        stream, position = int(self.progress["stream"][env]), int(self._positions[env])
        part = self.parts[env] = self._part_for(stream, position)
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
            sample: Any = self._sample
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

    @cached_property
    def _fits(self) -> list[bool]:
        """By part: whether it can work in slices of this batch's arrays, with nothing copied."""
        ours = (len(self.agents), self.action_count, self.observation_shape)
        return [
            isinstance(envs, slice)
            and (len(part.agents), part.action_count, part.observation_shape) == ours
            for part, envs in zip(self.parts, self._envs, strict=True)
        ]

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
        return twin

    # Questions about the whole batch.

    def _gathered(self, arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Each part's array by environment, as one."""
        shape = _widest([array.shape[1:] for array in arrays])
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
            sample: Any = self._sample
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
        sample: Any = self._sample
        potentials = np.empty(self.num_envs)
        sample.drivers.shape(*self._joined, potentials)
        return potentials

    @property
    def returns(self) -> Floats:
        return self._gathered([part.returns for part in self._all_ready()])

    def links(self) -> Flags:
        return self._gathered([part.links() for part in self._all_ready()])

    def states(self, span: Span | None = None) -> Float32s:
        states = [part.states() for part in self._all_ready()]
        if self._sample is not None:
            usual = len(self._sample.state())
            if unusual := {state.shape[1] for state in states} - {usual}:
                raise InputError(
                    f"This instance's state has {min(unusual)} numbers, and state_space has "
                    f"{usual}. To use state(), give instances of one size."
                )
        return self._gathered(states)[slice(*span or self._whole)]

    def most_rounds(self) -> int | None:
        limits = [part.most_rounds() or 0 for part in self.parts]
        return max(limits) if all(limits) and self._sample is None else None

    # Questions about one environment.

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


def _widest_observation(parts: list[Simulator[Any]]) -> tuple[tuple[int, ...], tuple[str, ...]]:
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


def _widest_layout(parts: list[Simulator[Any]]) -> EntityLayout | None:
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
