"""Settings and presets."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Preset
from reliefzoo.envs.core.schema import Amount, setting
from reliefzoo.envs.dispatch.towns import NOTO
from reliefzoo.envs.operation.schema import (
    MAX_AGENTS,
    MAX_COMMUNITIES,
    MAX_KILOMETRES,
    MAX_MESSAGES,
    MAX_SLOTS,
    Terms,
)

# Discs dropped at random jam when they cover 55% of a plane.
_DENSEST = 0.4


def _expected(count: float, what: str) -> Any:
    return setting(count, f"Expected number of {what} in an episode.", ge=0, le=MAX_MESSAGES)


class _Sizes(schema.Settings):
    """Apart from `Settings` only so that lists show these before the terms."""

    communities: int = setting(24, "Number of communities.", ge=1, le=MAX_COMMUNITIES)
    stations: int = setting(4, "Number of stations: the first agents.", ge=0, le=MAX_AGENTS)
    teams: int = setting(3, "Number of medical teams: the other agents.", ge=1, le=MAX_AGENTS)
    servers: int = setting(2, "Communities with a server and a shelter.", ge=1, le=MAX_COMMUNITIES)
    slots: int = setting(48, "Rounds in an episode.", ge=1, le=MAX_SLOTS)
    budget: Amount | list[Amount] = setting(
        200.0, "Km that a station may fly: one number, or one per station.", "instance"
    )
    side: float = setting(20.0, "Side of the square map, in km.", ge=0.01, le=MAX_KILOMETRES)
    spacing: float = setting(2.0, "Least km between two communities.", ge=0, le=MAX_KILOMETRES)
    towns: Literal["noto"] | None = setting(None, "Real towns in place of the square.")
    damaged_share: float = setting(
        0.15, "Share of roads that are damaged, as far as the map stays whole.", ge=0, le=1
    )
    population_spread: float = setting(0.7, "The σ of lognormal populations.", ge=0, le=3)
    severity_spread: float = setting(1.0, "The σ of the hidden, lognormal severity.", ge=0, le=3)
    decay: float = setting(24.0, "Messages thin out as exp(-slot / decay).", ge=0.1, le=1e9)
    sos: float = _expected(120.0, "SOS")
    immobile_share: float = setting(0.3, "Share of SOS from immobile casualties.", ge=0, le=1)
    supplies: float = _expected(60.0, "supplies")
    demands: float = _expected(60.0, "demands")
    hazards: float = _expected(60.0, "hazard reports")
    routes: float = _expected(60.0, "route requests")
    evacuations: float = _expected(12.0, "evacuation orders")


class Settings(Terms, _Sizes):
    delta: float = setting(10.0, "The δ of `primal-dual`, in km.", "run", ge=1e-6, le=1e9)
    stops_per_upload: int = setting(
        3, "Stops of `fixed` between visits to a server.", "run", ge=1, le=MAX_SLOTS
    )

    @property
    def headline(self) -> str:
        return "return"

    def expected_messages(self) -> list[float]:
        """Per kind."""
        immobile = self.sos * self.immobile_share
        others = [self.supplies, self.demands, self.hazards, self.routes, self.evacuations]
        return [self.sos - immobile, immobile, *others]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.towns is not None:
            self._refuse_map_settings()
        elif self.communities * math.pi * (self.spacing / 2) ** 2 > _DENSEST * self.side**2:
            raise ValueError(
                f"{self.communities} communities do not fit {self.spacing:g} km apart in a side of "
                f"{self.side:g} km. Raise side, or lower spacing."
            )
        if self.servers > self.communities:
            raise ValueError(
                f"{self.servers} servers need as many communities, not {self.communities}. "
                "Lower servers."
            )
        if sum(self.expected_messages()) > MAX_MESSAGES:
            raise ValueError(
                f"The expected messages of all kinds pass the limit of {MAX_MESSAGES:,}. Use fewer."
            )
        return self

    def _refuse_map_settings(self) -> None:
        if self.communities != len(NOTO):
            raise ValueError(
                f"Noto has {len(NOTO)} towns, not {self.communities} communities. "
                "Use the preset 'noto', and leave communities out."
            )
        for name in ("side", "spacing", "population_spread"):
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} cannot be chosen with real towns. Leave it out.")


PRESETS = {
    "standard": Preset("A district of 24 communities, with 4 stations and 3 teams.", {}),
    "scarce": Preset("Stations have half the budget.", {"budget": 100}),
    "noto": Preset(
        "The towns and populations of the Noto peninsula, with 2 stations and 2 teams.",
        {
            "towns": "noto",
            "communities": len(NOTO),
            "stations": 2,
            "teams": 2,
            "budget": 700,
            "delta": 35,
        },
    ),
}
