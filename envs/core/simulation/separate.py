"""Batches in which each environment has a simulator of its own, such as for users' instances."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s
from reliefzoo.envs.core.compiled.batch import put, repeated
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.drivers import Drivers
from reliefzoo.envs.core.simulation.radio import LinkedSimulator, linked
from reliefzoo.envs.core.simulation.simulator import Simulator, Span


class SeparateSimulators(LinkedSimulator[Any]):
    """Hands each question about an environment to that environment's own simulator."""

    releases_gil = False

    def __init__(self, scenario: Any, num_envs: int, first: Simulator[Any]) -> None:
        """`first` gives the spaces, and stands for every member until the first reset."""
        self._first = first
        super().__init__(scenario, num_envs)

    def build(self) -> None:
        self.observation_shape = self._first.observation_shape
        self.feature_names = self._first.feature_names
        self.members = [self._first] * self.num_envs
        self.reserve(self.num_envs * self._first.bytes)

    def name_agents(self) -> list[str]:
        return self._first.agents

    def count_actions(self) -> int:
        return self._first.action_count

    def instance(self, env: int = 0) -> Instance:
        return self.members[env].instance()

    def plan(self, env: int = 0) -> Plan:
        return self.members[env].plan()

    def metrics(self, env: int = 0) -> Metrics:
        return self.members[env].metrics()

    def view(self, env: int = 0) -> Any:
        return self.members[env].view()

    def known_to(self, agent: int | None, env: int = 0) -> Any:
        return self.members[env].known_to(agent)

    def lasting(self, view: Any, env: int) -> Any:
        return self.members[env].lasting(view, 0)

    def states(self, span: Span | None = None) -> Float32s:
        return np.stack([self.state(env) for env in range(*span or self._whole)])

    def links(self) -> Flags:
        return np.concatenate([linked(member).links() for member in self.members])

    def state(self, env: int = 0) -> Float32s:
        state = self.members[env].state()
        if state.shape != (usual := self._first.state().shape):
            raise InputError(
                f"This instance's state has {len(state)} numbers, and state_space has {usual[0]}. "
                "To use state(), give instances of one size."
            )
        return state


class InstanceSimulators(SeparateSimulators):
    """Plays `instances=`. Each episode gets a new simulator, so their arrays may differ in size."""

    def __init__(self, scenario: Any, num_envs: int = 1) -> None:
        super().__init__(scenario, num_envs, scenario.episode(0)[1].simulator())
        self._lists: dict[str, Any] = {}
        self._positions = np.zeros(self.num_envs, np.uint64)  # in a list of instances
        instances, mode = scenario.instances, scenario.settings.observation
        if mode not in instances.checked_modes:
            for position in range(len(instances.listed)):
                self._member_for(0, position)
            instances.checked_modes.add(mode)

    def _member_for(self, seed: int, position: int) -> Simulator[Any]:
        name, scenario = self.scenario.episode(seed, position)
        member: Simulator[Any] = scenario.simulator()
        self.require_same_spaces(member, name)
        return member

    def seed(self, seeds: int | Sequence[int | None], which: Flags | None = None) -> Flags:
        chosen = super().seed(seeds, which)
        np.copyto(self._positions, self.progress["stream"], where=chosen)
        return chosen

    def start(self, which: Flags, span: Span) -> None:
        for env in (span[0] + np.flatnonzero(which[slice(*span)])).tolist():
            now = self.progress[env : env + 1]
            member = self._member_for(int(now["stream"][0]), int(self._positions[env]))
            member.seed(0)  # any seed: its place in our `progress` has the real one
            member.progress, self.members[env] = now, member
            member.reset()
            for part, items in self._lists.items():
                put(items, env, getattr(member, part))
            self._positions[env : env + 1] += np.uint64(self.num_envs)

    @property
    def drivers(self) -> Drivers:
        return self._first.drivers

    @property
    def batch(self) -> Any:
        return self._listed("batch")

    @property
    def buffers(self) -> Any:
        return self._listed("buffers")

    def _listed(self, part: str) -> Any:
        """The members' batches or notes, as one batch for the drivers."""
        if self.num_envs == 1:  # so that the drivers need not compile again, for a list
            return getattr(self.members[0], part)
        if not self._first.releases_gil:
            return [getattr(member, part) for member in self.members]
        if part not in self._lists:
            self._lists[part] = repeated(getattr(self._first, part), self.num_envs)
            for env, member in enumerate(self.members):
                put(self._lists[part], env, getattr(member, part))
        return self._lists[part]

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.members = [member.fork() for member in self.members]
        twin.progress, twin.episodes = self.progress.copy(), self.episodes.copy()
        twin._positions = self._positions.copy()
        twin._share_progress()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_lists": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, members=[copy.copy(member) for member in state["members"]])
        self._share_progress()

    def _share_progress(self) -> None:
        """Copying cuts the members' `progress` off from ours, of which it must be a view."""
        for env, member in enumerate(self.members):
            member.progress = self.progress[env : env + 1]
