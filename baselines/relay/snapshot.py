"""The placement algorithms for one snapshot of responders, with their input checked.

`responders` holds the count in each square, by [i][j]: nested lists or an array.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from reliefzoo.baselines.relay.exact import place_optimally, search_exhaustively
from reliefzoo.baselines.relay.greedy import place_on_regions
from reliefzoo.baselines.relay.regions import Region, drop_contained, find_centroid, find_regions
from reliefzoo.baselines.relay.teams import headcounts
from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Model, Point, validate
from reliefzoo.envs.relay import schema
from reliefzoo.envs.relay.assignment import Assigner
from reliefzoo.envs.relay.lattice import make_lattice, to_places, to_points


class Placement(NamedTuple):
    """Each score is that of the best assignment for it."""

    positions: Floats
    """Each relay's (x, y)."""
    coverage: float
    throughput_mbps: float
    optimal: bool = False
    """Whether no placement on the lattice is better, for what the algorithm maximises."""


def gico(
    responders: ArrayLike, relays: int = 5, capacity: int = 10, range: float = 1.5
) -> Placement:
    """Algorithm 2: greedy for coverage, over the aggregated shared regions."""
    case = _case(responders=responders, relays=relays, capacity=capacity, range=range)
    return case.rate(place_on_regions(case.assigner(False), np.array(case.responders), case.range))


def gica(
    responders: ArrayLike, relays: int = 5, capacity: int = 10, range: float = 1.5
) -> Placement:
    """Algorithm 3: greedy for throughput, over the centroids of all shared regions."""
    case = _case(responders=responders, relays=relays, capacity=capacity, range=range)
    return case.rate(place_on_regions(case.assigner(True), np.array(case.responders), case.range))


def ces(
    responders: ArrayLike,
    relays: int = 5,
    capacity: int = 10,
    range: float = 1.5,
    *,
    time_limit: float = 60.0,
) -> Placement:
    """The constrained exhaustive search for the best coverage."""
    case = _case(
        responders=responders, relays=relays, capacity=capacity, range=range, time_limit=time_limit
    )
    best = search_exhaustively(case.assigner(False), headcounts(case.responders), case.time_limit)
    return case.rate(best.points, best.worth >= best.bound)


def optimal(
    responders: ArrayLike,
    relays: int = 5,
    capacity: int = 10,
    range: float = 1.5,
    *,
    objective: schema.Objective = "coverage",
    time_limit: float = 60.0,
) -> Placement:
    """The best placement for "coverage" or "throughput", by an integer program."""
    team = {"relays": relays, "capacity": capacity, "range": range}
    case = _case(responders=responders, objective=objective, time_limit=time_limit, **team)
    assigner = case.assigner(case.objective == "throughput")
    best = place_optimally(assigner, headcounts(case.responders), case.time_limit)
    return case.rate(best.points, best.worth >= best.bound)


def score(
    responders: ArrayLike, positions: ArrayLike, capacity: int = 10, range: float = 1.5
) -> Placement:
    """RA-CORP and RA-CARP: the scores of relays on given lattice points."""
    case = _case(responders=responders, positions=positions, capacity=capacity, range=range)
    return case.rate(to_points(case.assigner(False).lattice, case.positions))


def shared_regions(responders: ArrayLike, range: float = 1.5) -> list[Region]:
    """The groups of busy squares whose feasible circles overlap, and each busy square alone."""
    case = _case(responders=responders, range=range)
    return find_regions([(i, j) for i, j in np.argwhere(case.responders).tolist()], case.range)


def aggregate(regions: Iterable[Region]) -> list[Region]:
    """Algorithm 1: the regions that belong to no other."""
    checked = validate(_Regions, {"regions": regions}, "aggregate")
    return drop_contained(tuple(sorted(set(region))) for region in checked.regions)


def centroid(region: Region, range: float = 1.5) -> tuple[float, float]:
    """Equations 6 and 7: the (x, y) that stands for a region, before it snaps to the lattice."""
    checked = validate(_Region, {"region": region, "range": range}, "centroid")
    found = find_centroid(tuple(sorted(set(checked.region))), checked.range)
    if found is None:
        raise InputError(
            f"At range {checked.range:g}, the feasible circles of these squares share no region. "
            "Give one from shared_regions."
        )
    return float(found[0]), float(found[1])


class _Regions(Model):
    regions: list[list[schema.Square]]


class _Region(Model):
    region: list[schema.Square] = Field(min_length=1, max_length=schema.MAX_SIZE**2)
    range: schema.Range


class _Case(Model):
    responders: schema.Headcounts
    range: schema.Range
    capacity: schema.Capacity = 1
    relays: schema.Relays = 1
    positions: list[Point] = Field([], min_length=1, max_length=schema.MAX_RELAYS)
    objective: schema.Objective = "coverage"
    time_limit: float = Field(60.0, gt=0, le=1e6)

    @property
    def _relays(self) -> int:
        return len(self.positions) or self.relays

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = schema.grid_shape("responders", self.responders)
        headcount = sum(map(sum, self.responders))
        schema.require_team("responders", headcount, self._relays, self.capacity)
        schema.require_on_lattice("positions", self.positions, *shape)
        return self

    def assigner(self, by_rate: bool) -> Assigner:
        lattice = make_lattice((len(self.responders), len(self.responders[0])), self.range, None)
        return Assigner(lattice, self._relays, self.capacity, by_rate)

    def rate(self, points: Ints, is_optimal: bool = False) -> Placement:
        responders, assigners = (
            headcounts(self.responders),
            (self.assigner(False), self.assigner(True)),
        )
        coverage, throughput = (s.score(responders, points) for s in assigners)
        return Placement(to_places(assigners[0].lattice, points), coverage, throughput, is_optimal)


def _case(**arguments: Any) -> _Case:
    plain = {n: v.tolist() if isinstance(v, np.ndarray) else v for n, v in arguments.items()}
    return validate(_Case, plain, "snapshot")
