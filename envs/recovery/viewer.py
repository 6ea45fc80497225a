"""Pictures, text and GeoJSON of a plan.

A picture has the map of stations, shelters sized by their people, and relay chains.
"""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.drawing import viewer
from reliefzoo.envs.core.drawing.geojson import Feature, Style, line, point
from reliefzoo.envs.core.drawing.maps import add_scale_bar, write_name
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.recovery.links import NO_PATH, Links, find_links
from reliefzoo.envs.recovery.schema import Instance, Plan

_MOST_FRAMES = 25
_MOST_LABELS = 8
_STATION, _CUT_OFF, _RECONNECTED, _RELAY = colour(0), colour(1), colour(2), "#222222"
_COVERAGE, _NEVER_CUT_OFF = "#dcebf5", "#9a9a9a"
_FAILED = colour(3)
_TEXT_ROWS, _TEXT_COLUMNS = 28, 72
_STYLES = {  # in a GIS
    "cut off": Style("Shelters still cut off", 1, 8),
    "reconnected": Style("Shelters reconnected", 2, 7),
    "never cut off": Style("Shelters never cut off", None, 6),
    "station": Style("Stations", 0, 9),
    "failed": Style("Failed stations", 3, 9, hollow=True),
    "relay": Style("Relays", 6, 3),
    "link": Style("Links", 6),
}


class Viewer(viewer.Viewer):
    """A plan has no rounds, so each frame adds the next few relays."""

    inches = (7.0, 8.0)

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance, self._plan = instance, plan
        self._people = np.array([shelter.people for shelter in instance.shelters])
        before = find_links(instance)
        self._cut_off = ~before.connected
        self._failed = np.reshape(instance.failed_stations or [], (-1, 2))
        self._low, self._high, self._beyond = _main_area(
            before, self._failed, instance.station_range
        )
        width, height = self._high - self._low
        if instance.crs is not None and width > 1.2 * height:
            self.inches = (11.0, 7.5)

    @property
    def last_frame(self) -> int:
        return min(len(self._plan.relays), _MOST_FRAMES)

    def frame_after(self, rounds: int) -> int:
        return self.last_frame

    def _links(self, frame: int) -> Links:
        shown = math.ceil(len(self._plan.relays) * frame / max(self.last_frame, 1))
        return find_links(self._instance, Plan.model_construct(relays=self._plan.relays[:shown]))

    def _heading(self, links: Links) -> str:
        people = self._people * self._cut_off
        ratio = people @ links.connected / people.sum() if people.any() else 1.0
        return (
            f"{links.relay_count:,} of {self._instance.budget:,} relays: "
            f"population ratio {ratio:.1%}"
        )

    def draw(self, figure: Figure, frame: int) -> None:
        links, axes = self._links(frame), figure.add_axes((0.11, 0.14, 0.86, 0.8))
        figure.suptitle(self._heading(links))
        axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        self._draw_network(axes, links)
        self._draw_shelters(axes, links)
        axes.set_aspect("equal")
        beyond = f"Far shelters beyond this map: {self._beyond:,}" if self._beyond else ""
        if self._instance.crs is None:
            axes.set_xlabel(f"Metres. {beyond}" if beyond else "Metres")
        else:
            axes.set_xlabel(beyond, loc="left")
            add_scale_bar(axes, 1.0)
        marks = [
            ("Station, with its range", "^", _STATION, 9),
            ("Relay", "o", _RELAY, 3.5),
            ("Shelter cut off (area: people)", "o", _CUT_OFF, 9),
            ("Reconnected", "o", _RECONNECTED, 9),
            ("Never cut off", "o", _NEVER_CUT_OFF, 9),
        ]
        if len(self._failed):
            marks.insert(1, ("Failed station", "X", _FAILED, 9))
        handles = [
            Line2D([], [], label=label, marker=marker, color=shade, ms=size, ls="")
            for label, marker, shade, size in marks
        ]
        handles.append(Line2D([], [], label="Link", color=_RELAY, linewidth=0.8))
        figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False)

    @property
    def _crowding(self) -> float:
        """Marks shrink by this factor on a map with many shelters."""
        return min(1.0, math.sqrt(250 / len(self._people)))

    def _lines(self, links: Links) -> Floats:
        """The ends of each link. A shelter that was never cut off needs no line to say so."""
        is_shown = np.isin(links.pairs[:, 0], np.flatnonzero(~self._cut_off), invert=True)
        return links.places[links.pairs[is_shown]]

    def _draw_network(self, axes: Axes, links: Links) -> None:
        _, relays, stations = _split(links)
        across = 2 * self._instance.station_range
        discs = {"offsets": stations, "offset_transform": axes.transData, "facecolors": _COVERAGE}
        axes.add_collection(EllipseCollection([across], [across], [0], units="xy", **discs))
        width = max(0.8 * self._crowding, 0.4)
        lines = list(self._lines(links))
        axes.add_collection(LineCollection(lines, colors=_RELAY, linewidths=width, zorder=3))
        scale = self._crowding**1.5
        axes.scatter(relays[:, 0], relays[:, 1], 7 * scale, _RELAY, linewidths=0, zorder=4)
        x, y = stations.T
        axes.scatter(x, y, 60 * scale, _STATION, marker="^", linewidths=0, zorder=5)
        x, y = self._failed.T
        axes.scatter(x, y, 60 * scale, _FAILED, marker="X", linewidths=0, zorder=5)

    def _draw_shelters(self, axes: Axes, links: Links) -> None:
        places, people = _split(links)[0], self._people
        shades = np.where(links.connected, _RECONNECTED, _CUT_OFF)
        shades = np.where(self._cut_off, shades, _NEVER_CUT_OFF).tolist()
        areas = self._crowding * (5 + 320 * people / (people.max() or 1.0))
        axes.scatter(places[:, 0], places[:, 1], areas, shades, alpha=0.75, linewidths=0, zorder=2)
        ends = self._lines(links)
        chains = np.linspace(ends[:, 0], ends[:, 1], 9).reshape(-1, 2)
        network = np.concatenate([chains, *_split(links)[1:], self._failed])
        labelled: list[Floats] = []
        room = (self._high - self._low) * (0.3, 0.03)  # what a name takes up
        for index in np.argsort(-people, kind="stable")[: 3 * _MOST_LABELS]:
            name, place = self._instance.shelters[index].name, places[index]
            is_clear = all((np.abs(place - other) > room).any() for other in labelled)
            if name and is_clear and len(labelled) < _MOST_LABELS:
                write_name(axes, name, place[0], place[1], network, zorder=6)
                labelled.append(place)

    def text(self, frame: int) -> str:
        links = self._links(frame)
        shelters, relays, stations = _split(links)
        layers = {
            ".": relays,
            "o": shelters[links.connected],
            "x": shelters[~links.connected],
            "A": stations,
        }
        cells = np.full((_TEXT_ROWS, _TEXT_COLUMNS), " ")
        for mark, places in layers.items():
            across = (places - self._low) / (self._high - self._low)
            east, north = across[((across >= 0) & (across < 1)).all(axis=1)].T
            cells[~(north * _TEXT_ROWS).astype(int), (east * _TEXT_COLUMNS).astype(int)] = mark
        legend = "A station, . relay, o connected shelter, x shelter cut off"
        return "\n".join([self._heading(links), *("".join(r).rstrip() for r in cells), legend])


