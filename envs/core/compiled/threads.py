"""Spreads a batch's environments over threads. Kernels release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise

from numba import config

from reliefzoo.envs.core.errors import whole_number
from reliefzoo.envs.core.simulation.simulator import Span

MAX_THREADS = 256
_ENVS_WORTH_A_THREAD = 128


def split(num_envs: int, threads: int | None) -> list[Span]:
    """One span of environments per thread.

    By default a large batch gets every core that this process may use. Process pools such as
    joblib's and Ray's say how many that is through `NUMBA_NUM_THREADS` or `OMP_NUM_THREADS`.
    """
    if threads is None:
        cores: int = config.NUMBA_NUM_THREADS  # type: ignore[attr-defined, unused-ignore]
        allowed = os.environ.get("OMP_NUM_THREADS", "")
        cores = min(cores, int(allowed)) if allowed.isdecimal() else cores
        threads = max(1, min(cores, MAX_THREADS, num_envs // _ENVS_WORTH_A_THREAD))
    count = min(whole_number("threads", threads, 1, MAX_THREADS), num_envs)
    return list(pairwise(num_envs * part // count for part in range(count + 1)))


def run_spans(work: Callable[[Span], None], spans: list[Span]) -> None:
    """Do the first span on this thread and the others beside it."""
    others = [_pool(os.getpid()).submit(work, span) for span in spans[1:]]
    try:
        work(spans[0])
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits no threads."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="reliefzoo")
