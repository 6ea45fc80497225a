"""The map with waiting, travelling and known messages, beside their totals over time."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Floats, Ints, Mask
from reliefzoo.envs.core.drawing import viewer
from reliefzoo.envs.core.drawing.maps import add_scale_bar, write_name
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.operation import dynamics as codes
from reliefzoo.envs.operation.dynamics import World
from reliefzoo.envs.operation.paths import DAMAGED, INTACT, UNSEEN
from reliefzoo.envs.operation.schema import Instance, Plan

_MOST_LABELS = 40
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY = map(colour, range(6))

# The bands of the chart, from the bottom up.
_STAGES = {
    "On phones": (_ORANGE, [codes.ON_PHONE]),
    "Carried": (_BLUE, [codes.CARRIED]),
    "At servers": (_SKY, [codes.UPLOADED, codes.KNOWN]),
    "Acted on": (_GREEN, [codes.DONE]),
    "Expired or failed": ("#bbbbbb", [codes.FAILED, codes.EXPIRED]),
}
_ROADS: dict[int, dict[str, Any]] = {
    UNSEEN: {"label": "Road, not seen yet", "color": "#bbbbbb", "ls": "--", "lw": 1},
    INTACT: {"label": "Known intact", "color": "#777777", "lw": 1.3},
    DAMAGED: {"label": "Known damaged", "color": _RED, "ls": ":", "lw": 2},
}
_MARKS: dict[str, dict[str, Any]] = {
    "waiting": {"label": "Messages on phones", "marker": "o", "color": _ORANGE, "alpha": 0.6},
    "known": {"label": "Known SOS", "marker": "o", "facecolor": "none", "edgecolor": _RED},
    "treated": {"label": "SOS treated in this slot", "marker": "o", "color": _GREEN, "alpha": 0.5},
    "order": {"label": "Evacuation order", "marker": "*", "color": _PINK},
    "server": {"label": "Server", "marker": "s", "color": "black"},
    "station": {"label": "Station, messages carried", "marker": "^", "color": _BLUE},
    "team": {"label": "Team", "marker": "P", "color": _GREEN},
}


class _Moment(NamedTuple):
    # Per community.
    waiting: Ints
    known: Floats
    treated: NDArray[np.number]
    orders: Floats
    # Per agent.
    stations: Ints
    loads: Ints
    budgets_left: Floats
    teams: Ints
    # In all.
    roads: Mask  # the known state of each
    stages: list[int]
    score: float


class Viewer(viewer.Viewer):
    """Shows what waits on phones too, which the centre cannot know."""

    inches = (10.0, 6.2)

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance = instance
        self._places = np.array(instance.communities)
        self._roads = np.array(instance.roads, np.int64).reshape(-1, 2)
        simulator = find_problem(instance.env).configure(instance=instance).simulator()
        simulator.reset()
        self._moments = [self._capture(simulator.world())]
        for flights, drives in zip(plan.stations, plan.teams, strict=True):
            simulator.play(np.array([[0 if to is None else to + 1 for to in flights + drives]]))
            self._moments.append(self._capture(simulator.world()))

    def _capture(self, world: World) -> _Moment:
        messages, stations = world.messages[: world.now["appeared"]], world.stations
        places, communities = messages["place"], messages["community"]
        just_done = (places == codes.DONE) & (messages["closed"] == world.now["slot"] - 1)
        weights = world.kinds["reward"][messages["kind"]] * (messages["kind"] <= codes.IMMOBILE)
        counts = np.bincount(places, minlength=codes.EXPIRED + 1)
        return _Moment(
            waiting=np.bincount(communities[places == codes.ON_PHONE], minlength=len(self._places)),
            known=world.sites["known"].copy(),
            treated=np.bincount(communities, weights * just_done, len(self._places)),
            orders=world.sites["orders"].copy(),
            stations=stations["position"].copy(),
            loads=stations["load"].copy(),
            budgets_left=np.maximum(stations["budget"] - stations["travelled"], 0.0),
            teams=world.teams["position"].copy(),
            roads=world.known_roads[*self._roads.T],
            stages=[int(counts[members].sum()) for _, members in _STAGES.values()],
            score=float(world.now["gained"]),
        )

    @property
    def last_frame(self) -> int:
        return len(self._moments) - 1

    def _heading(self, frame: int) -> str:
        return f"Slot {frame} of {self.last_frame}: return {self._moments[frame].score:.2f}"

    def draw(self, figure: Figure, frame: int) -> None:
        figure.suptitle(self._heading(frame))
        axes = figure.add_axes((0.03, 0.15, 0.63, 0.77))
        self._draw_roads(axes, self._moments[frame])
        self._draw_messages(axes, self._moments[frame])
        self._draw_agents(axes, frame)
        self._finish_map(axes)
        self._draw_stages(figure.add_axes((0.72, 0.43, 0.26, 0.46)), frame)
        self._draw_budgets(figure.add_axes((0.72, 0.15, 0.26, 0.14)), self._moments[frame])
        handles = [axes.scatter([], [], 70, **style) for style in _MARKS.values()]
        lines = [Line2D([], [], **style) for style in _ROADS.values()]
        figure.legend(
            handles=[*handles, *lines], loc="lower center", ncols=5, frameon=False, fontsize=9
        )

    def _draw_roads(self, axes: Axes, moment: _Moment) -> None:
        for state, style in _ROADS.items():
            ends = self._places[self._roads[moment.roads == state]]
            axes.add_collection(LineCollection(list(ends), zorder=1, **style))

    def _draw_messages(self, axes: Axes, moment: _Moment) -> None:
        x, y = self._places.T
        crowding = min(1.0, 30 / len(x))
        sos_unit = max(self._instance.walking_reward, self._instance.immobile_reward) / 3 or 1.0
        for mark, amounts in (
            ("waiting", 70 * moment.waiting),
            ("treated", 130 * moment.treated / sos_unit),
            ("known", 130 * moment.known / sos_unit),
        ):
            areas = np.minimum(amounts, 2500) * crowding
            axes.scatter(x, y, areas, linewidths=1.8 * (mark == "known"), **_MARKS[mark])
        axes.scatter(x, y, 9, "#444444", linewidths=0, zorder=2)
        axes.scatter(x[self._instance.servers], y[self._instance.servers], 60, **_MARKS["server"])
        axes.scatter(x[moment.orders > 0], y[moment.orders > 0], 150, zorder=3, **_MARKS["order"])

    def _draw_agents(self, axes: Axes, frame: int) -> None:
        before, now = self._moments[max(frame - 1, 0)], self._moments[frame]
        # Stations sit above a community and teams below it, side by side, so that none is hidden.
        step = 0.035 * (np.ptp(self._places, axis=0).max() or 1.0)
        for mark, origins, positions, lift in (
            ("station", before.stations, now.stations, step),
            ("team", before.teams, now.teams, -step),
        ):
            style = _MARKS[mark]
            for index, (origin, here) in enumerate(zip(origins, positions, strict=True)):
                axes.plot(*self._places[[origin, here]].T, c=style["color"], lw=2.2, alpha=0.55)
                beside = 1.6 * step * np.count_nonzero(positions[:index] == here)
                x, y = self._places[here] + (beside, lift)
                axes.scatter(x, y, 150, zorder=4, edgecolor="white", **style)
                if mark == "station" and now.loads[index]:
                    axes.text(x + 0.7 * step, y, str(now.loads[index]), color=_BLUE, weight="bold")

    def _finish_map(self, axes: Axes) -> None:
        # Limits follow the communities alone, so that the map stands still in an animation.
        low, high = self._places.min(axis=0), self._places.max(axis=0)
        box, (width, height) = axes.get_position(), self.inches
        shape = np.array([box.width * width, box.height * height])
        half = 0.6 * (((high - low) / shape).max() or 1.0) * shape
        (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
        axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])
        add_scale_bar(axes, 1000.0)
        if self._instance.names and len(self._places) <= _MOST_LABELS:
            for name, (x, y) in zip(self._instance.names, self._places, strict=True):
                write_name(axes, name, x, y)

    def _draw_stages(self, axes: Axes, frame: int) -> None:
        stages = np.array([moment.stages for moment in self._moments[: frame + 1]]).T
        colours = [shade for shade, _ in _STAGES.values()]
        bands = axes.stackplot(range(frame + 1), stages, colors=colours)
        labels = [f"{name}: {count}" for name, count in zip(_STAGES, stages[:, -1], strict=True)]
        axes.legend(bands[::-1], labels[::-1], loc="upper left", fontsize=8, frameon=False)
        axes.set(xlim=(0, self.last_frame), ylim=(0, 1.7 * max(stages[:, -1].sum(), 10)))
        axes.set_xlabel("Slot", size=9, labelpad=1)
        axes.set_title("Where the messages are", size=10, y=1)
        axes.spines[["top", "right"]].set_visible(False)

    def _draw_budgets(self, axes: Axes, moment: _Moment) -> None:
        budgets = np.array([station.budget for station in self._instance.stations])
        colours = [_BLUE] * len(budgets)
        viewer.draw_budgets(axes, budgets, moment.budgets_left, colours, "Km left per station")
        axes.set_yticks(range(0, len(budgets), 1 + len(budgets) // 6))

    def text(self, frame: int) -> str:
        moment = self._moments[frame]
        lines = [self._heading(frame)]
        for index, at in enumerate(moment.stations):
            lines.append(
                f"station_{index} at community {at}, messages carried {moment.loads[index]}, "
                f"km left {moment.budgets_left[index]:.1f}"
            )
        lines += [f"team_{index} at community {at}" for index, at in enumerate(moment.teams)]
        for legend, amounts in (
            ("On phones (community:messages)", moment.waiting),
            ("Known SOS (community:weight)", moment.known),
            ("Evacuation orders (community:reward)", moment.orders),
        ):
            listed = " ".join(f"{at}:{amounts[at]:g}" for at in np.flatnonzero(amounts))
            lines.append(f"{legend}: {listed or 'none'}")
        totals = zip(_STAGES, moment.stages, strict=True)
        return "\n".join([*lines, "Messages: " + ", ".join(f"{n.lower()} {c}" for n, c in totals)])
