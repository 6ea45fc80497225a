"""Communities and the routes of stations and drones, for a GIS."""

from collections import Counter
from collections.abc import Iterator

from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.envs.importing.features import Feature, line, point


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    visits = Counter(at for slot in plan.served for at in set(slot))
    for index, at in enumerate(instance.communities):
        name = instance.names[index] if instance.names else None
        yield point("community", at, index=index, name=name, slots_served=visits[index])
    drones = instance.drones or []
    routes = plan.destinations(len(drones))
    for seat, agent in enumerate(instance.agents):
        is_drone = seat >= len(instance.stations)
        role, index = ("drone", seat - len(instance.stations)) if is_drone else ("station", seat)
        visited = (agent.start, *(slot[seat] for slot in routes))
        stops = [instance.communities[at] for at in visited if at is not None]
        breakdown = {"breakdown": instance.breakdowns[seat]} if instance.breakdowns else {}
        yield point(role, stops[0], index=index, budget=agent.budget, **breakdown)
        yield from line("flight" if is_drone else "route", stops, **{role: index})
