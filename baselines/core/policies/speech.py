"""What a policy's agents say in a round, and how it reaches the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Ints
from reliefzoo.envs.core.simulation.radio import LinkedSimulator, as_messages


class Speech(NamedTuple):
    """By environment and seat, along one axis."""

    messages: Float32s
    lengths: Ints
    """Of each message, before it was padded. 0 for an agent that is silent."""

    @classmethod
    def of(cls, said: Any, leading: tuple[int, ...], bandwidth: int) -> "Speech":
        """From what `speak` returned, for one seat or for several."""
        seats = leading[0] if leading else 1
        messages = as_messages(
            np.zeros((*leading, 0)) if said is None else said, leading, bandwidth
        )
        length = messages.shape[-1]
        return cls(messages.reshape(seats, length).copy(), np.full(seats, length))

    @classmethod
    def joined(cls, seats: int, parts: Sequence[tuple[Any, "Speech"]]) -> "Speech":
        """Each part comes with its seats. Any other seat is silent."""
        longest = max((part.messages.shape[1] for _, part in parts), default=0)
        whole = cls(np.zeros((seats, longest), np.float32), np.zeros(seats, np.int64))
        for own, part in parts:
            whole.messages[own, : part.messages.shape[1]] = part.messages
            whole.lengths[own] = part.lengths
        return whole

    def carried(self, simulator: LinkedSimulator[Any], which: Flags) -> tuple[Float32s, Flags]:
        """Each seat's inbox, and whom it heard. Padding stays 0, and silence is not heard."""
        team, longest = (simulator.num_envs, len(simulator.agents)), self.messages.shape[1]
        inbox, heard = simulator.exchange(self.messages.reshape(*team, longest), which)
        lengths = self.lengths.reshape(team[0], 1, team[1])
        if lengths.min() < longest:
            inbox = np.where(np.arange(longest) < lengths[..., None], inbox, np.float32(0))
        seats = (len(self.lengths), team[1])
        return inbox.reshape(*seats, longest), (heard & (lengths > 0)).reshape(seats)