def _split(links: Links) -> list[Floats]:
    """The places of the shelters, the relays and the stations."""
    return np.split(links.places, [links.shelter_count, links.shelter_count + links.relay_count])


def _main_area(links: Links, failed: Floats, margin: float) -> tuple[Floats, Floats, int]:
    """The corners of the map, and how many shelters it leaves out.

    A few far islands would shrink a city to a dot.
    """
    places = np.concatenate([links.places, failed])
    low = np.quantile(places, 0.05, 0, method="lower")
    high = np.quantile(places, 0.95, 0, method="higher")
    room = max((high - low).max(), 10 * margin)
    is_near = np.asarray(((places >= low - room) & (places <= high + room)).all(axis=1))
    low, high = places[is_near].min(axis=0), places[is_near].max(axis=0)
    longest = (high - low).max()
    # No side is less than half the other, so that places in a line still make a map.
    padding = np.maximum(longest / 2 - (high - low), 0) / 2 + max(0.04 * longest, margin / 2)
    return low - padding, high + padding, int(np.sum(~is_near[: links.shelter_count]))


def features(instance: Instance, plan: Plan) -> Iterator[Feature]:
    """Shelters, stations, relays and the links in use, for a GIS."""
    links, before = find_links(instance, plan), find_links(instance).connected.tolist()
    hops = [None if count == NO_PATH else count for count in links.hops.tolist()]
    for index, shelter in enumerate(instance.shelters):
        now = _STYLES["cut off"] if hops[index] is None else _STYLES["reconnected"]
        yield point(
            "shelter",
            shelter.at,
            _STYLES["never cut off"] if before[index] else now,
            index=index,
            **shelter.model_dump(exclude={"at"}),
            connected=hops[index] is not None,
            connected_before=before[index],
            hops=hops[index],
        )
    for index, at in enumerate(instance.stations):
        yield point("station", at, _STYLES["station"], index=index)
    for at in instance.failed_stations or ():
        yield point("failed_station", at, _STYLES["failed"])
    for index, at in enumerate(plan.relays):
        yield point(
            "relay", at, _STYLES["relay"], index=index, hops=hops[links.shelter_count + index]
        )
    for ends in links.places[links.pairs].tolist():
        yield from line("link", ends, _STYLES["link"])
