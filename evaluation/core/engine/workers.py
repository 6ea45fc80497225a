"""Runs independent jobs in this process, on all cores or on a cluster, and shows progress."""

import logging
import os
import pickle
import socket
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError, missing_extra, whole_number
from reliefzoo.evaluation.core.reports.formats import printable

Result = TypeVar("Result")
MAX_JOBS = 1024
_RETRIES = 5  # on Ray, for a job whose worker dies
_CONNECT_SECONDS = 5
_PACE_SECONDS = 20.0  # jobs differ much in length, so the time left follows the recent ones


def all_cores() -> int:
    from joblib import cpu_count  # slow to import

    return min(int(cpu_count()), MAX_JOBS)


def run_jobs(
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    jobs: int = 1,
    ray: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each job's index and result as it finishes: on `jobs` processes, or a Ray cluster."""
    jobs = whole_number("jobs", jobs, 1, MAX_JOBS)
    if ray is None and min(jobs, len(arguments)) <= 1:
        return ((index, function(*each)) for index, each in enumerate(arguments))
    import cloudpickle  # slow to import, as is joblib
    from joblib import Parallel, delayed

    def sent(each: tuple[Any, ...]) -> bytes:
        try:
            return bytes(cloudpickle.dumps((function, each)))
        except Exception as error:  # a user's object may hold anything
            raise InputError(
                f"The work cannot be sent to other processes: {error}. Give a policy as "
                "module:attribute, or leave out --jobs."
            ) from None

    paths = [os.path.abspath(path) for path in sys.path]  # noqa: PTH100
    calls = ((index, paths, sent(each)) for index, each in enumerate(arguments))
    if ray is not None:
        return _run_on_ray(_in_worker, list(calls), ray)
    pool = Parallel(min(jobs, len(arguments)), return_as="generator_unordered", batch_size=1)
    finished: Iterator[tuple[int, Result]] = pool(delayed(_in_worker)(*call) for call in calls)
    return finished


def _in_worker(index: int, paths: list[str], work: bytes) -> tuple[int, Any]:
    """Workers outlive a command, so they must learn where this one's modules lie."""
    sys.path.extend(path for path in paths if path not in sys.path)
    function, arguments = pickle.loads(work)
    return index, function(*arguments)


@contextmanager
def progress_bar(
    title: str, shown: bool, lines_only: bool = False
) -> Iterator[Callable[..., None]]:
    """Yield `report(share_done, note="")`: a bar on a terminal, else a line per tenth."""
    console = Console(stderr=True)
    columns = (
        TextColumn(title),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    live = shown and console.is_terminal and not lines_only
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, tenths, started = bar.add_task("", total=1.0), 0, now()
    recent = deque([(started, 0.0)])

    def report(share: float, note: str = "") -> None:
        nonlocal tenths
        if not shown:
            return
        moment, share = now(), min(share, 1.0)
        if share > recent[-1][1]:
            recent.append((moment, share))
        while len(recent) > 2 and recent[1][0] < moment - _PACE_SECONDS:
            recent.popleft()
        since, share_then = recent[0]
        parts = [printable(note)]
        if share_then < share < 1 and moment > started + 2:
            parts.append(_time_left((moment - since) * (1 - share) / (share - share_then)))
        note = ", ".join(filter(None, parts))
        bar.update(task, completed=share, description=note)
        if not live and int(share * 10) > tenths and moment > started + 2:
            tenths = int(share * 10)
            console.out(f"{title} {share:.0%} {note}".rstrip(), highlight=False)

    if live:
        bar.start()
    try:
        yield report
    finally:
        if live:
            bar.stop()


def _time_left(seconds: float) -> str:
    if seconds < 90:
        return f"about {max(seconds, 1):.0f} s left"
    minutes = seconds / 60
    return f"about {minutes:.0f} min left" if minutes < 120 else f"about {minutes / 60:.0f} h left"


def _run_on_ray(
    function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], address: str
) -> Iterator[Result]:
    """Yield each call's result as it finishes. A connection that the caller made is reused."""
    if find_spec("ray") is None:
        raise missing_extra("ray", "--ray")
    import ray

    ours = not ray.is_initialized()
    if ours:
        _connect(address)
    pending: list[Any] = []
    try:
        remote = ray.remote(function).options(max_retries=_RETRIES, num_cpus=1)
        pending = [remote.remote(*each) for each in arguments]
        while pending:
            (finished,), pending = ray.wait(pending)
            yield ray.get(finished)
    except ray.exceptions.RayTaskError as failure:
        raise failure.cause from failure  # the job's own error, as without Ray
    finally:
        for job in pending:
            ray.cancel(job)
        if ours:
            ray.shutdown()


def _connect(address: str) -> None:
    import ray

    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if address != "auto":
            if not (host and port.isdecimal()):
                raise ValueError('it must be HOST:PORT or "auto"')
            # Ray would keep trying a wrong address for minutes.
            socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError, OverflowError) as error:
        reason = str(error).rstrip(".")
        raise InputError(
            f"Cannot reach a Ray cluster at {address!r}: {reason}. Start one: ray start --head"
        ) from None
