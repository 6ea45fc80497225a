"""Instances, plans and metrics, as files hold them."""

from collections.abc import Mapping, Sized
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.core.schema import Amount, Model, Point, require_rectangle

MAX_COMMUNITIES = 3_000
MAX_STATIONS = 1_000
MAX_DRONES = 1_000
DRONE_BUDGET = 150.0
MAX_SLOTS = 100_000
MAX_CELLS = 10_000_000  # slots times communities, and slots times stations
MAX_HOT_SPOTS = 100
MAX_MEAN_WEIGHT = 1e8  # so that a weight stays an Amount if all people live in one community

METRICS = {
    "total_weight": Metric("Total weight", "The summed weight of the tasks served."),
    "distance": Metric("Distance", "The distance that all stations travelled, in the map's unit."),
    "tasks_served": Metric("Tasks served", "How many tasks were served."),
}


def require_size(slots: int, communities: int, stations: int, drones: int) -> None:
    if slots * max(communities, stations + drones) > MAX_CELLS:
        agents = f"{stations + drones:,} stations{' and drones' if drones else ''}"
        raise ValueError(
            f"{slots:,} slots with {communities:,} communities and {agents} pass the "
            f"limit of {MAX_CELLS:,} for slots times either. Use fewer."
        )


def require_one_fate(growth: float | None, fade: float | None) -> None:
    if growth is not None and fade is not None:
        raise ValueError("an unserved task cannot both grow and fade. Set growth or fade to off.")


def budgets_for(stations: int, budget: float | list[float]) -> list[float]:
    """One budget per station, from the setting."""
    budgets = budget if isinstance(budget, list) else [budget] * stations
    if len(budgets) != stations:
        raise InputError(
            f"budget lists {len(budgets)} numbers for {stations} stations. "
            "Give one number, or one per station."
        )
    return budgets


class Station(Model):
    start: int = Field(ge=0)
    budget: Amount


def with_budgets(stations: list[Station], budget: float | list[float]) -> list[Station]:
    pairs = zip(stations, budgets_for(len(stations), budget), strict=True)
    return [Station(start=station.start, budget=each) for station, each in pairs]


def require_one_each(lists: Mapping[str, Sized | None], communities: int) -> None:
    for name, listed in lists.items():
        if listed is not None and len(listed) != communities:
            raise ValueError(
                f"{name} has {len(listed)} entries, but needs {communities}: one per community."
            )


class Redraw(Model):
    """How each episode draws its weights anew. The map and the stations stay."""

    people: list[Amount]
    """Per community. Its mean weight is in proportion."""
    mean_weight: float = Field(0.5, ge=0, le=MAX_MEAN_WEIGHT)
    task_share: float = Field(1.0, ge=0, le=1)
    hot_spots: int = Field(0, ge=0, le=MAX_HOT_SPOTS)

    @model_validator(mode="after")
    def _inhabited(self) -> Self:
        if sum(self.people) < 1e-9:
            raise ValueError("people are all 0, so no task would arise. Give some a head count.")
        return self


class Instance(schema.RadioInstance):
    """A map, its stations, and the weight of the task that arrives per slot and community."""

    env: Literal["dispatch"] = "dispatch"
    communities: list[Point] = Field(min_length=1, max_length=MAX_COMMUNITIES)
    stations: list[Station] = Field(min_length=1, max_length=MAX_STATIONS)
    weights: list[list[Amount]] = Field(max_length=MAX_SLOTS)
    distances: list[list[Amount]] | None = None
    """From row to column. Without it, distances are straight lines."""
    names: list[str] | None = None
    growth: Amount | None = None
    fade: float | None = Field(None, ge=0, le=1)
    top_weight: Amount | None = None
    """Where growth stops. Without it, at the heaviest weight that has arrived so far."""
    drones: list[Station] | None = Field(None, max_length=MAX_DRONES)
    redraw: Redraw | None = None
    redraws: ClassVar[str] = "weights"

    @property
    def agents(self) -> list[Station]:
        """The stations, and then the drones."""
        return [*self.stations, *(self.drones or ())]

    def count_agents(self) -> int:
        return len(self.agents)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.communities)
        require_size(len(self.weights), count, len(self.stations), len(self.drones or ()))
        require_one_fate(self.growth, self.fade)
        require_rectangle("weights", self.weights, count, "community")
        for name, agents in (("stations", self.stations), ("drones", self.drones or [])):
            for index, agent in enumerate(agents):
                if agent.start >= count:
                    raise ValueError(
                        f"{name}[{index}].start is {agent.start}, but the communities are "
                        f"numbered 0 to {count - 1}."
                    )
        people = self.redraw.people if self.redraw else None
        lists = {"names": self.names, "distances": self.distances, "redraw.people": people}
        require_one_each(lists, count)
        require_rectangle("distances", self.distances or [], count, "community")
        for index, row in enumerate(self.distances or []):
            if row[index] != 0:
                raise ValueError(f"distances[{index}][{index}] must be 0: staying is free.")
        if self.top_weight is not None and any(max(row) > self.top_weight for row in self.weights):
            raise ValueError("top_weight is below one of the weights. Raise it, or leave it out.")
        return self

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        fields = dict(changes)
        if "stations" in fields:
            return self._with_stations(fields.pop("stations")).overridden(fields)
        if "budget" in fields:
            fields["stations"] = with_budgets(self.stations, fields.pop("budget"))
        if fields.keys() & {"drones", "drone_budget"}:
            count = fields.get("drones", len(self.drones or ()))
            fields["drones"] = self._fleet(count, fields.pop("drone_budget", None)) or None
            if self.breakdowns is not None:
                padded = [*self.breakdowns, *[None] * count]
                fields["breakdowns"] = padded[: len(self.stations) + count]
        return super().overridden(fields)

    def _with_stations(self, count: int) -> Self:
        """Its own come first. Further ones start at random communities that have the fewest."""
        own, stations = len(self.stations), self.stations[:count]
        # One fixed order, so that a larger team holds each smaller one. It is the import's default.
        order = np.random.default_rng(0).permutation(len(self.communities))
        held = np.bincount([station.start for station in stations], minlength=len(order))
        for index in range(own, count):
            start = int(order[held[order].argmin()])
            held[start] += 1
            stations.append(Station(start=start, budget=self.stations[index % own].budget))
        changes: dict[str, Any] = {"stations": stations}
        if self.breakdowns is not None:
            kept = [*self.breakdowns[:own], *[None] * count][:count]
            changes["breakdowns"] = [*kept, *self.breakdowns[own:]]
        return self.model_copy(update=changes)

    def _fleet(self, count: int, budget: float | None) -> list[Station]:
        """Its own drones come first. Further ones take off where the stations start."""
        drones = (self.drones or [])[:count]
        for index in range(len(drones), count):
            start = self.stations[index % len(self.stations)].start
            drones.append(Station(start=start, budget=DRONE_BUDGET))
        return [
            Station(start=d.start, budget=d.budget if budget is None else budget) for d in drones
        ]


class Plan(schema.Plan):
    """Where each station and each drone went."""

    served: list[list[int | None]]
    """Per slot and station: the community that it went to and served, or None if it waited."""
    flown: list[list[int | None]] | None = None
    """The same per slot and drone. Without it, any drones wait throughout."""

    def destinations(self, drones: int) -> list[list[int | None]]:
        """Per slot and agent."""
        flown = self.flown or [[None] * drones] * len(self.served)
        return [[*served, *flights] for served, flights in zip(self.served, flown, strict=True)]
