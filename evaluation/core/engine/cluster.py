"""Runs jobs on a Ray cluster that is already up."""

import logging
import socket
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from typing import Any, TypeVar

from reliefzoo.envs.core.errors import InputError, missing_extra

Result = TypeVar("Result")
_RETRIES = 5  # for a job whose worker dies
_CONNECT_SECONDS = 5


def run_on_ray(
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
