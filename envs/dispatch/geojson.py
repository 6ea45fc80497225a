"""Communities and the routes of stations and drones, for a GIS."""

from collections import Counter
from collections.abc import Iterator

from reliefzoo.envs.core.drawing.geojson import Feature, Style, line, point
from reliefzoo.envs.dispatch.neglect import never_served
from reliefzoo.envs.dispatch.schema import Instance, Plan

_COMMUNITY, _NEVER_SERVED = Style("Communities", None, 6), Style("Never served", 6, 8)
_BROKEN = Style("Broken down here", 6, 14, hollow=True)


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    visits = Counter(at for slot in plan.served for at in set(slot))
    left_out = never_served(instance, plan).tolist()
    for index, at in enumerate(instance.communities):
        name = instance.names[index] if instance.names else None
        yield point(
            "community",
            at,
            _NEVER_SERVED if left_out[index] else _COMMUNITY,
            index=index,
            name=name,
            slots_served=visits[index],
            never_served=left_out[index],
        )
    drones = instance.drones or []
    routes = plan.destinations(len(drones))
    for seat, agent in enumerate(instance.agents):
        is_drone = seat >= len(instance.stations)
        role, index = ("drone", seat - len(instance.stations)) if is_drone else ("station", seat)
        visited = (agent.start, *(slot[seat] for slot in routes))
        stops = [instance.communities[at] for at in visited if at is not None]
        breakdown = {"breakdown": instance.breakdowns[seat]} if instance.breakdowns else {}
        start = Style(f"Starts of {role}s", seat, 11, hollow=True)
        yield point(role, stops[0], start, index=index, budget=agent.budget, **breakdown)
        way = "flight" if is_drone else "route"
        yield from line(way, stops, Style(f"{way.title()}s", seat), **{role: index})
        if (slot := breakdown.get("breakdown")) is not None and slot < len(routes):
            yield point("breakdown", stops[-1], _BROKEN, slot=slot, **{role: index})
