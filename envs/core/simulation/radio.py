"""The messages that agents send each other once in a round."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Float32s
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.simulation.simulator import Simulator

LinkedSimulator = Simulator


def as_messages(given: Any, leading: tuple[int, ...], bandwidth: int) -> Float32s:
    """A user's messages as an array with these `leading` axes, and one more for the numbers."""
    try:
        messages = np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"messages must be an array of numbers: {error}") from None
    if messages.dtype.kind not in "biuf" or messages.shape[:-1] != leading or not messages.ndim:
        shape = ", ".join([*map(str, leading), f"at most {bandwidth}"])
        raise InputError(
            f"messages must be numbers of shape ({shape}), "
            f"not {messages.dtype} of shape {messages.shape}."
        )
    if messages.shape[-1] > bandwidth:
        raise InputError(
            f"A message has {messages.shape[-1]} numbers, and bandwidth is {bandwidth}. "
            "Send fewer, or raise bandwidth."
        )
    if messages.dtype != np.float32:
        messages = np.clip(messages, -(2.0**100), 2.0**100)  # so that the cast cannot overflow
    return np.require(messages, np.float32, ["C", "W"])


def linked(simulator: Simulator[Any]) -> Simulator[Any]:
    """The simulator, if its agents have radios."""
    simulator.scenario.require_radios()
    return simulator
