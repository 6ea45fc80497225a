"""A list of shelters, and one of base stations, as an instance in metres."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import whole_number
from reliefzoo.envs.core.files import PathLike
from reliefzoo.envs.importing.job import Job, require_one
from reliefzoo.envs.importing.numbers import read_people
from reliefzoo.envs.importing.places import find_near, read_places
from reliefzoo.envs.importing.plane import Plane
from reliefzoo.envs.importing.repeats import warn_of_repeats
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.recovery.links import find_links, nearest_stations
from reliefzoo.envs.recovery.schema import MAX_SHELTERS, MAX_STATIONS

_OWN_SETTINGS = ("budget", "relay_range", "station_range")
SETTINGS = (*_OWN_SETTINGS, "availability")


def build(
    job: Job,
    *,
    shelters: PathLike,
    stations: PathLike | None = None,
    random_stations: int | None = None,
) -> Any:
    require_one(stations=stations, random_stations=random_stations)
    table = job.table("shelters", shelters, alone=stations is None)
    places = read_places(table)
    people = read_people(table)
    names = table.texts("name") or [""] * len(table)
    warn_of_repeats(table, places, names)
    table.require_at_most(MAX_SHELTERS)
    plane, points = job.plane(table, places, "m")
    if stations is None:
        count = whole_number("--random-stations", random_stations, 0, MAX_STATIONS)
        sites = _draw_stations(job, points, count)
    else:
        sites = _read_stations(job, job.table("stations", stations, alone=False), plane, points)

    settings = job.settings
    job.note(
        f"{counted(len(table), 'shelter')}, {sum(people):,} people, "
        f"{counted(len(sites), 'station')}."
    )
    if "availability" in job.given:
        job.note("Each episode draws which stations fail. To keep all, pass --set redraw=false.")
    else:
        job.note("All stations work. For new outages per episode, pass --set availability=0.7.")
    instance = job.finish(
        crs=plane.crs,
        shelters=[
            {"at": at, "people": heads, "name": name or None}
            for at, heads, name in zip(points.tolist(), people, names, strict=True)
        ],
        stations=sites.tolist(),
        redraw={"availability": settings.availability} if "availability" in job.given else None,
        **{name: getattr(settings, name) for name in _OWN_SETTINGS},
    )
    if "availability" not in job.given and len(sites):
        _check_challenge(job, instance, points, sites)
    return instance


def _check_challenge(job: Job, instance: Any, shelters: Floats, stations: Floats) -> None:
    cut_off = ~find_links(instance).connected & [own.people > 0 for own in instance.shelters]
    gaps = nearest_stations(stations, shelters)[0][cut_off] - instance.station_range
    relays = int(np.ceil(gaps / instance.relay_range).sum())  # a chain of its own for each
    if not cut_off.any():
        job.advice.append(
            "The problem is trivial: nobody is cut off, so every policy scores 1. Import with "
            "--set availability=0.7, or with fewer stations."
        )
    elif relays <= instance.budget:
        job.advice.append(
            f"The problem is trivial: {counted(relays, 'relay')} of the {instance.budget:,} can "
            "reconnect everybody. Import with a lower --set budget, or --set availability=0.7."
        )


def _draw_stations(job: Job, shelters: Floats, count: int) -> Floats:
    """Near shelters, since a list's bounding box may be mostly sea or mountains."""
    radius = 2 * job.settings.station_range
    job.made_up(f"{counted(count, 'station site')}, each within {radius:,g} m of a shelter")
    near = shelters[np.resize(job.rng.permutation(len(shelters)), count)]
    offsets = radius * np.sqrt(job.rng.random(count)) * np.exp(2j * np.pi * job.rng.random(count))
    sites: Floats = (near + np.column_stack([offsets.real, offsets.imag])).round(3)
    return sites


def _read_stations(job: Job, table: Table, plane: Plane, shelters: Floats) -> Floats:
    """One station per place, and only those from which the whole budget could reach a shelter."""
    settings = job.settings
    reach = settings.station_range + settings.budget * settings.relay_range
    places = read_places(table, cut=False)[table.kept]  # one just outside a box still serves it
    points = plane.project(places)
    near = find_near(table, places, plane, shelters, reach, "shelter")
    first = np.zeros(len(points), np.bool_)
    first[np.unique(points, axis=0, return_index=True)[1]] = True
    if far := int((~near).sum()):
        table.remarks.append(f"dropped {far:,} further than {reach:,.0f} m from every shelter")
    if twins := int((near & ~first).sum()):
        table.remarks.append(f"merged {twins:,} with another at the same place")
    table.keep(near & first)
    table.require_at_most(MAX_STATIONS)
    sites: Floats = points[near & first]
    return sites
