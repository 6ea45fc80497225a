"""The grid with its work, responders and relays, beside the scores so far."""

import math
from collections import Counter
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.core.drawing import viewer
from reliefzoo.envs.core.drawing.sightlines import Knowledge, legend_of_knowledge
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.relay.assignment import Assigner
from reliefzoo.envs.relay.dynamics import CUT_OFF, hops_at, make_backhaul, place_of_gateway
from reliefzoo.envs.relay.lattice import make_lattice, to_points
from reliefzoo.envs.relay.schema import Instance, Plan
from reliefzoo.envs.relay.settings import Settings

_SERVED, _UNSERVED, _RELAY, _OBSTACLE = "#0072B2", "#D55E00", "#000000", "#333333"
_CHAIN, _FAILED = "#E69F00", "#B00020"
_WORK = ListedColormap(colormaps["Greys"](np.linspace(0, 0.45, 64)))
_MOST_DOTS = 100  # per square
_TRAIL = 4  # steps
_STYLES: dict[str, dict[str, Any]] = {  # of a relay, by its status
    "": {"marker": "^", "mfc": _RELAY, "mec": "white"},
    "cut off": {"marker": "^", "mfc": "white", "mec": _RELAY},
    "broken down": {"marker": "X", "mfc": _FAILED, "mec": "white"},
}
_NEVER_SEEN: dict[str, Any] = {"hatch": "////", "fc": "none", "ec": "#8B000060", "lw": 0}


class _Moment(NamedTuple):
    """A step after the relays have moved. Who is served follows the assignment for coverage."""

    intensity: Floats
    responders: Ints
    served: Ints
    positions: Floats
    links: list[tuple[int, int, int]]  # relay, i and j
    failed: Flags
    hops: Ints  # by relay

    def status(self, relay: int) -> str:
        if self.failed[relay]:
            return "broken down"
        return "cut off" if self.hops[relay] == CUT_OFF else ""


