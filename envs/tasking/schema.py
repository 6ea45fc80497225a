"""Instances, plans and metrics, as files hold them. Times are hours."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.core.schema import LARGEST, SMALLEST, Amount, Model, Number, Point
from reliefzoo.envs.tasking.dynamics import forgiving

MAX_TASKS = 1_000_000
MAX_RESPONDERS = 1_000
MAX_CAPABILITIES = 63  # kernels hold a set of them in one integer

METRICS = {
    "acceptance_rate": Metric("Acceptance rate", "The share of the tasks that were accepted."),
    "movement_cost": Metric(
        "Movement cost", "The distance travelled per accepted task. Null if none was accepted."
    ),
    "hours_served": Metric("Hours served", "The summed duration of the accepted tasks."),
}


def _ordered(area: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if area[0] > area[2] or area[1] > area[3]:
        raise ValueError(f"{list(area)} is not in the order [xmin, ymin, xmax, ymax].")
    return area


Area = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_ordered)]
Speed = Annotated[float, Field(ge=SMALLEST, le=LARGEST)]
Capabilities = list[Annotated[int, Field(ge=0, lt=MAX_CAPABILITIES)]]


def dealt_capabilities(responder: int, each: int, kinds: int) -> list[int]:
    """Dealt in turn, so that a team holds as many kinds as it can."""
    return sorted((responder * each + card) % kinds for card in range(each))


class Responder(Model):
    home: Point
    speed: Speed
    capabilities: Capabilities
    name: str | None = None


class Task(Model):
    at: Point
    arrival: Amount
    start: Amount
    end: Amount
    """The work must be finished by then."""
    duration: Amount
    needs: Capabilities
    name: str | None = None


class Forecast(Model):
    """The usual task."""

    gap: Amount
    """From one arrival to the next."""
    lead: Amount
    """From its arrival until its window opens."""
    window: Amount
    duration: Amount


class Redraw(Model):
    """Each episode takes this many consecutive tasks, or all if there are fewer."""

    tasks: int = Field(ge=1, le=MAX_TASKS)


class Instance(schema.Instance):
    """Responders, and tasks in the order of their arrival."""

    env: Literal["tasking"] = "tasking"
    area: Area
    responders: list[Responder] = Field(min_length=1, max_length=MAX_RESPONDERS)
    tasks: list[Task] = Field(max_length=MAX_TASKS)
    forecast: Forecast | None = None
    """Without it, the means of the tasks so far stand in."""
    capability_names: list[str] | None = Field(None, max_length=MAX_CAPABILITIES)
    redraw: Redraw | None = None
    redraws: ClassVar[str] = "tasks"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        latest_arrival = 0.0
        for number, task in enumerate(self.tasks):
            if flaw := _flaw(task, latest_arrival):
                raise ValueError(f"tasks[{number}]: task {number} {flaw}")
            latest_arrival = task.arrival
        names = self.capability_names
        if names is not None and len(names) < (count := self.count_capabilities()):
            raise ValueError(
                f"capability_names has {len(names)} entries, but capability {count - 1} is in use. "
                "Name each one, from 0 on."
            )
        return self

    def count_capabilities(self) -> int:
        """One more than the highest capability that is held or needed."""
        held = {number for responder in self.responders for number in responder.capabilities}
        return 1 + max(held.union(*(task.needs for task in self.tasks)), default=-1)

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        fields = dict(changes)
        team = self._team(fields.get("responders", len(self.responders)))
        speed = {"speed": fields.pop("speed")} if "speed" in fields else {}
        return super().overridden(fields | {"responders": [dict(one) | speed for one in team]})

    def _team(self, count: int) -> list[Responder]:
        """Its own come first. Further ones live at the places of random calls, or at the depot."""
        own, team = self.responders, self.responders[:count]
        if count <= len(own):
            return team
        has_depot = self.crs is None and len({one.home for one in own}) == 1
        homes = [one.home for one in own]
        if self.tasks and not has_depot:
            homes = [task.at for task in self.tasks]
        # One fixed order, so that a larger team holds each smaller one.
        order, kinds = np.random.default_rng(0).permutation(len(homes)), self.count_capabilities()
        for index in range(len(own), count):
            like, home = own[index % len(own)], homes[order[index % len(homes)]]
            held = dealt_capabilities(index, len(set(like.capabilities)), kinds)
            team.append(Responder(home=home, speed=like.speed, capabilities=held))
        return team

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def _flaw(task: Task, latest_arrival: float) -> str | None:
    """The paper's rules of validity, from its section 3.1."""
    if task.start < task.arrival:
        return (
            f"opens at {task.start:.12g}, before it arrives at {task.arrival:.12g}. "
            "Make its start no earlier than its arrival."
        )
    if task.start + task.duration > forgiving(task.end):
        return (
            f"has a duration of {task.duration:.12g}, longer than its window from "
            f"{task.start:.12g} to {task.end:.12g}. Shorten it, or make its end later."
        )
    if task.arrival < latest_arrival:
        return (
            f"is out of order: its arrival is {task.arrival:.12g}, and that of the task before is "
            f"{latest_arrival:.12g}. Sort the tasks by arrival."
        )
    return None


class Assignment(Model):
    """The audit reports one that has only one of the two."""

    responder: int | None = None
    begin: float | None = None


class Plan(schema.Plan):
    """Who took each task."""

    assignments: list[Assignment | None]
    """Per task: who does it and when, or None if it was rejected."""
