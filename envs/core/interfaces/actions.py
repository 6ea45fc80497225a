"""Checks on the actions and messages that users hand in. Kernels trust what has passed them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints
from reliefzoo.envs.core.errors import InputError, unknown, whole_number


def one_action(action: Any, agent: str, count: int) -> int:
    """An action as an int, if it lies in a space of `count` actions."""
    if type(action) is int and 0 <= action < count:
        return action
    if isinstance(action, np.ndarray) and action.size == 1:
        action = action.item()
    return whole_number(f"The action of {agent}", action, 0, count - 1)


def joint_action(actions: Mapping[str, Any], agents: list[str], count: int) -> list[int]:
    """The parallel API's dict of actions, in agent order."""
    if not isinstance(actions, (dict, Mapping)):
        raise InputError(f"Give a dict from agents to actions, not {type(actions).__name__}.")
    if len(actions) == len(agents) and all(map(actions.__contains__, agents)):
        return [one_action(actions[agent], agent, count) for agent in agents]
    for agent in actions:
        if agent not in agents:
            raise unknown("agent", agent, agents)
    absent = next(agent for agent in agents if agent not in actions)
    raise InputError(f"There is no action for {absent}. Give 0 to do nothing.")


def action_array(actions: Any, shape: tuple[int, ...], count: int) -> Ints:
    """A batch of actions as a fresh array."""
    given = np.asarray(actions)
    if given.shape != shape or given.dtype.kind not in "iu":
        raise InputError(
            f"actions must be whole numbers of shape {shape}, "
            f"not {given.dtype} of shape {given.shape}."
        )
    if given.min() < 0 or given.max() >= count:
        where = np.argwhere((given < 0) | (given >= count))[0].tolist()
        raise InputError(f"actions{where} is {given[tuple(where)]}, outside 0 to {count - 1}.")
    return np.array(given, dtype=np.int64, order="C")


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
