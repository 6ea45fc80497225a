"""Settings and presets."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Preset
from reliefzoo.envs.core.schema import SMALLEST, Amount, setting
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.dispatch.schema import (
    DRONE_BUDGET,
    MAX_COMMUNITIES,
    MAX_DRONES,
    MAX_HOT_SPOTS,
    MAX_MEAN_WEIGHT,
    MAX_SLOTS,
    MAX_STATIONS,
    require_one_fate,
    require_size,
)
from reliefzoo.envs.dispatch.towns import REGIONS, region_scale


class Settings(schema.RadioSettings):
    communities: int = setting(30, "Number of communities.", ge=1, le=MAX_COMMUNITIES)
    stations: int = setting(5, "Number of stations: the agents.", "count", ge=1, le=MAX_STATIONS)
    slots: int = setting(40, "Rounds in an episode.", ge=1, le=MAX_SLOTS)
    budget: Amount | list[Amount] = setting(
        90.0, "Distance that a station may travel: one number, or one per station.", "instance"
    )
    side: float = setting(10.0, "Side of the square that communities lie in.", ge=SMALLEST, le=1e9)
    clusters: int = setting(
        0, "Centres that communities gather around. 0: none.", ge=0, le=MAX_COMMUNITIES
    )
    unevenness: float = setting(
        0.0, "How much communities' mean weights differ. 1 is Zipf's law.", ge=0, le=3
    )
    towns: Literal[*REGIONS] | None = setting(  # type: ignore[valid-type]
        None,
        f"Real towns, in km, in place of the square: {', '.join(REGIONS)}. We model no real event.",
    )
    task_share: float = setting(1.0, "Chance of a task per community and slot.", ge=0, le=1)
    mean_weight: float = setting(
        0.5, "Weights are uniform from 0 to twice this.", ge=0, le=MAX_MEAN_WEIGHT
    )
    hot_spots: int = setting(
        0, "Drifting centres that tasks gather around.", ge=0, le=MAX_HOT_SPOTS
    )
    growth: Amount | None = setting(
        None, "If set, an unserved task stays, and grows by this share per slot.", "instance"
    )
    fade: float | None = setting(
        None,
        "If set, an unserved task stays, and loses this share per slot.",
        "instance",
        ge=0,
        le=1,
    )
    drones: int = setting(
        0, "Further agents, which see far but serve nothing.", "instance", ge=0, le=MAX_DRONES
    )
    drone_sight: Amount | None = setting(
        3.5,
        "How far a drone senses. Null: unlimited.",
        "run",
        modes=schema.LOCAL_MODES,
        adapts=True,
    )
    drone_budget: Amount = setting(DRONE_BUDGET, "Distance that a drone may fly.", "instance")
    redraw: bool = setting(True, "Whether an imported map gets new weights per episode.", "run")
    epsilon: float = setting(1.2, "The ε of `primal-dual-scaled`.", "run", ge=0.1, le=100)
    greedy_match: Literal["nearest-station", "nearest-task", "index"] = setting(
        "nearest-station", "How `greedy` pairs the heaviest tasks with stations.", "run"
    )
    time_limit: float = setting(10.0, "Seconds that `offline` may take.", "run", gt=0, le=1e6)

    of_the_team: ClassVar[tuple[str, ...]] = (
        *schema.RadioSettings.of_the_team,
        *("fade", "drones", "drone_sight", "drone_budget"),
    )

    _read_drone_sight = field_validator("drone_sight", mode="before")(schema.none_if_infinite)

    @property
    def headline(self) -> str:
        return "total_weight"

    @classmethod
    def fitted(cls, preset: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        """On another map than its own, a preset's lengths keep their share of the mean distance."""
        usual, home = dict(preset), preset.get("towns")
        region = given.get("towns", home)
        if region in list(REGIONS):
            usual["communities"] = len(REGIONS[region])
        else:  # it is off, or validation will refuse it
            region = None
        if region != home:
            budgets = {name: cls.model_fields[name].default for name in ("budget", "drone_budget")}
            # A range that the preset leaves out is scaled where it is used, as on any real map.
            ranges = {"sight", "drone_sight", "radio_range"} & preset.keys()
            for name in (*budgets, *ranges):
                length = preset.get(name, budgets.get(name))
                usual[name] = float(f"{length * region_scale(region) / region_scale(home):.3g}")
        return usual

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.towns is not None:
            count = len(REGIONS[self.towns])
            fixed = {"clusters": 0, "communities": count, "side": 10.0, "unevenness": 0.0}
            for name in fixed:
                if getattr(self, name) != fixed[name]:
                    raise ValueError(f"{name} cannot be chosen with real towns. Leave it out.")
        require_size(self.slots, self.communities, self.stations, self.drones)
        require_one_fate(self.growth, self.fade)
        return self


def count_drones(setup: Setup) -> int:
    return len(setup.instance.drones or ()) if setup.instance else int(setup.settings.drones)


_REGIONS = {
    "towns": "valencia",
    "stations": 8,
    "budget": round(30 * region_scale("valencia"), 1),  # a third of the paper's
    "drone_budget": round(DRONE_BUDGET * region_scale("valencia"), 1),
    "task_share": 0.3,
    "hot_spots": 2,
    "fade": 0.3,
    "time_limit": 30,
}
PRESETS = {
    "paper": Preset("The paper's simulation.", {}),
    "scarce": Preset("A third of the paper's budget.", {"budget": 30}),
    "escalating": Preset(
        "Few tasks, around drifting hot spots, that grow until served.",
        {"growth": 0.1, "task_share": 0.15, "hot_spots": 2},
    ),
    "varied": Preset(
        "Clustered communities, of which a few hold most of the people.",
        {"clusters": 5, "unevenness": 0.8},
    ),
    "noto": Preset(
        "The towns of the Noto peninsula, with weights that follow population.",
        {"towns": "noto", "stations": 3, "budget": 400},
    ),
    "drones": Preset(
        "Stations see only where they stand, and drones must tell them of the few, fading tasks.",
        {
            "stations": 3,
            "budget": 120,
            "sight": 0,
            "drones": 2,
            "radio_range": 6,
            "task_share": 0.1,
            "fade": 0.3,
        },
    ),
    "regions": Preset(
        "Tight budgets, and fading tasks around hot spots, in valencia or the towns that you set.",
        _REGIONS,
    ),
    "regions-drones": Preset(
        "The same, but stations see only where they stand, and 3 drones tell them of the tasks.",
        _REGIONS | {"drones": 3, "sight": 0},
    ),
}
