"""A batch whose settings have changed, while some episodes still run under the earlier ones."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask
from reliefzoo.envs.core.simulation.entities import Arrays
from reliefzoo.envs.core.simulation.parts import Parts
from reliefzoo.envs.core.simulation.simulator import Simulator, Span


class Handover(Parts):
    """Each part is a whole batch. An environment moves to the last when it starts an episode."""

    def __init__(self, running: Simulator[Any], following: Simulator[Any]) -> None:
        """Both have been reset, and have the same spaces."""
        earlier, self._owners = [running], np.zeros(running.num_envs, np.int64)
        if isinstance(running, Handover):
            in_use, self._owners = np.unique(running._owners, return_inverse=True)
            earlier = [running.parts[number] for number in in_use]
        envs = [list(range(running.num_envs))] * (len(earlier) + 1)
        super().__init__(following.scenario, [*earlier, following], envs)
        following.continue_from(running)
        self.continue_from(running)

    def settled(self) -> Simulator[Any]:
        """The last part alone, once it plays every environment."""
        if (self._owners < len(self.parts) - 1).any():
            return self
        self.parts[-1].continue_from(self)
        return self.parts[-1]

    @property
    def positions(self) -> NDArray[np.uint64]:
        return self.parts[-1].positions

    @positions.setter
    def positions(self, _positions: NDArray[np.uint64]) -> None:
        """The last part has them already."""

    def start(self, which: Flags, span: Span) -> None:
        self._ready(len(self.parts) - 1).reset(which)
        self._owners[which] = len(self.parts) - 1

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
        for number, part in enumerate(self._all_ready()):
            is_own, seen = self._owners == number, part.blank_observations(observations[0].shape[1])
            gained = np.zeros_like(gains)
            part.advance(playing & is_own, actions, gained, seen, None, skip_forced, first_observer)
            if gains.size:
                gains[is_own] = gained[is_own]
            observations[0][is_own], observations[1][is_own] = seen[0][is_own], seen[1][is_own]

    def entities(self, first: int, observers: int, spans: Sequence[Span] = ()) -> Arrays:
        seen = [part.entities(first, observers) for part in self._all_ready()]
        return {name: self._gathered([own[name] for own in seen]) for name in seen[0]}

    def clone(self) -> Self:
        twin = super().clone()
        twin._owners = self._owners.copy()
        return twin

    def _home(self, env: int) -> tuple[Simulator[Any], int]:
        return self._ready(self._owners[env]), env

    def _gathered(self, arrays: Sequence[NDArray[Any]], *shape: int) -> NDArray[Any]:
        whole = arrays[0].copy()
        for number, array in enumerate(arrays[1:], 1):
            whole[self._owners == number] = array[self._owners == number]
        return whole
