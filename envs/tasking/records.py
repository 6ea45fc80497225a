"""Between the lists of an instance and the records that kernels read."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.tasking.dynamics import RESPONDER, TASK
from reliefzoo.envs.tasking.schema import Responder, Task


def as_bits(capabilities: Iterable[int]) -> int:
    return sum(1 << capability for capability in set(capabilities))


@lru_cache(maxsize=1024)
def from_bits(bits: int) -> tuple[int, ...]:
    return tuple(index for index in range(bits.bit_length()) if bits >> index & 1)


def task_records(tasks: list[Task]) -> Record:
    rows = [(*t.at, t.arrival, t.start, t.end, t.duration, as_bits(t.needs)) for t in tasks]
    return np.array(rows, TASK)


def responder_records(responders: list[Responder]) -> Record:
    return np.array([(*r.home, r.speed, as_bits(r.capabilities)) for r in responders], RESPONDER)


def task_fields(tasks: Record) -> list[dict[str, Any]]:
    return [
        {
            "at": (x, y),
            "arrival": arrival,
            "start": start,
            "end": end,
            "duration": duration,
            "needs": from_bits(needs),
        }
        for x, y, arrival, start, end, duration, needs in tasks.tolist()
    ]


def responder_fields(responders: Record) -> list[dict[str, Any]]:
    return [
        {"home": (x, y), "speed": speed, "capabilities": from_bits(held)}
        for x, y, speed, held in responders.tolist()
    ]
