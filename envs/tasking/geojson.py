"""Tasks, homes and the responders' routes, for a GIS."""

from collections.abc import Iterator

from reliefzoo.envs.core.drawing.geojson import Feature, Style, line, point
from reliefzoo.envs.tasking.schema import Instance, Plan

_REJECTED = Style("Never served", 6, 7, hollow=True)


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    def named(capabilities: list[int]) -> str:
        names = instance.capability_names
        return "; ".join(names[number] if names else str(number) for number in capabilities)

    stops: list[list[tuple[float, float, int]]] = [[] for _ in instance.responders]
    for index, (task, given) in enumerate(zip(instance.tasks, plan.assignments, strict=True)):
        responder, begin = (given.responder, given.begin) if given else (None, None)
        if responder is not None and begin is not None:
            stops[responder].append((begin, task.duration, index))
        yield point(
            "task",
            task.at,
            _REJECTED if responder is None else Style("Accepted tasks", responder, 5),
            index=index,
            name=task.name,
            needs=named(task.needs),
            arrival=task.arrival,
            accepted=responder is not None,
            responder=responder,
            begin=begin,
        )
    for index, one in enumerate(instance.responders):
        skills = named(one.capabilities)
        home = Style("Homes", index, 11, hollow=True)
        yield point("home", one.home, home, index=index, name=one.name, capabilities=skills)
        route = [one.home, *(instance.tasks[task].at for *_, task in sorted(stops[index]))]
        yield from line("route", route, Style("Routes", index), responder=index)
