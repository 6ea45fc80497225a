"""Solomon's text format for routing with time windows, and the files of its solutions."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import PathLike
from reliefzoo.envs.core.problem import InstanceLike
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.text import quote


class Customer(NamedTuple):
    number: float
    x: float
    y: float
    demand: float
    ready: float
    due: float
    """The latest start of service."""
    service: float


class Solomon(NamedTuple):
    source: str
    vehicles: int
    depot: Customer
    customers: list[Customer]


def is_solomon(text: str) -> bool:
    pattern = r"^\s*VEHICLES?\s+NUMBER\s+CAPACITY\b"
    return re.search(pattern, text[:1000].replace("\r", "\n"), re.I | re.M) is not None


def read_solomon(text: str, source: str) -> Solomon:
    limits.require_within(source, "rows", max(map(text.count, "\r\n")), limits.MAX_ROWS)
    vehicles = None
    sites: list[Customer] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = line.strip("\x1a").split(maxsplit=8)
        if not words or (not sites and not words[0].isdecimal()):
            continue
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = []
        if vehicles is None and len(values) == 2:
            vehicles = int(words[0][:9])
        elif len(values) == len(Customer._fields) and all(map(math.isfinite, values)):
            sites.append(Customer(*values))
        elif vehicles is not None:
            raise InputError(
                f"{source}, line {number}: {quote(line)} is not a customer's seven numbers. "
                "Correct it, or download the file again."
            )
    if vehicles is None or len(sites) < 2:
        raise InputError(f"{source} lacks its vehicles, depot or customers. Download it again.")
    return Solomon(source, vehicles, sites[0], sites[1:])


def solomon_plan(instance: InstanceLike, solution: PathLike) -> dict[str, Any]:
    """A published solution, with lines such as "Route #1: 5 3 7", as a plan for `audit`.

    `instance` is the import of the Solomon file. Route `k` goes to responder `k - 1`, who begins
    each task as early as possible.
    """
    given: Any = find_problem("tasking").read_instance(instance)
    routes = _read_routes(Path(solution))
    if len(routes) > len(given.responders):
        raise InputError(
            f"{solution} has {len(routes)} routes, and the instance has {len(given.responders)} "
            f"responders. Import it with --random-responders {len(routes)}."
        )
    assignments: list[dict[str, float] | None] = [None] * len(given.tasks)
    for index, (responder, route) in enumerate(zip(given.responders, routes, strict=False)):
        here, free = responder.home, 0.0
        for customer in route:
            if not 1 <= customer <= len(assignments) or assignments[customer - 1]:
                raise InputError(
                    f"{solution} visits customer {customer} twice, or the instance has no such "
                    "customer. Give the solution of this instance."
                )
            task = given.tasks[customer - 1]
            begin = max(task.start, free + math.dist(here, task.at) / responder.speed)
            assignments[customer - 1] = {"responder": index, "begin": begin}
            here, free = task.at, begin + task.duration
    return {"assignments": assignments}


def _read_routes(path: Path) -> list[list[int]]:
    text = limits.decode(limits.read_content(path), path.name, None)[0].replace("\r", "\n")
    routes = re.findall(r"^[ \t]*Route[ \t#\d]*:([ \t\d]*)", text, re.I | re.M)
    if not routes:
        raise InputError(f"{path} has no line such as 'Route #1: 5 3 7'. Give a solution file.")
    return [[int(word[:12]) for word in route.split()] for route in routes]
