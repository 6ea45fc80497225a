"""Shelters, stations, relays and the links in use, for a GIS."""

from collections.abc import Iterator

from reliefzoo.envs.importing.features import Feature, line, point
from reliefzoo.envs.recovery.links import NO_PATH, find_links
from reliefzoo.envs.recovery.schema import Instance, Plan


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    links, before = find_links(instance, plan), find_links(instance).connected.tolist()
    hops = [None if count == NO_PATH else count for count in links.hops.tolist()]
    for index, shelter in enumerate(instance.shelters):
        yield point(
            "shelter",
            shelter.at,
            index=index,
            **shelter.model_dump(exclude={"at"}),
            connected=hops[index] is not None,
            connected_before=before[index],
            hops=hops[index],
        )
    for index, at in enumerate(instance.stations):
        yield point("station", at, index=index)
    for index, at in enumerate(plan.relays):
        yield point("relay", at, index=index, hops=hops[links.shelter_count + index])
    for ends in links.places[links.pairs].tolist():
        yield from line("link", ends)
