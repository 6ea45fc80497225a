"""Settings and presets."""

from typing import Literal, Self

from pydantic import model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Preset
from reliefzoo.envs.core.schema import SMALLEST, setting
from reliefzoo.envs.recovery.schema import (
    MAX_LENGTH,
    MAX_RELAYS,
    MAX_SHELTERS,
    MAX_STATIONS,
    Availability,
    Range,
    require_few_pairs,
)

MAX_CREWS = 1_000
MAX_TARGETS = 4_000_000


class Settings(schema.Settings):
    shelters: int = setting(190, "Number of shelters.", ge=1, le=MAX_SHELTERS)
    stations: int = setting(30, "Number of base stations, before outages.", ge=0, le=MAX_STATIONS)
    width: float = setting(5_000.0, "Metres from west to east.", ge=SMALLEST, le=MAX_LENGTH)
    height: float = setting(7_000.0, "Metres from south to north.", ge=SMALLEST, le=MAX_LENGTH)
    clusters: int = setting(
        0, "Centres that most shelters gather around. 0: none.", ge=0, le=MAX_SHELTERS
    )
    outside_coverage: bool = setting(True, "Draw shelters only where no working station reaches.")
    budget: int = setting(100, "Relays that the crews share.", "instance", ge=0, le=MAX_RELAYS)
    relay_range: Range = setting(100.0, "Metres that relays and shelters reach.", "instance")
    station_range: Range = setting(500.0, "Metres that a base station reaches.", "instance")
    availability: Availability = setting(
        1.0,
        'Chance that a station survives: a number, rows from north to south, or "gradient".',
        "instance",
    )
    outages: Literal["stations", "sites"] = setting(
        "stations",
        "With sites, shelters lose service by the same chance, and each then needs a relay.",
        "instance",
    )
    crews: int = setting(4, "Number of crews: the agents.", "run", ge=1, le=MAX_CREWS)
    max_targets: int | None = setting(
        None,
        "Shelters plus Steiner locations. Unset: twice the shelters, or all of a given instance's.",
        "run",
        ge=1,
        le=MAX_TARGETS,
    )
    redraw: bool = setting(True, "Draw an instance's outages anew in each episode.", "run")
    target_ratio: float | None = setting(
        None,
        "If set, planners seek the fewest relays for this population ratio.",
        "run",
        ge=0,
        le=1,
    )
    budget_split: Literal["price", "population"] = setting(
        "price", "Distributed schemes share one λ, or split the budget by population.", "run"
    )
    grid: int = setting(2, "Cells per side for `pcst-grid`.", "run", ge=1, le=1_000)
    thin: bool | None = setting(
        None, "Plan on near neighbours and Delaunay edges. Unset: on large maps only.", "run"
    )
    time_limit: float = setting(
        30.0, "Seconds that `local-search` and `offline` may take.", "run", gt=0, le=1e6
    )

    @property
    def headline(self) -> str:
        return "population_ratio"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_few_pairs(self.shelters, self.stations)
        return self


PRESETS = {
    "paper": Preset("The 2017 paper's random scenario.", {}),
    "scarce": Preset("A quarter of the paper's budget.", {"budget": 25}),
    "varied": Preset(
        "Shelters in clusters, and some in reach of a station, as on real maps.",
        {"clusters": 5, "outside_coverage": False, "width": 10_000, "height": 10_000},
    ),
}
