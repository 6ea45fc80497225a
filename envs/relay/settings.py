"""Settings and presets."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Preset
from reliefzoo.envs.core.schema import Amount, Point, setting
from reliefzoo.envs.relay.generator import TABLE, TOP_INTENSITY, corner_square
from reliefzoo.envs.relay.schema import (
    MAX_CELLS,
    MAX_RESPONDERS,
    MAX_SIZE,
    MAX_STEPS,
    Capacity,
    Hop,
    Objective,
    Range,
    Relays,
    Square,
    require_on_grid,
    require_team,
)


class Settings(schema.RadioSettings):
    size: int = setting(10, "Squares along each side of the grid.", ge=2, le=MAX_SIZE)
    responders: int = setting(40, "Number of responders.", ge=1, le=MAX_RESPONDERS)
    obstacles: list[Square] | None = setting(
        None, "Squares [i, j] that responders cannot enter.", max_length=MAX_SIZE**2
    )
    relays: Relays = setting(5, "Number of relays: the agents.")
    capacity: Capacity = setting(10, "Responders that one relay can serve.", "instance")
    range: Range = setting(1.5, "Radio range, in squares.", "instance")
    speed: Amount | None = setting(
        1.0, "Squares that a relay may move per step. Unlimited if null.", "instance"
    )
    backhaul: Hop | None = setting(
        None, "The longest hop of the chain that must join a relay to the gateway.", "instance"
    )
    gateway: Point | None = setting(
        None, "Its [x, y], under backhaul. If null, the middle of the southern edge.", "instance"
    )
    corners: Literal[1, 4] | None = setting(
        None, "Corners that responders start in: 1 or 4. Drawn per episode if null."
    )
    intensity: Literal["flat", "random", "table"] | None = setting(
        None, "Work per square: flat (5), random (1 to 10) or table. Flat or random if null."
    )
    objective: Objective = setting("coverage", "What is rewarded: coverage or throughput.", "run")
    horizon: int = setting(6, "Steps that `lookahead` plans, with this one.", "run", ge=1, le=30)
    futures: int = setting(8, "Futures that `lookahead` samples.", "run", ge=1, le=100)
    time_limit: float = setting(
        60.0, "Seconds that `optimal` or `ces` may take per episode.", "run", gt=0, le=1e6
    )

    of_the_team: ClassVar[tuple[str, ...]] = (
        *schema.RadioSettings.of_the_team,
        "backhaul",
        "gateway",
    )

    @property
    def headline(self) -> str:
        return "coverage" if self.objective == "coverage" else "throughput_mbps"

    @property
    def most_steps(self) -> int:
        """Room for one corner's responders to clear every square, and cross each four times."""
        squares, smallest_group = self.size**2, max(self.responders // 4, 1)
        return squares * TOP_INTENSITY // smallest_group + 4 * squares

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.intensity == "table" and self.size != len(TABLE):
            raise ValueError(f"intensity 'table' needs size {len(TABLE)}. Use flat or random.")
        require_team("responders", self.responders, self.relays, self.capacity)
        require_on_grid(self.obstacles or [], self.size, self.size)
        for corner in range(min(self.corners or 4, self.responders)):
            if (start := corner_square(self.size, corner)) in (self.obstacles or []):
                remedy = "Remove it, or set corners to 1." if corner else "Remove it."
                raise ValueError(
                    f"obstacles includes {list(start)}, where responders start. {remedy}"
                )
        # Obstacles may wall in all corners' responders but one's.
        working = self.responders // (4 if self.obstacles and self.corners != 1 else 1)
        steps = self.size**2 * TOP_INTENSITY // max(working, 1) + 4 * self.size
        if steps > MAX_STEPS or steps * max(self.size**2, self.relays) > MAX_CELLS:
            raise ValueError(
                f"At size {self.size}, {self.responders} responders could take {steps:,} steps, "
                f"which passes the limit of {MAX_CELLS:,} for steps times squares or relays. "
                "Use more responders, or a smaller size."
            )
        return self


_LARGER: dict[str, Any] = {"size": 14, "responders": 80, "relays": 10}
PRESETS = {
    "moving": Preset("Relays move at most one square per step.", {}),
    "paper": Preset("The paper's simulation: relays reach any point at once.", {"speed": None}),
    "backhaul": Preset(
        "A relay serves only while a chain of relays joins it to the gateway.",
        {"relays": 8, "backhaul": 2.5, "gateway": (5, 0)},
    ),
    "varied": Preset("Twice the area and the team, for training general networks.", _LARGER),
    "varied-centres": Preset(
        "The same, with a range at which only the centres of squares cover anything.",
        _LARGER | {"range": 1.0},
    ),
    "varied-edges": Preset(
        "The same, with a range at which the edges of squares cover most.",
        _LARGER | {"range": 2.0},
    ),
}
