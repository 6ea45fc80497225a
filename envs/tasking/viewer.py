"""Pictures, text and GeoJSON of an episode.

A picture has the map with each responder's route, beside each responder's timeline.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reliefzoo.envs.core.drawing import viewer
from reliefzoo.envs.core.drawing.geojson import Feature, Style, line, point
from reliefzoo.envs.core.drawing.maps import add_scale_bar, legible, literal_text, write_name
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.tasking.schema import Instance, Plan

_RECENT = 200  # tasks: a frame leaves out older ones
_MOST_LABELS = 24
_LONGEST_LABEL = 18  # characters
_GREY, _YELLOW = "#8c8c8c", "#F0E442"

_REJECTED = Style("Never served", 6, 7, hollow=True)


class _Visit(NamedTuple):
    task: int
    origin: tuple[float, float]
    leaves: float
    begin: float
    finish: float


class Viewer(viewer.Viewer):
    """Frame `k` shows the decisions on the first `k` tasks."""

    inches = (12.0, 5.6)

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance = instance
        self._accepted = {
            number: (given.responder, given.begin)
            for number, given in enumerate(plan.assignments)
            if given is not None and given.responder is not None and given.begin is not None
        }

    @property
    def last_frame(self) -> int:
        return len(self._instance.tasks)

    def _time(self, frame: int) -> float:
        return self._instance.tasks[frame - 1].arrival if frame else 0.0

    def _heading(self, frame: int) -> str:
        hours = [self._instance.tasks[n].duration for n in self._accepted if n < frame]
        return (
            f"Task {frame} of {self.last_frame}, hour {self._time(frame):.1f}: {len(hours)} "
            f"accepted ({len(hours) / max(frame, 1):.0%}), {sum(hours):.1f} hours served"
        )

    def _routes(self, frame: int) -> list[list[_Visit]]:
        """Each responder's recent visits, in the order of time."""
        tasks, responders = self._instance.tasks, self._instance.responders
        places = [responder.home for responder in responders]
        routes: list[list[_Visit]] = [[] for _ in responders]
        decided = [(begin, n, who) for n, (who, begin) in self._accepted.items() if n < frame]
        for begin, number, who in sorted(decided):
            task = tasks[number]
            leaves = begin - math.dist(places[who], task.at) / responders[who].speed
            if number >= frame - _RECENT:
                visit = _Visit(number, places[who], leaves, begin, begin + task.duration)
                routes[who].append(visit)
            places[who] = task.at
        return routes

    def _rejected(self, frame: int) -> list[int]:
        return [n for n in range(max(frame - _RECENT, 0), frame) if n not in self._accepted]

    def draw(self, figure: Figure, frame: int) -> None:
        figure.suptitle(self._heading(frame))
        routes = self._routes(frame)
        self._draw_map(figure.add_axes((0.05, 0.17, 0.36, 0.74)), frame, routes)
        self._draw_timelines(figure.add_axes((0.53, 0.17, 0.45, 0.74)), frame, routes)
        handles = [
            Line2D([], [], label="Home", marker="^", ls="", color=colour(0), ms=9),
            Line2D([], [], label="Route", marker="o", color=colour(0), ms=4, lw=0.9),
            Line2D([], [], label="Rejected", marker="x", ls="", color=_GREY),
            Line2D([], [], label="Latest task", marker="o", ls="", color=_YELLOW, ms=12),
            Patch(label="Work", color=colour(0)),
            Patch(label="Travel", color=colour(0), alpha=0.3, lw=0),
            Line2D([], [], label="Now", color="black", ls=":"),
        ]
        figure.legend(handles=handles, loc="lower center", ncols=len(handles), frameon=False)

    def _draw_map(self, axes: Axes, frame: int, routes: list[list[_Visit]]) -> None:
        instance, tasks = self._instance, self._instance.tasks
        axes.update_datalim(np.reshape(instance.area, (2, 2)))
        if frame:
            axes.plot(*tasks[frame - 1].at, "o", color=_YELLOW, ms=15, zorder=0)
        rejected = np.reshape([tasks[n].at for n in self._rejected(frame)], (-1, 2))
        axes.plot(rejected[:, 0], rejected[:, 1], "x", color=_GREY, ms=4)
        legs = [(visit.origin, tasks[visit.task].at) for route in routes for visit in route]
        colours = [colour(index) for index, route in enumerate(routes) for _ in route]
        axes.add_collection(LineCollection(legs, colors=colours, linewidths=0.9, alpha=0.55))
        ends = np.reshape([leg[1] for leg in legs], (-1, 2))
        axes.scatter(ends[:, 0], ends[:, 1], 18, colours, linewidths=0, zorder=2)
        homes = np.array([responder.home for responder in instance.responders])
        colours = [colour(index) for index in range(len(homes))]
        axes.scatter(homes[:, 0], homes[:, 1], 90, colours, marker="^", ec="white", zorder=3)
        if len(homes) <= _MOST_LABELS:
            for responder in instance.responders:
                if responder.name:
                    write_name(axes, responder.name, *responder.home)
        if frame and (name := tasks[frame - 1].name):
            write_name(axes, name, *tasks[frame - 1].at)
        axes.margins(0.04)
        axes.autoscale_view()
        axes.set_aspect("equal", adjustable="datalim")
        if instance.crs is not None:
            add_scale_bar(axes, metres_per_unit=1000.0)

    def _draw_timelines(self, axes: Axes, frame: int, routes: list[list[_Visit]]) -> None:
        tasks, count = self._instance.tasks, len(routes)
        for index, route in enumerate(routes):
            if not route:
                continue
            trips = [(visit.leaves, visit.begin - visit.leaves) for visit in route]
            work = [(visit.begin, visit.finish - visit.begin) for visit in route]
            row, fill = (index - 0.35, 0.7), colour(index)
            axes.broken_barh(trips, row, facecolor=fill, alpha=0.3)
            axes.broken_barh(work, row, facecolor=fill, edgecolor="white", linewidth=0.4)
        opened = [tasks[number].start for number in self._rejected(frame)]
        axes.plot(opened, [count] * len(opened), "x", color=_GREY, ms=4)
        axes.axvline(self._time(frame), color="black", ls=":", lw=1)
        shown = tasks[max(frame - _RECENT, 0) : frame]
        since = shown[0].arrival if shown else 0.0
        until = max((task.end for task in shown), default=0.0)
        axes.set_xlim(since, until + 0.01 * (until - since) if until > since else since + 1.0)
        axes.set_ylim(count + 0.6, -0.6)
        rows = range(0, count, 1 + count // (_MOST_LABELS + 1))
        labels = [*(legible(self._label(row)) for row in rows), "Rejected"]
        axes.set_yticks([*rows, count], labels, size=8, **literal_text())
        axes.set_xlabel("Hours")
        if not any(responder.name for responder in self._instance.responders):
            axes.set_ylabel("Responder {capabilities}")
        axes.spines[["top", "right"]].set_visible(False)

    def _label(self, index: int) -> str:
        responder = self._instance.responders[index]
        label = responder.name or f"{index} {{{','.join(map(str, responder.capabilities))}}}"
        label = "".join(character if character.isprintable() else " " for character in label)
        return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"

    def text(self, frame: int) -> str:
        lines, now = [self._heading(frame)], self._time(frame)
        if frame:
            winner = self._accepted.get(frame - 1)
            fate = "was rejected" if winner is None else f"went to responder_{winner[0]}"
            lines.append(f"The latest task, number {frame - 1}, {fate}.")
        lines.append("Commitments (task: from hour-to hour):")
        for index, route in enumerate(self._routes(frame)):
            ahead = [f"{v.task}: {v.begin:.2f}-{v.finish:.2f}" for v in route if v.finish >= now]
            lines.append(f"responder_{index}  {', '.join(ahead) or 'free'}")
        return "\n".join(lines)


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    """Tasks, homes and the responders' routes, for a GIS."""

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
