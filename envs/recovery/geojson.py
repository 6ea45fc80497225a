"""Shelters, stations, relays and the links in use, for a GIS."""

from collections.abc import Iterator

from reliefzoo.envs.core.drawing.geojson import Feature, Style, line, point
from reliefzoo.envs.recovery.links import NO_PATH, find_links
from reliefzoo.envs.recovery.schema import Instance, Plan

_CUT_OFF, _RECONNECTED = Style("Shelters still cut off", 1, 8), Style("Shelters reconnected", 2, 7)
_NEVER_CUT_OFF = Style("Shelters never cut off", None, 6)
_STATION, _FAILED = Style("Stations", 0, 9), Style("Failed stations", 3, 9, hollow=True)
_RELAY, _LINK = Style("Relays", 6, 3), Style("Links", 6)


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    links, before = find_links(instance, plan), find_links(instance).connected.tolist()
    hops = [None if count == NO_PATH else count for count in links.hops.tolist()]
    for index, shelter in enumerate(instance.shelters):
        now = _CUT_OFF if hops[index] is None else _RECONNECTED
        yield point(
            "shelter",
            shelter.at,
            _NEVER_CUT_OFF if before[index] else now,
            index=index,
            **shelter.model_dump(exclude={"at"}),
            connected=hops[index] is not None,
            connected_before=before[index],
            hops=hops[index],
        )
    for index, at in enumerate(instance.stations):
        yield point("station", at, _STATION, index=index)
    for at in instance.failed_stations or ():
        yield point("failed_station", at, _FAILED)
    for index, at in enumerate(plan.relays):
        yield point("relay", at, _RELAY, index=index, hops=hops[links.shelter_count + index])
    for ends in links.places[links.pairs].tolist():
        yield from line("link", ends, _LINK)
