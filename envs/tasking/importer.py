"""A log of calls as an instance in km and hours, or a Solomon file in its own units."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import PathLike
from reliefzoo.envs.importing.incidents import merge_incidents
from reliefzoo.envs.importing.job import Job, require_one
from reliefzoo.envs.importing.kinds import read_capabilities, read_needs
from reliefzoo.envs.importing.numbers import read_durations, read_speeds
from reliefzoo.envs.importing.places import find_near, read_places
from reliefzoo.envs.importing.plane import Plane
from reliefzoo.envs.importing.solomon import Solomon
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.importing.text import listing, quote
from reliefzoo.envs.importing.times import read_times
from reliefzoo.envs.tasking.schema import (
    MAX_CAPABILITIES,
    MAX_RESPONDERS,
    MAX_TASKS,
    dealt_capabilities,
)

SETTINGS = ("speed", "tasks", "lead", "window", "skills")

# The city preset's, as shares of its mean window of 1.8 hours.
_DURATION = (0.1 / 1.8, 1.5 / 1.8)
_SPARE_TIME = (0.5 / 1.8, 1.5 / 1.8)
_SAME_REGION = 200.0  # km
_TRIVIAL = 0.95  # of the calls
_STRETCH = 500  # calls


def build(
    job: Job,
    *,
    tasks: PathLike,
    responders: PathLike | None = None,
    random_responders: int | None = None,
) -> Any:
    if random_responders is not None:
        whole_number("--random-responders", random_responders, 1, MAX_RESPONDERS)
    table = job.read("tasks", tasks, alone=responders is None)
    if isinstance(table, Solomon):
        return _from_solomon(job, table, responders, random_responders)
    require_one(responders=responders, random_responders=random_responders)

    places = read_places(table)
    times = merge_incidents(table, places, read_times(table))
    table.require_at_most(MAX_TASKS)
    kinds, needs = table.attempt("needs", lambda own: read_needs(own, MAX_CAPABILITIES))
    plane, points = job.plane(table, places, "km")
    calls = _calls(job, table, points, times, needs)
    if responders is None:
        crews = _draw_responders(job, points, kinds, random_responders or 0)
    else:
        homes = job.table("responders", responders, alone=False)
        crews = _read_responders(job, homes, plane, points, kinds)
    held = {number for crew in crews for number in crew["capabilities"]}
    if unserved := [kind for number, kind in enumerate(kinds) if number not in held]:
        table.warn(f"no responder can serve {listing(map(quote, unserved))}.")

    job.note(
        f"{counted(len(calls), 'task')} of {counted(len(kinds), 'kind')} over "
        f"{calls[-1]['arrival']:,.1f} hours, {counted(len(crews), 'responder')}."
    )
    instance = job.finish(
        crs=plane.crs,
        area=_area(calls, crews),
        responders=crews,
        tasks=calls,
        capability_names=kinds,
        redraw=_redraw(job, len(calls)),
    )
    if (accepted := _accepted_at_random(job, instance)) >= _TRIVIAL:
        job.advice.append(
            f"The problem is trivial: even random bids accept {accepted:.0%} of the calls. For "
            "policies to differ, import with fewer responders, a busier log, or --set speed, lead "
            "or skills lower."
        )
    return instance


def _accepted_at_random(job: Job, instance: Any) -> float:
    """The share of calls accepted if each goes to any responder who can serve it."""
    # Of a long log, a few stretches from its start to its end.
    length = min(job.settings.tasks or _STRETCH, _STRETCH, len(instance.tasks))
    rates, rng = [], np.random.default_rng(0)
    for start in np.unique(np.linspace(0, len(instance.tasks) - length, 5).astype(int)):
        tasks = instance.tasks[start : start + length]
        stretch = instance.model_copy(update={"tasks": tasks, "redraw": None})
        simulator = job.problem.configure(instance=stretch).simulator()
        simulator.reset()
        turns = (1, length * len(instance.responders))
        simulator.play(rng.integers(1, simulator.action_count, turns))
        rates.append(simulator.metrics()["acceptance_rate"] or 0.0)
    return float(np.mean(rates))


def _calls(
    job: Job, table: Table, points: Floats, times: Floats, needs: list[list[int]]
) -> list[dict[str, Any]]:
    """In order of arrival, with windows made up as in the city preset."""
    order = np.argsort(times, kind="stable")
    if (np.diff(times) < 0).any():
        table.remarks.append("sorted by time")
    settings, count = job.settings, len(table)
    drawn = job.rng.random((count, 3)).T
    durations = table.attempt("duration", read_durations)[order]
    shortest, longest = np.multiply(_DURATION, settings.window)
    if unknown := int(np.isnan(durations).sum()):
        job.made_up(f"{counted(unknown, 'duration')} of {shortest:.2g} to {longest:.2g} h")
    durations = np.where(np.isnan(durations), shortest + (longest - shortest) * drawn[0], durations)
    least, most = np.multiply(_SPARE_TIME, settings.window)
    job.made_up(
        f"windows that open within {2 * settings.lead:g} h of the call, and leave "
        f"{least:.2g} to {most:.2g} h to spare"
    )
    arrivals = times[order] - times.min()
    starts = arrivals + 2 * settings.lead * drawn[1]
    ends = starts + durations + least + (most - least) * drawn[2]
    hours = np.column_stack([arrivals, starts, ends, durations]).round(9).tolist()
    names, places = table.texts("name", exact=True) or [""] * count, points.tolist()
    return [
        {
            "at": places[row],
            **dict(zip(("arrival", "start", "end", "duration"), own, strict=True)),
            "needs": needs[row],
            "name": names[row] or None,
        }
        for row, own in zip(order.tolist(), hours, strict=True)
    ]


def _draw_responders(job: Job, calls: Floats, kinds: list[str], count: int) -> list[dict[str, Any]]:
    job.made_up(f"the homes of {counted(count, 'responder')}, at the places of calls")
    homes = calls[np.resize(job.rng.permutation(len(calls)), count)]
    return _crews(job, homes, np.full(count, np.nan), _deal_kinds(job, kinds, count), None)


def _read_responders(
    job: Job, table: Table, plane: Plane, calls: Floats, kinds: list[str]
) -> list[dict[str, Any]]:
    places = read_places(table)[table.kept]
    near = find_near(table, places, plane, calls, _SAME_REGION, "call")
    table.skip(~near, f"further than {_SAME_REGION:g} km from every call")
    table.require_at_most(MAX_RESPONDERS)
    held = read_capabilities(table, kinds) or _deal_kinds(job, kinds, len(table))
    is_set = "speed" in job.given
    speeds = np.full(len(table), np.nan) if is_set else table.attempt("speed", read_speeds)
    return _crews(job, plane.project(places[near]), speeds, held, table.texts("name", exact=True))


def _deal_kinds(job: Job, kinds: list[str], count: int) -> list[list[int]]:
    each = min(job.settings.skills or len(kinds), len(kinds))
    served = "every kind" if each == len(kinds) else f"{each} of the kinds"
    job.made_up(f"that each responder serves {served}")
    return [dealt_capabilities(index, each, len(kinds)) for index in range(count)]


def _crews(
    job: Job, homes: Floats, speeds: Floats, held: list[list[int]], names: list[str] | None
) -> list[dict[str, Any]]:
    if not (speeds > 0).all():
        job.made_up(f"a speed of {job.settings.speed:g} km/h")
    speeds = np.where(speeds > 0, speeds, job.settings.speed)
    rows = zip(homes.tolist(), speeds.tolist(), held, names or [""] * len(homes), strict=True)
    return [
        {"home": home, "speed": speed, "capabilities": own, "name": name or None}
        for home, speed, own, name in rows
    ]


def _area(calls: list[dict[str, Any]], crews: list[dict[str, Any]]) -> list[float]:
    points = np.array([call["at"] for call in calls] + [crew["home"] for crew in crews])
    return [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]


def _redraw(job: Job, calls: int) -> dict[str, int] | None:
    window = job.settings.tasks
    if window is None or window >= calls:
        job.note("Each episode plays all calls. For N consecutive ones, import with --set tasks=N.")
        return None
    job.note(
        f"Each episode draws {window:,} consecutive calls. To play all, pass --set redraw=false."
    )
    return {"tasks": window}


def _from_solomon(job: Job, file: Solomon, responders: PathLike | None, count: int | None) -> Any:
    if responders is not None or set(job.given) - {"speed"}:
        raise InputError(
            f"{file.source} is a Solomon file, which gives its own depot and windows. Leave out "
            "--responders, and every --set but speed. --random-responders N sets the vehicles."
        )
    count = count or whole_number(f"{file.source}: vehicles", file.vehicles, 1, MAX_RESPONDERS)
    home, speed = [file.depot.x, file.depot.y], job.given.get("speed", 1.0)
    crews = [{"home": home, "speed": speed, "capabilities": [0]}] * count
    calls = [
        {
            "at": [customer.x, customer.y],
            "arrival": 0.0,
            "start": customer.ready,
            "end": customer.due + customer.service,  # the due date limits the start
            "duration": customer.service,
            "needs": [0],
        }
        for customer in file.customers
    ]
    job.note(
        f"{file.source} (Solomon): kept {counted(len(calls), 'task')}, all known at time 0; "
        f"{counted(count, 'responder')} at the depot. Loads and the way back are left out."
    )
    return job.finish(area=_area(calls, crews), responders=crews, tasks=calls)
