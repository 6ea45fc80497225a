"""A log of calls as an instance in km and hours, or a Solomon file in its own units."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.importing import values
from reliefzoo.envs.importing.api import Draft, Source, require_one
from reliefzoo.envs.importing.headers import Rank
from reliefzoo.envs.importing.places import read_places
from reliefzoo.envs.importing.plane import SAME_REGION, Plane, place_beside, project
from reliefzoo.envs.importing.rows import merge_incidents
from reliefzoo.envs.importing.solomon import Solomon
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import counted, listing, quote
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
_TRIVIAL = 0.95  # of the calls
_STRETCH = 500  # calls


def build(
    draft: Draft,
    *,
    tasks: Source,
    responders: Source | None = None,
    random_responders: int | None = None,
) -> Any:
    if random_responders is not None:
        whole_number("--random-responders", random_responders, 1, MAX_RESPONDERS)
    table = draft.read("tasks", tasks, alone=responders is None)
    if isinstance(table, Solomon):
        return _from_solomon(draft, table, responders, random_responders)
    require_one(responders=responders, random_responders=random_responders)

    read_places(table)
    read_times(table)
    merge_incidents(table)
    table.require_at_most(MAX_TASKS)
    kinds, needs = values.read_needs(table, MAX_CAPABILITIES)
    plane, extent = project(table, "km")
    points, calls = table.values["point"], _calls(draft, table, needs)
    if responders is None:
        crews = _draw_responders(draft, points, kinds, random_responders or 0)
    else:
        homes = draft.table("responders", responders, alone=False)
        crews = _read_responders(draft, homes, plane, points, kinds)
    held = {number for crew in crews for number in crew["capabilities"]}
    if unserved := [kind for number, kind in enumerate(kinds) if number not in held]:
        table.warnings.append(f"No responder can serve {listing(map(quote, unserved))}.")

    sizes = f"{counted(len(calls), 'task')} of {counted(len(kinds), 'kind')}"
    hours = f"{calls[-1]['arrival']:,.1f} hours"
    draft.notes += [f"{sizes} over {hours}, {counted(len(crews), 'responder')}.", extent]
    instance = draft.finish(
        crs=plane.crs,
        area=_area(calls, crews),
        responders=crews,
        tasks=calls,
        capability_names=kinds,
        redraw=_redraw(draft, len(calls)),
    )
    if (accepted := _accepted_at_random(draft, instance)) >= _TRIVIAL:
        draft.advice.append(
            f"The problem is trivial: even random bids accept {accepted:.0%} of the calls. For "
            "policies to differ, import with fewer responders, a busier log, or --set speed, lead "
            "or skills lower."
        )
    return instance


def _accepted_at_random(draft: Draft, instance: Any) -> float:
    """The share of calls accepted if each goes to any responder who can serve it."""
    # Of a long log, a few stretches from its start to its end.
    length = min(draft.settings.tasks or _STRETCH, _STRETCH, len(instance.tasks))
    rates, rng = [], np.random.default_rng(0)
    for start in np.unique(np.linspace(0, len(instance.tasks) - length, 5).astype(int)):
        tasks = instance.tasks[start : start + length]
        stretch = instance.model_copy(update={"tasks": tasks, "redraw": None})
        simulator = draft.problem.configure(instance=stretch).simulator()
        simulator.reset()
        turns = (1, length * len(instance.responders))
        simulator.play(rng.integers(1, simulator.action_count, turns))
        rates.append(simulator.metrics()["acceptance_rate"] or 0.0)
    return float(np.mean(rates))


def _calls(draft: Draft, table: Table, needs: list[list[int]]) -> list[dict[str, Any]]:
    """In order of arrival, with windows made up as in the city preset."""
    points, times = table.values["point"], table.values["time"]
    order = np.argsort(times, kind="stable")
    if (np.diff(times) < 0).any():
        table.remarks.append("sorted by time")
    settings, count = draft.settings, len(table)
    drawn = draft.rng.random((count, 3)).T
    durations = values.read_durations(table)[order]
    shortest, longest = np.multiply(_DURATION, settings.window)
    if unknown := int(np.isnan(durations).sum()):
        draft.made_up.append(f"{counted(unknown, 'duration')} of {shortest:.2g} to {longest:.2g} h")
    durations = np.where(np.isnan(durations), shortest + (longest - shortest) * drawn[0], durations)
    least, most = np.multiply(_SPARE_TIME, settings.window)
    draft.made_up.append(
        f"windows that open within {2 * settings.lead:g} h of the call, and leave "
        f"{least:.2g} to {most:.2g} h to spare"
    )
    arrivals = times[order] - times.min()
    starts = arrivals + 2 * settings.lead * drawn[1]
    ends = starts + durations + least + (most - least) * drawn[2]
    hours = np.column_stack([arrivals, starts, ends, durations]).round(9).tolist()
    names = table.texts("name", Rank.EXACT) or [""] * count
    rows = zip(order.tolist(), points[order].tolist(), hours, strict=True)
    return [
        {"at": at, "needs": needs[row], "name": names[row] or None}
        | {"arrival": arrival, "start": start, "end": end, "duration": duration}
        for row, at, (arrival, start, end, duration) in rows
    ]


def _draw_responders(
    draft: Draft, calls: Floats, kinds: list[str], count: int
) -> list[dict[str, Any]]:
    draft.made_up.append(f"the homes of {counted(count, 'responder')}, at the places of calls")
    homes = calls[np.resize(draft.rng.permutation(len(calls)), count)]
    return _crews(draft, homes, np.full(count, np.nan), _deal_kinds(draft, kinds, count), None)


def _read_responders(
    draft: Draft, table: Table, plane: Plane, calls: Floats, kinds: list[str]
) -> list[dict[str, Any]]:
    read_places(table)
    far = place_beside(table, plane, calls, "call") > SAME_REGION / 1000
    table.skip(far, f"further than {SAME_REGION / 1000:g} km from every call")
    table.require_at_most(MAX_RESPONDERS)
    held = values.read_capabilities(table, kinds) or _deal_kinds(draft, kinds, len(table))
    is_set = "speed" in draft.given
    speeds = np.full(len(table), np.nan) if is_set else values.read_speeds(table)
    return _crews(draft, table.values["point"], speeds, held, table.texts("name", Rank.EXACT))


def _deal_kinds(draft: Draft, kinds: list[str], count: int) -> list[list[int]]:
    each = min(draft.settings.skills or len(kinds), len(kinds))
    served = "every kind" if each == len(kinds) else f"{each} of the kinds"
    draft.made_up.append(f"that each responder serves {served}")
    return [dealt_capabilities(index, each, len(kinds)) for index in range(count)]


def _crews(
    draft: Draft, homes: Floats, speeds: Floats, held: list[list[int]], names: list[str] | None
) -> list[dict[str, Any]]:
    if not (speeds > 0).all():
        draft.made_up.append(f"a speed of {draft.settings.speed:g} km/h")
    speeds = np.where(speeds > 0, speeds, draft.settings.speed)
    rows = zip(homes.tolist(), speeds.tolist(), held, names or [""] * len(homes), strict=True)
    return [
        {"home": home, "speed": speed, "capabilities": own, "name": name or None}
        for home, speed, own, name in rows
    ]


def _area(calls: list[dict[str, Any]], crews: list[dict[str, Any]]) -> list[float]:
    points = np.array([call["at"] for call in calls] + [crew["home"] for crew in crews])
    return [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]


def _redraw(draft: Draft, calls: int) -> dict[str, int] | None:
    window = draft.settings.tasks
    if window is None or window >= calls:
        draft.notes.append("Each episode plays all calls. To play N, import with --set tasks=N.")
        return None
    draft.notes.append(
        f"Each episode draws {window:,} consecutive calls. To play all, pass --set redraw=false."
    )
    return {"tasks": window}


def _from_solomon(draft: Draft, file: Solomon, responders: Source | None, count: int | None) -> Any:
    if responders is not None or set(draft.given) - {"speed"}:
        raise InputError(
            f"{file.source} is a Solomon file, which gives its own depot and windows. Leave out "
            "--responders, and every --set but speed. --random-responders N sets the vehicles."
        )
    count = count or whole_number(f"{file.source}: vehicles", file.vehicles, 1, MAX_RESPONDERS)
    home, speed = [file.depot.x, file.depot.y], draft.given.get("speed", 1.0)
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
    draft.notes.append(
        f"{file.source} (Solomon): kept {counted(len(calls), 'task')}, all known at time 0; "
        f"{counted(count, 'responder')} at the depot. Loads and the way back are left out."
    )
    return draft.finish(area=_area(calls, crews), responders=crews, tasks=calls)
