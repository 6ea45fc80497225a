"""Pictures, text and GeoJSON of an episode.

A picture has the map with open tasks and stations' trails, beside the budget that each has left.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.drawing import viewer
from reliefzoo.envs.core.drawing.geojson import Feature, Style, line, point
from reliefzoo.envs.core.drawing.maps import add_scale_bar, write_name
from reliefzoo.envs.core.drawing.sightlines import Knowledge, legend_of_knowledge
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.dispatch.schema import Instance, Plan
from reliefzoo.envs.dispatch.settings import Settings

_TRAIL = 6  # slots
_UNSEEN = "#8B0000"
_BROKEN: dict[str, Any] = {"marker": "X", "ls": "", "color": "#444444", "ms": 10}
_LEFT_OUT: dict[str, Any] = {"marker": "s", "ls": "", "color": "black", "ms": 8, "mfc": "none"}
_DRONE: dict[str, Any] = {"marker": "D", "ls": "", "mfc": "none", "mew": 2}
_TASK = {"marker": "o", "ls": "", "ms": 11}
_MOST_LABELS = 40
_LARGEST_AREA, _ALL_AREAS = 520, 8_000  # of the tasks, in square points

_COMMUNITY, _NEVER_SERVED = Style("Communities", None, 6), Style("Never served", 6, 8)
_BREAKDOWN = Style("Broken down here", 6, 14, hollow=True)


class _Moment(NamedTuple):
    weights: Floats  # as the slot opened
    positions: Ints
    travelled: Floats
    score: float
    failed: Flags  # as the slot opened
    knowledge: Knowledge | None


class Viewer(viewer.Viewer):
    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance, self._plan = instance, plan
        self._places = np.array(instance.communities)
        self._budgets = np.array([agent.budget for agent in instance.agents])
        self._moments: list[_Moment] = []
        self._replay({})

    def show_knowledge(self, settings: Settings) -> None:
        # The instance already holds the outcome of the settings that would override it.
        names = {name for name in settings.of_the_team if settings.scope(name) == "run"}
        self._replay(settings.model_dump(include=names, exclude_unset=True))

    def _replay(self, local: dict[str, Any]) -> None:
        problem = find_problem(self._instance.env)
        simulator = problem.configure({"redraw": False, **local}, None, self._instance).simulator()
        simulator.reset()
        world, self._moments = simulator.world(), []
        self._agents = simulator.agents
        self._remembers = local.get("observation") != "sensed"
        self._trail = 1 if local else _TRAIL  # longer ones would hide the links
        for slot in [None, *self._plan.destinations(len(self._instance.drones or ()))]:
            shown, failed = world.weights.copy(), simulator.view().failed
            known = Knowledge.of(simulator, self._places[world.positions]) if local else None
            if slot is not None:
                simulator.play(np.array([[0 if at is None else at + 1 for at in slot]]))
            after = world.positions.copy(), world.travelled.copy(), float(world.now["total_weight"])
            self._moments.append(_Moment(shown, *after, failed, known))

    @property
    def last_frame(self) -> int:
        return len(self._plan.served)

    def _heading(self, frame: int) -> str:
        return f"Slot {frame} of {self.last_frame}: total weight {self._moments[frame].score:.1f}"

    def _served(self, frame: int) -> list[int]:
        return [at for at in self._plan.served[frame - 1] if at is not None] if frame else []

    def _is_over(self, frame: int) -> bool:
        """Only then does a picture sum up the episode."""
        return frame >= len(self._instance.weights)

    def _left_out(self, frame: int) -> Floats:
        """The places that were never served."""
        if not self._is_over(frame):
            return self._places[:0]
        return self._places[never_served(self._instance, self._plan)]

    def draw(self, figure: Figure, frame: int) -> None:
        figure.suptitle(self._heading(frame))
        # Drones and breakdowns make the legend longer.
        lift = 0.05 if self._instance.drones or self._instance.breakdowns else 0.03
        self._draw_map(figure.add_axes((0.08, 0.14 + lift, 0.66, 0.78 - lift)), frame)
        self._draw_budgets(figure.add_axes((0.82, 0.2, 0.15, 0.66)), frame)
        handles, is_local = self._legend(frame), self._moments[frame].knowledge is not None
        knowledge = legend_of_knowledge("slot") if is_local else []
        style: dict[str, Any] = {"fontsize": 9, "columnspacing": 1.0} if is_local else {}
        figure.legend(
            handles=[*handles, *knowledge], loc="lower center", ncols=4, frameon=False, **style
        )

    def _legend(self, frame: int) -> list[Line2D]:
        trips = f"Last {_TRAIL} slots' trips" if self._trail > 1 else "This slot's trip"
        marks: dict[str, dict[str, Any]] = {
            "Task (area: weight)": {**_TASK, "color": "#c8c8c8"},
            "Served in this slot": {**_TASK, "color": "#F0E442"},
            "Station": {"marker": "^", "ls": "", "color": colour(0), "ms": 9},
            trips: {"color": colour(0)},
        }
        if self._is_over(frame) and frame > self._trail:
            marks["Earlier trips"] = {"color": colour(0), "lw": 0.7, "alpha": 0.5}
        if len(self._left_out(frame)):
            marks["Never served"] = _LEFT_OUT
        if self._instance.drones:
            marks["Drone"] = {**_DRONE, "ms": 8, "color": colour(len(self._instance.stations))}
        if self._moments[frame].failed.any():
            marks["Broken down"] = _BROKEN
        if self._moments[frame].knowledge is not None:
            marks["Task that nobody saw then"] = {**_TASK, "mfc": "none", "color": _UNSEEN}
            if self._remembers:
                marks["Never seen by anybody"] = {"marker": "x", "ls": "", "color": _UNSEEN}
        return [Line2D([], [], label=label, **style) for label, style in marks.items()]

    def _draw_map(self, axes: Axes, frame: int) -> None:
        places, moment = self._places, self._moments[frame]
        so_far = np.array([past.weights for past in self._moments[: frame + 1]])
        unit = max(so_far.max() / _LARGEST_AREA, so_far.sum(axis=1).max() / _ALL_AREAS)
        areas = moment.weights / (unit or 1.0)
        served = self._served(frame)
        ages = moment.knowledge.ages if moment.knowledge else np.zeros(len(places))
        axes.scatter(places[:, 0], places[:, 1], areas * (ages == 0), "#c8c8c8", linewidths=0)
        if moment.knowledge is not None:
            moment.knowledge.draw(axes)
            x, y = places.T
            axes.scatter(x, y, areas * (ages > 0), facecolors="none", edgecolors=_UNSEEN, zorder=2)
            never = np.isinf(ages) & self._remembers
            axes.plot(x[never], y[never], "x", color=_UNSEEN, ms=6)
        axes.scatter(places[served, 0], places[served, 1], areas[served], "#F0E442", linewidths=0)
        axes.scatter(places[:, 0], places[:, 1], 5, "#555555", linewidths=0)
        shrink = np.clip((_MOST_LABELS / len(places)) ** 0.5, 0.5, 1.0)  # or they hide the names
        left_out = _LEFT_OUT | {"ms": shrink * _LEFT_OUT["ms"], "mew": shrink**2, "alpha": shrink}
        axes.plot(*self._left_out(frame).T, **left_out, zorder=2.5)
        if self._is_over(frame):
            self._draw_earlier_trips(axes, frame)
        recent = self._moments[max(frame - self._trail, 0) : frame + 1]
        trails = places[np.array([past.positions for past in recent])]
        for agent in range(len(self._budgets)):
            (x, y), is_drone = trails[:, agent].T, agent >= len(self._instance.stations)
            axes.plot(x, y, ":" if is_drone else "-", color=colour(agent), linewidth=1.4, alpha=0.7)
            if moment.failed[agent]:
                axes.plot(x[-1], y[-1], **_BROKEN, mec=colour(agent), zorder=3)
            elif is_drone:  # hollow, so that a station on the same spot shows
                axes.plot(x[-1], y[-1], **_DRONE, color=colour(agent), ms=12, zorder=3)
            else:
                axes.plot(x[-1], y[-1], "^", color=colour(agent), ms=10, mec="white", zorder=3)
        self._write_names(axes)
        axes.margins(0.08)
        axes.set_aspect("equal", adjustable="datalim")
        if self._instance.crs is not None:
            add_scale_bar(axes, metres_per_unit=1000.0)

    def _draw_earlier_trips(self, axes: Axes, frame: int) -> None:
        earlier = self._moments[: max(frame - self._trail, 0) + 1]
        stops = np.array([past.positions[: len(self._instance.stations)] for past in earlier])
        routes = list(self._places[stops.T])
        shades = [colour(station) for station in range(len(routes))]
        axes.add_collection(LineCollection(routes, colors=shades, linewidths=0.7, alpha=0.4))

    def _write_names(self, axes: Axes) -> None:
        """Those with the heaviest tasks first, as those are the ones that get room."""
        names = self._instance.names or []
        heaviest = np.max([[0.0] * len(self._places), *self._instance.weights], axis=0)
        for at in sorted(range(len(names)), key=lambda at: -heaviest[at])[:_MOST_LABELS]:
            if names[at]:
                write_name(axes, names[at], *self._places[at])

    def _draw_budgets(self, axes: Axes, frame: int) -> None:
        stations = np.arange(len(self._budgets))
        left = np.maximum(self._budgets - self._moments[frame].travelled, 0.0)
        colours = [colour(station) for station in stations.tolist()]
        viewer.draw_budgets(axes, self._budgets, left, colours, "Budget left")
        ticks = stations[:: 1 + len(stations) // 16]
        names = [self._agents[at].replace("station_", "S").replace("drone_", "D") for at in ticks]
        axes.set_yticks(ticks, names if self._instance.drones else None)
        axes.set_ylabel("Station or drone" if self._instance.drones else "Station")

    def text(self, frame: int) -> str:
        moment, served = self._moments[frame], self._served(frame)
        lines = [self._heading(frame)]
        for agent, at in enumerate(moment.positions):
            left = max(self._budgets[agent] - moment.travelled[agent], 0.0)
            status = "broken down" if moment.failed[agent] else f"budget left {left:.1f}"
            lines.append(f"{self._agents[agent]} at community {at}, {status}")
        tasks = [
            f"{community}:{weight:.2f}{'*' if community in served else ''}"
            for community, weight in enumerate(moment.weights)
            if weight > 0
        ]
        return "\n".join([*lines, "Tasks (community:weight, * served): " + " ".join(tasks)])


def never_served(instance: Instance, plan: Plan) -> Flags:
    """Per community: whether it had a task, and no station came while one was open."""
    tasks_stay = instance.growth is not None or instance.fade not in (None, 1.0)
    had_task, served = np.zeros((2, len(instance.communities)), np.bool_)
    for weights, slot in zip(instance.weights, plan.served, strict=True):
        arrives = np.greater(weights, 0)
        had_task |= arrives
        visited = [at for at in slot if at is not None]
        served[visited] |= (had_task if tasks_stay else arrives)[visited]
    left_out: Flags = had_task & ~served
    return left_out


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    """Communities and the routes of stations and drones, for a GIS."""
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
    stations, routes = len(instance.stations), plan.destinations(len(instance.drones or ()))
    for number, agent in enumerate(instance.agents):
        is_drone = number >= stations
        role, index = ("drone", number - stations) if is_drone else ("station", number)
        visited = (agent.start, *(slot[number] for slot in routes))
        stops = [instance.communities[at] for at in visited if at is not None]
        breakdown = {"breakdown": instance.breakdowns[number]} if instance.breakdowns else {}
        start = Style(f"Starts of {role}s", number, 11, hollow=True)
        yield point(role, stops[0], start, index=index, budget=agent.budget, **breakdown)
        way = "flight" if is_drone else "route"
        yield from line(way, stops, Style(f"{way.title()}s", number), **{role: index})
        if (slot := breakdown.get("breakdown")) is not None and slot < len(routes):
            yield point("breakdown", stops[-1], _BREAKDOWN, slot=slot, **{role: index})
