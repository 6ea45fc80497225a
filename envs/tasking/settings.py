"""Settings and presets. The defaults are the city's."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Preset
from reliefzoo.envs.core.schema import SMALLEST, Amount, setting
from reliefzoo.envs.tasking.dynamics import Forecast
from reliefzoo.envs.tasking.generator import CITY_DURATION, CITY_WINDOW
from reliefzoo.envs.tasking.schema import MAX_CAPABILITIES, MAX_RESPONDERS, MAX_TASKS, Area, Speed

GLOBE = (-180.0, -90.0, 180.0, 90.0)
_MAX_HOURS = 1e5


class Settings(schema.Settings):
    distribution: Literal["city", "paper", "mixed"] = setting(
        "city", "What tasks and homes are drawn from."
    )
    area: Area | Literal["globe"] = setting(
        (-10.0, -10.0, 10.0, 10.0), "[xmin, ymin, xmax, ymax], or `globe` for 360 by 180."
    )
    responders: int = setting(
        8, "Number of responders: the agents.", "count", ge=1, le=MAX_RESPONDERS
    )
    speed: Speed = setting(20.0, "Distance per hour, for every responder.", "instance")
    capabilities: int = setting(5, "Number of capabilities.", ge=1, le=MAX_CAPABILITIES)
    skills: int | None = setting(
        None, "Capabilities drawn per responder. Unset: the city's crews, or else 2.", ge=1
    )
    needs: int = setting(1, "Capabilities that each task needs.", ge=1)
    tasks: int | None = setting(
        168, "Rounds in an episode. Unset: as many as arrive in a week.", ge=1, le=MAX_TASKS
    )
    gap: float = setting(1 / 12, "Mean hours between arrivals.", ge=1e-9, le=_MAX_HOURS)
    lead: float = setting(0.5, "Mean hours until a task's window opens.", ge=0, le=_MAX_HOURS)
    window: float = setting(1.8, "Mean length of a window, in hours.", ge=SMALLEST, le=_MAX_HOURS)
    slack: float | None = setting(
        None, "A task's duration as a share of its window. Unset: drawn.", ge=0, le=1
    )
    variety: float = setting(
        1.0, "Each episode scales gap, lead and window by up to this factor.", ge=1, le=100
    )
    objective: Literal["acceptance_rate", "hours_served"] = setting(
        "acceptance_rate", "The metric that rewards add up to.", "run"
    )
    bids: int = setting(8, "Number of bid levels.", "run", ge=1, le=MAX_RESPONDERS)
    redraw: bool = setting(True, "Whether to follow an instance's `redraw`.", "run")
    limit: Amount | None = setting(
        None, "Hours past which `threshold` declines. Unset: it chooses.", "run"
    )
    lattice: int = setting(
        18, "Columns of the lattice that `meek` averages on.", "run", ge=1, le=360
    )
    time_limit: float = setting(15.0, "Seconds that `offline` may take.", "run", gt=0, le=1e6)

    @classmethod
    def upgraded(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Stored files may have the distribution under the name `layout`."""
        settings = dict(given)
        if settings.get("layout") in ("city", "paper", "mixed") and "distribution" not in settings:
            settings["distribution"] = settings.pop("layout")
        return settings

    @property
    def headline(self) -> str:
        return self.objective

    @property
    def corners(self) -> tuple[float, float, float, float]:
        return GLOBE if self.area == "globe" else self.area

    @property
    def forecast(self) -> Forecast:
        share = CITY_DURATION / CITY_WINDOW if self.slack is None else self.slack
        return Forecast(self.gap, self.lead, self.window, share * self.window)

    @property
    def task_count(self) -> int:
        return self.tasks or max(math.floor(7 * 24 / self.gap + 1e-9), 1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("skills", "needs"):
            if (getattr(self, name) or 0) > self.capabilities:
                raise ValueError(
                    f"{name} is {getattr(self, name)}, but there are only {self.capabilities} "
                    f"capabilities. Lower {name}, or raise capabilities."
                )
        if self.distribution == "paper" and self.slack is None:
            raise ValueError("The paper's distribution needs a slack. Set one, such as 0.8.")
        if self.task_count > MAX_TASKS:
            raise ValueError(
                f"With a gap of {self.gap:g}, a week passes the limit of {MAX_TASKS:,} tasks. "
                "Raise gap, or set tasks."
            )
        return self


PRESETS = {
    "city": Preset("Eight mixed crews and more calls than they can serve, in km.", {}),
    "varied": Preset("The city, with another load, lead and window each time.", {"variety": 10.0}),
    "paper": Preset(
        "The paper's simulation, on an area calibrated to its acceptance rate.",
        {
            "distribution": "paper",
            "area": (-9.0, -4.5, 9.0, 4.5),
            "responders": 5,
            "speed": 1.0,
            "capabilities": 2,
            "skills": 1,
            "tasks": None,
            "gap": 1.0,
            "lead": 24.0,
            "window": 4.0,
            "slack": 0.8,
        },
    ),
}
