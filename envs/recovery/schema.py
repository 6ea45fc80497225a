"""Instances, plans and metrics, as files hold them. Lengths are metres."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_serializer,
    model_serializer,
    model_validator,
)

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.core.schema import Amount, Model, Point, require_rectangle

MAX_SHELTERS = 100_000
MAX_STATIONS = 100_000
MAX_PAIRS = 1_000_000_000  # of a shelter and a station
MAX_RELAYS = 1_000_000
MAX_GRID_SIDE = 2_000
# Between these, float64 resolves a link's tolerance, and the tolerance is small beside a range.
MIN_RANGE, MAX_LENGTH = 0.01, 1e8

METRICS = {
    "population_ratio": Metric(
        "Population ratio",
        "The share of the people who were cut off that now has a path to a station. "
        "1 if nobody was cut off.",
    ),
    "relays_used": Metric("Relays used", "How many relays were placed."),
    "max_hops": Metric(
        "Longest path (hops)",
        "The most links on any connected shelter's shortest path to a station. 0 if there is none.",
    ),
}


def _rectangular(availability: object) -> object:
    if isinstance(availability, list):
        require_rectangle("row", availability, len(availability[0]), "cell of the first row")
    return availability


Coordinate = Annotated[float, Field(ge=-MAX_LENGTH, le=MAX_LENGTH)]
Place = tuple[Coordinate, Coordinate]
Range = Annotated[float, Field(ge=MIN_RANGE, le=MAX_LENGTH)]
Chance = Annotated[float, Field(ge=0, le=1)]
_Row = Annotated[list[Chance], Field(min_length=1, max_length=MAX_GRID_SIDE)]
_Grid = Annotated[list[_Row], Field(min_length=1, max_length=MAX_GRID_SIDE)]
Availability = Annotated[Chance | Literal["gradient"] | _Grid, AfterValidator(_rectangular)]


class Shelter(Model):
    at: Place
    people: Amount
    name: str | None = None
    in_service: Literal[True] | None = None
    """Set if the shelter has service whatever the plan. It passes that service on to nobody."""

    @field_serializer("people")
    def _whole_if_possible(self, people: float) -> int | float:
        return int(people) if people == int(people) else people

    @model_serializer(mode="wrap")
    def _without_unset(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if value is not None}


class Redraw(Model):
    """What is drawn anew in each episode, while the places stay."""

    availability: Availability
    """The chance that a listed station survives, and under site outages that a shelter keeps its
    service: a number, "gradient", or rows from north to south. The last two span the box around
    the shelters and stations."""


def require_few_pairs(shelters: int, stations: int) -> None:
    if shelters * stations > MAX_PAIRS:
        raise ValueError(
            f"{shelters:,} shelters times {stations:,} stations pass the limit of "
            f"{MAX_PAIRS:,}. Use fewer."
        )


class Instance(schema.Instance):
    """The shelters, the base stations that work, and the relays at hand."""

    env: Literal["recovery"] = "recovery"
    shelters: list[Shelter] = Field(min_length=1, max_length=MAX_SHELTERS)
    stations: list[Place] = Field(max_length=MAX_STATIONS)
    budget: int = Field(100, ge=0, le=MAX_RELAYS)
    relay_range: Range = 100.0
    station_range: Range = 500.0
    outages: Literal["sites"] | None = None
    """Set for the 2016 paper's model, in which a station links to relays only."""
    redraw: Redraw | None = None
    redraws: ClassVar[str] = "outages"
    failed_stations: list[Place] | None = Field(default=None, max_length=MAX_STATIONS)
    only_drawn: ClassVar[tuple[str, ...]] = ("failed_stations",)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_few_pairs(len(self.shelters), len(self.stations))
        return self

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        fields = dict(changes)
        if "availability" in fields:
            fields["redraw"] = {"availability": fields.pop("availability")}
        if fields.get("outages") == "stations":
            fields["outages"] = None
        return super().overridden(fields)

    def lost_from(self, given: Self) -> dict[str, Any]:
        failed = [list(at) for at in (Counter(given.stations) - Counter(self.stations)).elements()]
        return (
            {"failed_stations": [*map(list, self.failed_stations or ()), *failed]} if failed else {}
        )


class Plan(schema.Plan):
    """Where the relays stand, in metres."""

    # Any point, since a Steiner location may lie past the limit on shelters' coordinates.
    relays: list[Point] = Field(max_length=MAX_RELAYS)
