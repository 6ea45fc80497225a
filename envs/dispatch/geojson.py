"""Communities and the stations' routes, for a GIS."""

from collections import Counter
from collections.abc import Iterator

from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.envs.importing.features import Feature, line, point


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    visits = Counter(at for slot in plan.served for at in set(slot))
    for index, at in enumerate(instance.communities):
        name = instance.names[index] if instance.names else None
        yield point("community", at, index=index, name=name, slots_served=visits[index])
    for index, station in enumerate(instance.stations):
        served = (slot[index] for slot in plan.served)
        stops = [instance.communities[at] for at in (station.start, *served) if at is not None]
        yield point("station", stops[0], index=index, budget=station.budget)
        yield from line("route", stops, station=index)
