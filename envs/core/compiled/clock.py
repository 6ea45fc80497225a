"""The clock of every time limit. It stands still while Numba compiles or loads a kernel."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core import event, types

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.compiled.kernels import compiled_as

Alarm = Flags
"""One flag, which a kernel reads with `has_rung`."""


class _Clock(event.Listener):
    def __init__(self, source: Callable[[], float]) -> None:
        self._source, self._lock = source, threading.Lock()
        self._compilers = 0  # they nest
        self._stopped_at = self._lost = 0.0
        event.register("numba:compiler_lock", self)

    def __call__(self) -> float:
        with self._lock:
            return (self._stopped_at if self._compilers else self._source()) - self._lost

    def on_start(self, event: Any) -> None:
        with self._lock:
            if not self._compilers:
                self._stopped_at = self._source()
            self._compilers += 1

    def on_end(self, event: Any) -> None:
        with self._lock:
            self._compilers -= 1
            if not self._compilers:
                self._lost += self._source() - self._stopped_at


now = _Clock(time.monotonic)
cpu_now = _Clock(time.process_time)


@contextmanager
def alarm_at(deadline: float) -> Iterator[Alarm]:
    """An alarm that rings once `now()` passes `deadline`: kernels cannot read a clock."""
    alarm, is_over = np.array([now() >= deadline]), threading.Event()

    def watch() -> None:
        while (left := deadline - now()) > 0:
            if is_over.wait(min(left + 0.001, 60.0)):
                return
        alarm[0] = True

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield alarm
    finally:
        is_over.set()
        watcher.join()


def _has_rung(_typing_context: Any, alarm: Any) -> Any:
    """For kernels. The compiler could move a plain read out of its loop."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        flag = context.make_array(alarm)(context, builder, arguments[0]).data
        byte = builder.load_atomic(flag, "monotonic", 1)
        return builder.icmp_unsigned("!=", byte, byte.type(0))

    return types.boolean(alarm), generate


@compiled_as(_has_rung)
def has_rung(alarm: Alarm) -> bool:
    return bool(alarm[0])
