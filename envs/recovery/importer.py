"""A list of shelters, and one of base stations, as an instance in metres."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import whole_number
from reliefzoo.envs.importing.api import Draft, Source, require_one
from reliefzoo.envs.importing.places import read_places
from reliefzoo.envs.importing.plane import MAX_RADIUS, Plane, place_beside, project
from reliefzoo.envs.importing.rows import read_sites
from reliefzoo.envs.importing.text import counted
from reliefzoo.envs.recovery.links import find_links, nearest_stations
from reliefzoo.envs.recovery.schema import MAX_SHELTERS, MAX_STATIONS

_OWN_SETTINGS = ("budget", "relay_range", "station_range")
SETTINGS = (*_OWN_SETTINGS, "availability")
# A larger budget connects a shelter to its nearest working station, so most of these may fail.
_NEAREST = 100


def build(
    draft: Draft,
    *,
    shelters: Source,
    stations: Source | None = None,
    random_stations: int | None = None,
) -> Any:
    require_one(stations=stations, random_stations=random_stations)
    table = draft.table("shelters", shelters, alone=stations is None)
    read_sites(table, MAX_SHELTERS)
    plane, extent = project(table, "m")
    points, people = table.values["point"], table.values["people"].tolist()
    names = table.values["name"]
    if stations is None:
        count = whole_number("--random-stations", random_stations, 0, MAX_STATIONS)
        sites = _draw_stations(draft, points, count)
    else:
        sites = _read_stations(draft, stations, plane, points)

    settings, may_fail = draft.settings, "availability" in draft.given
    sizes = f"{counted(len(table), 'shelter')}, {sum(people):,} people"
    outages = "All stations work. For new outages per episode, pass --set availability=0.7."
    if may_fail:
        outages = "Each episode draws which stations fail. To keep all, pass --set redraw=false."
    draft.notes += [f"{sizes}, {counted(len(sites), 'station')}.", outages, extent]
    instance = draft.finish(
        crs=plane.crs,
        shelters=[
            {"at": at, "people": heads, "name": name or None}
            for at, heads, name in zip(points.tolist(), people, names, strict=True)
        ],
        stations=sites.tolist(),
        redraw={"availability": settings.availability} if may_fail else None,
        **{name: getattr(settings, name) for name in _OWN_SETTINGS},
    )
    if not may_fail and len(sites):
        _check_challenge(draft, instance, points, sites)
    return instance


def _check_challenge(draft: Draft, instance: Any, shelters: Floats, stations: Floats) -> None:
    cut_off = ~find_links(instance).connected & [own.people > 0 for own in instance.shelters]
    gaps = nearest_stations(stations, shelters)[0][cut_off] - instance.station_range
    relays = int(np.ceil(gaps / instance.relay_range).sum())  # a chain of its own for each
    if not cut_off.any():
        draft.advice.append(
            "The problem is trivial: nobody is cut off, so every policy scores 1. Import with "
            "--set availability=0.7, or with fewer stations."
        )
    elif relays <= instance.budget:
        draft.advice.append(
            f"The problem is trivial: {counted(relays, 'relay')} of the {instance.budget:,} can "
            "reconnect everybody. Import with a lower --set budget, or --set availability=0.7."
        )


def _draw_stations(draft: Draft, shelters: Floats, count: int) -> Floats:
    """Near shelters, since a list's bounding box may be mostly sea or mountains."""
    radius = 2 * draft.settings.station_range
    draft.made_up.append(
        f"{counted(count, 'station site')}, each within {radius:,g} m of a shelter"
    )
    near = shelters[np.resize(draft.rng.permutation(len(shelters)), count)]
    offsets = (
        radius * np.sqrt(draft.rng.random(count)) * np.exp(2j * np.pi * draft.rng.random(count))
    )
    sites: Floats = (near + np.column_stack([offsets.real, offsets.imag])).round(3)
    return sites


def _read_stations(draft: Draft, stations: Source, plane: Plane, shelters: Floats) -> Floats:
    """One station per place: all that the budget reaches, and those that a larger one may need."""
    reach = draft.settings.station_range + draft.settings.budget * draft.settings.relay_range
    table = draft.table("stations", stations, alone=False)
    read_places(table, cut=False)  # one just outside a box still serves it
    first = np.unique(plane.project(table.values["place"]), axis=0, return_index=True)[1]
    table.leave_out(~np.isin(np.arange(len(table)), first), "at the same place as another")
    gaps = place_beside(table, plane, shelters, "shelter")
    if (spare := gaps > reach).any():
        nearest = KDTree(table.values["point"]).query(shelters, min(_NEAREST, len(table)))[1]
        spare[nearest] = gaps[nearest] > max(reach, MAX_RADIUS)
    table.leave_out(spare, f"beyond {reach:,.0f} m and each shelter's {_NEAREST} nearest")
    table.require_at_most(MAX_STATIONS)
    return table.values["point"]
