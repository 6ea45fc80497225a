"""Keeps a run to its minutes. Time spent compiling does not count."""

import math
from collections.abc import Callable

from reliefzoo.envs.core.compiled.clock import cpu_now, now

# Each stage may take this much work, however short the run or busy the machine. At the usual
# sizes, that is enough for every stage.
_GRACE_CPU_SECONDS = 3.0


class OutOfTimeError(Exception):
    """Ends a stage from deep within it."""


class Stopwatch:
    def __init__(self, started: float, minutes: float | None) -> None:
        """`started` is by `clock.now`."""
        self.started, self.allowed = started, 60 * (minutes or math.inf)
        self.on_check: Callable[[], None] = lambda: None
        self.begin_stage()

    def seconds(self) -> float:
        return now() - self.started

    def after(self, share: float) -> float:
        """The time at which this share of the run is over."""
        return self.started + share * self.allowed

    def begin_stage(self, deadline: float | None = None) -> None:
        """By default, a stage may last until the end of the run."""
        self._deadline = self.after(1.0) if deadline is None else deadline
        self._grace_ends = cpu_now() + _GRACE_CPU_SECONDS

    def has_time(self) -> bool:
        """Call this or `check` often within a stage."""
        self.on_check()
        return now() <= self._deadline or cpu_now() <= self._grace_ends

    def check(self) -> None:
        if not self.has_time():
            raise OutOfTimeError
