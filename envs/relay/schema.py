"""Instances, plans and metrics, as files hold them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.core.schema import Amount, Model, Point, require_rectangle
from reliefzoo.envs.relay.lattice import HALF_DIAGONAL, SLACK

MAX_SIZE = 100
MAX_RESPONDERS = 10_000
MAX_RELAYS = 1_000
MAX_RANGE = 10
MAX_STEPS = 100_000
MAX_CELLS = 20_000_000  # steps times squares, and steps times relays
MAX_PAIRS = 50_000_000  # of a responder and a channel

GATEWAY_ALONE = "gateway has no effect without backhaul. Set backhaul too, or leave gateway out."

METRICS = {
    "coverage": Metric("Coverage", "The most responders that can be served, as a share of all."),
    "throughput_mbps": Metric("Throughput (Mbit/s)", "The highest summed rate that can be served."),
}


def _long_enough(radio_range: float) -> float:
    if radio_range + SLACK < HALF_DIAGONAL:
        raise ValueError(
            f"{radio_range:g} is too short to cover any square, whose corners are √½ from its "
            "centre. Use 0.7072 or more."
        )
    return radio_range


Range = Annotated[float, Field(le=MAX_RANGE), AfterValidator(_long_enough)]
Hop = Annotated[float, Field(gt=0, le=schema.LARGEST)]
Capacity = Annotated[int, Field(ge=1, le=1_000_000)]
Relays = Annotated[int, Field(ge=1, le=MAX_RELAYS)]
Headcounts = list[list[Annotated[int, Field(ge=0, le=MAX_RESPONDERS)]]]
Square = tuple[int, int]
Objective = Literal["coverage", "throughput"]


def grid_shape(name: str, grid: list[list[int]]) -> tuple[int, int]:
    """For validators: the rows and columns of a grid that must be a rectangle within the limit."""
    rows, columns = len(grid), len(grid[0]) if grid else 0
    if not (1 <= rows <= MAX_SIZE and 1 <= columns <= MAX_SIZE):
        raise ValueError(f"{name} is {rows} × {columns}. Give 1 to {MAX_SIZE} squares per side.")
    require_rectangle(name, grid, columns, "square")
    return rows, columns


def require_team(name: str, responders: int, relays: int, capacity: int) -> None:
    if not 1 <= responders <= MAX_RESPONDERS:
        raise ValueError(f"{name} adds up to {responders:,}. Give 1 to {MAX_RESPONDERS:,} in all.")
    if responders * relays * min(capacity, responders) > MAX_PAIRS:
        raise ValueError(
            f"{responders:,} responders and {relays:,} relays of capacity {capacity:,} pass the "
            f"limit of {MAX_PAIRS:,} pairs of a responder and a channel. Use fewer."
        )


def require_on_grid(obstacles: list[Square], rows: int, columns: int) -> None:
    for index, (i, j) in enumerate(obstacles):
        if not (0 <= i < rows and 0 <= j < columns):
            raise ValueError(
                f"obstacles[{index}] is [{i}, {j}], outside the grid. "
                f"Give a square from [0, 0] to [{rows - 1}, {columns - 1}]."
            )


def require_gateway_on_grid(gateway: Point | None, rows: int, columns: int) -> None:
    if gateway and not (0 <= gateway[0] <= rows and 0 <= gateway[1] <= columns):
        raise ValueError(
            f"gateway is [{gateway[0]:g}, {gateway[1]:g}], outside the grid. "
            f"Give a place from [0, 0] to [{rows}, {columns}]."
        )


def require_on_lattice(name: str, places: list[Point], rows: int, columns: int) -> None:
    for index, (x, y) in enumerate(places):
        if not (0 <= x <= rows and 0 <= y <= columns and 2 * x % 1 == 0 and 2 * y % 1 == 0):
            raise ValueError(
                f"{name}[{index}] is [{x}, {y}], which is off the lattice. "
                f"Give multiples of 0.5, from [0, 0] to [{rows}, {columns}]."
            )


class Step(Model):
    """The grid as relays see it before they move, by [i][j]."""

    intensity: list[list[Amount]]
    responders: Headcounts


class Instance(schema.RadioInstance):
    """The relays, and where the responders are at each step."""

    env: Literal["relay"] = "relay"
    range: Range
    capacity: Capacity
    speed: Amount | None
    relays: list[Point] = Field(min_length=1, max_length=MAX_RELAYS)
    steps: list[Step] = Field(min_length=1, max_length=MAX_STEPS)
    obstacles: list[Square] | None = Field(None, max_length=MAX_SIZE**2)
    backhaul: Hop | None = None
    gateway: Point | None = None

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        """Switching backhaul off takes the gateway with it."""
        is_switched_off = changes.get("backhaul", True) is None
        return super().overridden({**changes, "gateway": None} if is_switched_off else changes)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of squares along x and y."""
        return len(self.steps[0].responders), len(self.steps[0].responders[0])

    def count_agents(self) -> int:
        return len(self.relays)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rows, columns = grid_shape("steps[0].responders", self.steps[0].responders)
        if len(self.steps) * max(rows * columns, len(self.relays)) > MAX_CELLS:
            raise ValueError(
                f"steps times squares or relays passes the limit of {MAX_CELLS:,}. Use fewer."
            )
        require_on_lattice("relays", self.relays, rows, columns)
        require_on_grid(self.obstacles or [], rows, columns)
        require_gateway_on_grid(self.gateway, rows, columns)
        if self.gateway and self.backhaul is None:
            raise ValueError(GATEWAY_ALONE)
        for index, step in enumerate(self.steps):
            for field, grid in step:
                name = f"steps[{index}].{field}"
                if len(grid) != rows:
                    raise ValueError(f"{name} has {len(grid)} rows, but needs {rows}.")
                require_rectangle(name, grid, columns, "square")
            name = f"steps[{index}].responders"
            require_team(name, sum(map(sum, step.responders)), len(self.relays), self.capacity)
            for i, j in self.obstacles or []:
                if step.responders[i][j]:
                    raise ValueError(
                        f"{name}[{i}][{j}] puts responders on an obstacle. Move one of the two."
                    )
        return self


class Plan(schema.Plan):
    """Where each relay stood."""

    positions: list[list[Point]]
    """Per step and relay: its (x, y) after moving."""