class Viewer(viewer.Viewer):
    inches = (9.0, 6.0)

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance = instance
        self._places = np.array([instance.relays, *plan.positions])  # by frame
        lattice, relays = make_lattice(instance.shape, instance.range, None), len(instance.relays)
        self._assigners = [Assigner(lattice, relays, instance.capacity, by) for by in (False, True)]
        self._backhaul = make_backhaul(instance.backhaul, instance.gateway, instance.shape)
        self._gateway = place_of_gateway(instance.gateway, instance.shape)
        frames = range(1, self.last_frame + 1)
        self._coverage = [100 * self._score(self._assigners[0], frame) for frame in frames]
        self._throughput = [self._score(self._assigners[1], frame) for frame in frames]
        self._knowledge: list[Knowledge] = []  # by step

    def show_knowledge(self, settings: Settings) -> None:
        local = settings.model_dump(
            include={n for n in settings.of_the_team if settings.scope(n) == "run"}
        )
        problem = find_problem(self._instance.env)
        simulator = problem.configure({**local, "speed": None}, None, self._instance).simulator()
        simulator.reset()
        for step, places in enumerate(self._places[: max(self.last_frame, 1)]):
            if step:
                simulator.play(to_points(self._assigners[0].lattice, places)[None] + 1)
            self._knowledge.append(Knowledge.of(simulator, places))

    @property
    def last_frame(self) -> int:
        return len(self._places) - 1

    @property
    def poster_frame(self) -> int:
        """By the last step there is little left to see."""
        return (self.last_frame + 1) // 2

    def _score(self, assigner: Assigner, frame: int) -> float:
        responders = np.array(self._instance.steps[frame - 1].responders, np.int32).ravel()
        points = to_points(assigner.lattice, self._places[frame][self._hops(frame) != CUT_OFF])
        return assigner.score(responders, points)

    def _failed(self, frame: int) -> Flags:
        firsts = self._instance.breakdowns or [None] * len(self._instance.relays)
        return np.array([first is not None and first < max(frame, 1) for first in firsts])

    def _hops(self, frame: int) -> Ints:
        lattice = self._assigners[0].lattice
        points = to_points(lattice, self._places[frame])
        return hops_at(self._backhaul, lattice, points, self._failed(frame)).astype(np.int64)

    def _moment(self, frame: int) -> _Moment:
        step = self._instance.steps[max(frame - 1, 0)]
        responders, links = np.array(step.responders), []
        served, hops = np.zeros_like(responders), self._hops(frame)
        if frame:
            self._score(self._assigners[0], frame)
            for relay, square, count in self._assigners[0].served():
                i, j = divmod(square, served.shape[1])
                served[i, j] += count
                links.append((int(np.flatnonzero(hops)[relay]), i, j))
        places, failed = self._places[frame], self._failed(frame)
        return _Moment(np.array(step.intensity), responders, served, places, links, failed, hops)

    def _heading(self, frame: int) -> str:
        if frame == 0:
            return "Before step 1: no score yet"
        coverage, throughput = fmean(self._coverage[:frame]), fmean(self._throughput[:frame])
        step = f"Step {frame} of {self.last_frame}" if frame < self.last_frame else f"Step {frame}"
        return f"{step}. Means so far: coverage {coverage:.1f}%, {throughput:.1f} Mbit/s"

    def draw(self, figure: Figure, frame: int) -> None:
        figure.suptitle(self._heading(frame))
        # Backhaul and breakdowns make the legend longer.
        lift = 0.04 if self._instance.backhaul or self._instance.breakdowns else 0.0
        moment, axes = self._moment(frame), figure.add_axes((0.06, 0.15 + lift, 0.52, 0.78 - lift))
        self._draw_ground(axes, figure.add_axes((0.595, 0.3, 0.012, 0.48)), moment)
        self._draw_responders(axes, moment)
        self._draw_relays(axes, moment, frame)
        for bottom, label, scores, top in (
            (0.6, "Coverage (%)", self._coverage[:frame], 100.0),
            (0.2, "Throughput (Mbit/s)", self._throughput[:frame], 1.0),
        ):
            _draw_scores(figure.add_axes((0.72, bottom, 0.26, 0.27)), label, scores, top)
        handles = [
            Line2D([], [], marker="o", ls="", color=_SERVED, label="Served"),
            Line2D([], [], marker="o", ls="", color=_UNSERVED, mfc="white", label="Not served"),
            Line2D([], [], marker="^", ls="", color=_RELAY, ms=9, label="Relay"),
            Line2D([], [], color=_SERVED, linewidth=1, label="Link"),
            Patch(facecolor=(_SERVED, 0.1), edgecolor=(_SERVED, 0.4), label="Range"),
            Line2D([], [], color=_RELAY, ls=":", label=f"Last {_TRAIL} moves"),
        ]
        if self._instance.speed is None:
            handles.pop()
        if self._instance.obstacles:
            handles.append(Patch(color=_OBSTACLE, label="Obstacle"))
        if self._instance.backhaul is not None:
            handles += self._draw_chains(axes, moment)
        if moment.failed.any():
            handles.append(
                Line2D([], [], ls="", ms=9, label="Broken down", **_STYLES["broken down"])
            )
        if self._knowledge:
            handles += self._draw_knowledge(axes, self._knowledge[max(frame - 1, 0)])
        style: dict[str, Any] = (
            {"ncols": 5, "fontsize": 9} if len(handles) > 7 else {"ncols": len(handles)}
        )
        figure.legend(handles=handles, loc="lower center", frameon=False, **style)

    def _draw_chains(self, axes: Axes, moment: _Moment) -> list[Artist]:
        """Each joined relay's hop to the nearest that is one hop closer to the gateway."""
        hops = []
        for here, count in zip(moment.positions, moment.hops, strict=True):
            if count != CUT_OFF:
                closer = (
                    moment.positions[moment.hops == count - 1] if count > 1 else [self._gateway]
                )
                hops.append([here, min(closer, key=partial(math.dist, here))])
        chains = LineCollection(hops, colors=_CHAIN, linewidths=4, zorder=3.5, alpha=0.85)
        axes.add_collection(chains, autolim=False)
        gateway: dict[str, Any] = {"marker": "s", "ls": "", "mfc": _CHAIN, "mec": _RELAY, "ms": 10}
        axes.plot(*self._gateway, zorder=3.8, clip_on=False, **gateway)
        return [
            Line2D([], [], label="Gateway", **gateway),
            Line2D([], [], color=_CHAIN, linewidth=4, label="Chain to the gateway"),
            Line2D([], [], ls="", ms=9, label="Relay with no chain", **_STYLES["cut off"]),
        ]

    def _draw_knowledge(self, axes: Axes, knowledge: Knowledge) -> list[Artist]:
        knowledge.draw(axes)
        squares = [Rectangle((i, j), 1, 1) for i, j in np.argwhere(np.isinf(knowledge.ages))]
        axes.add_collection(PatchCollection(squares, **_NEVER_SEEN), autolim=False)
        return [*legend_of_knowledge("step"), Patch(label="Never seen by anybody", **_NEVER_SEEN)]

    def _draw_ground(self, axes: Axes, scale: Axes, moment: _Moment) -> None:
        width, height = self._instance.shape
        top = max(np.max(self._instance.steps[0].intensity), moment.intensity.max(), 1.0)
        ground = np.ma.masked_array(moment.intensity)
        for square in self._instance.obstacles or []:
            ground[square] = np.ma.masked
        colours = _WORK.with_extremes(bad=_OBSTACLE)
        mesh = axes.pcolormesh(ground.T, cmap=colours, vmin=0, vmax=top, ec="#e4e4e4", lw=0.3)
        axes.figure.colorbar(mesh, cax=scale)
        scale.set_title("Intensity", size=9, loc="left", y=1)
        axes.set(xlim=(0, width), ylim=(0, height), aspect="equal", xlabel="km")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))

    def _draw_responders(self, axes: Axes, moment: _Moment) -> None:
        """A dot each, in a sunflower pattern with the served ones innermost."""
        points_per_square = 330 / max(self._instance.shape)
        dots = []
        for i, j in np.argwhere(moment.responders):
            count = min(moment.responders[i, j], _MOST_DOTS)
            order = np.arange(count) + 0.5
            spacing = min(0.13, 0.43 / np.sqrt(count))
            radius, angle = spacing * np.sqrt(order) * (count > 1), 2.39996 * order
            is_served = order / count < moment.served[i, j] / moment.responders[i, j]
            area = np.full(count, (1.35 * spacing * points_per_square) ** 2)
            x, y = i + 0.5 + radius * np.cos(angle), j + 0.5 + radius * np.sin(angle)
            dots.append(np.stack([x, y, area, is_served]))
        x, y, area, served = np.concatenate(dots, axis=1)
        faces, edges = (np.where(served, _SERVED, other).tolist() for other in ("white", _UNSERVED))
        axes.scatter(x, y, area, faces, edgecolors=edges, lw=points_per_square / 30, zorder=3)

    def _draw_relays(self, axes: Axes, moment: _Moment, frame: int) -> None:
        size = max(11 * min(10 / max(self._instance.shape), 1.0), 5)
        links = [[moment.positions[relay], (i + 0.5, j + 0.5)] for relay, i, j in moment.links]
        axes.add_collection(LineCollection(links, colors=_SERVED, linewidths=1), autolim=False)
        if self._instance.speed is not None:
            trails = self._places[max(frame - _TRAIL, 0) : frame + 1]
            axes.plot(trails[:, :, 0], trails[:, :, 1], ":", color=_RELAY, linewidth=1)
        relays = [(x, y, moment.status(k)) for k, (x, y) in enumerate(moment.positions.tolist())]
        for (x, y, status), count in Counter(relays).items():
            if not status:
                axes.add_patch(
                    Circle((x, y), self._instance.range, fc=(_SERVED, 0.07), ec=(_SERVED, 0.4))
                )
            axes.plot(x, y, ms=size, zorder=4, clip_on=False, **_STYLES[status])
            if count > 1:  # under the chains, so that it hides none
                axes.annotate(f"×{count}", (x, y), (6, 3), textcoords="offset points", zorder=3.4)

    def text(self, frame: int) -> str:
        moment, obstacles = self._moment(frame), set(self._instance.obstacles or [])

        def cell(i: int, j: int) -> str:
            if moment.responders[i, j]:
                return f"{moment.served[i, j]}/{moment.responders[i, j]}"
            if (i, j) in obstacles:
                return "#"
            return f"{moment.intensity[i, j]:g}" if moment.intensity[i, j] else "."

        width, height = self._instance.shape
        rows = [" ".join(f"{cell(i, j):>5}" for i in range(width)) for j in reversed(range(height))]
        relays = [
            f"relay_{k} at ({x:g}, {y:g}) {moment.status(k)}".rstrip()
            for k, (x, y) in enumerate(moment.positions)
        ]
        if self._instance.backhaul is not None:
            relays.append("gateway at ({:g}, {:g})".format(*self._gateway))
        legend = "a/b: a of b responders served; number: intensity; .: cleared; #: obstacle"
        return "\n".join([self._heading(frame), *rows, ", ".join(relays), legend])


def _draw_scores(axes: Axes, label: str, scores: list[float], least_top: float) -> None:
    axes.plot(range(1, len(scores) + 1), scores, ".-", color=_SERVED)
    axes.set(xlim=(0, max(len(scores) + 1, 10)), ylim=(0, 1.05 * max([least_top, *scores])))
    axes.set_title(label, size=10, y=1)
    axes.set_xlabel("Step")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
