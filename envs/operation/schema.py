"""Instances, plans and metrics, as files hold them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from reliefzoo.envs.core import schema
from reliefzoo.envs.core.problem import Metric
from reliefzoo.envs.core.schema import Amount, Model, setting
from reliefzoo.envs.dispatch.schema import Station, require_one_each, with_budgets

MAX_COMMUNITIES = 300
MAX_AGENTS = 100  # of each kind
MAX_SLOTS = 2_000
MAX_MESSAGES = 100_000
MAX_KILOMETRES = 100_000

Kind = Literal["sos_walking", "sos_immobile", "supply", "demand", "hazard", "route", "evacuation"]
KINDS: tuple[Kind, ...] = get_args(Kind)

Index = Annotated[int, Field(ge=0)]
Coordinate = Annotated[float, Field(ge=-MAX_KILOMETRES, le=MAX_KILOMETRES)]

METRICS = {
    "return": Metric("Return", "The summed reward of all messages acted on."),
    "rescued": Metric("Rescued", "The share of SOS weight that teams treated."),
    "demand_met": Metric("Demand met", "The share of demands matched with a supply."),
    "routes_safe": Metric("Routes safe", "The share of route requests given an intact path."),
    "evacuations_done": Metric("Evacuations done", "The share of orders delivered in time."),
    "message_delay": Metric("Delay (slots)", "The mean wait of the messages that became known."),
    "buffered": Metric("Buffered", "Valid messages on phones at a slot's end, on average."),
}


def _life(slots: int, subject: str) -> Any:
    text = f"Slots that {subject} stays valid after its first."
    return setting(slots, text, "instance", ge=0, le=MAX_SLOTS)


def _reward(amount: float, subject: str) -> Any:
    return setting(amount, f"Reward for {subject}.", "instance", ge=0, le=1e9)


class Terms(Model):
    """The numbers in the rules. They are settings, and each instance holds its own."""

    walking_life: int = _life(12, "a walking casualty's SOS")
    immobile_life: int = _life(8, "an immobile casualty's SOS")
    demand_life: int = _life(16, "a demand")
    route_life: int = _life(4, "a route request")
    evacuation_life: int = _life(4, "an evacuation order")
    walking_reward: float = _reward(1.0, "treating a walking casualty")
    immobile_reward: float = _reward(3.0, "treating an immobile casualty")
    demand_reward: float = _reward(0.25, "meeting a demand")
    route_reward: float = _reward(0.25, "a safe route")
    evacuation_reward: float = _reward(1.0, "delivering an evacuation order")
    replication_delay: int = setting(
        1, "Slots from an upload until the centre knows it.", "instance", ge=0, le=MAX_SLOTS
    )
    perfect_network: bool = setting(
        False, "If true, every phone is connected as if at a server.", "instance"
    )

    def life(self, kind: Kind) -> int | None:
        """None for the kinds that never expire."""
        return getattr(self, f"{kind.removeprefix('sos_')}_life", None)

    def reward(self, kind: Kind) -> float:
        return getattr(self, f"{kind.removeprefix('sos_')}_reward", 0.0)


class Team(Model):
    start: Index


class Message(Model):
    kind: Kind
    community: Index
    slot: Index


class _Layout(schema.Instance):
    """Apart from `Instance` only so that files list these fields before the terms."""

    env: Literal["operation"] = "operation"
    communities: list[tuple[Coordinate, Coordinate]] = Field(
        min_length=1, max_length=MAX_COMMUNITIES
    )
    populations: list[Amount]
    names: list[str] | None = None
    roads: list[tuple[Index, Index]] = Field(max_length=MAX_COMMUNITIES**2)
    damaged: list[Index] = Field([], max_length=MAX_COMMUNITIES**2)
    """Positions in `roads`."""
    servers: list[Index] = Field(min_length=1, max_length=MAX_COMMUNITIES)
    stations: list[Station] = Field(max_length=MAX_AGENTS)
    teams: list[Team] = Field(min_length=1, max_length=MAX_AGENTS)
    slots: int = Field(ge=1, le=MAX_SLOTS)
    messages: list[Message] = Field(max_length=2 * MAX_MESSAGES)
    """Oldest first."""
    decay: float = Field(24.0, ge=0.1, le=1e9)
    """The centre expects messages to thin out as exp(-slot / decay)."""


class Instance(Terms, _Layout):
    """A map in km, its damage, the agents, and every message that will appear."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.communities)
        require_one_each({"populations": self.populations, "names": self.names}, count)
        for field, communities in self._references():
            _require_below(field, communities, count, "communities")
        _require_below("damaged[{}]", self.damaged, len(self.roads), "roads")
        slots = [message.slot for message in self.messages]
        _require_below("messages[{}].slot", slots, self.slots, "slots")
        for index in range(1, len(slots)):
            if slots[index] < slots[index - 1]:
                raise ValueError(f"messages[{index}] is out of order. Sort the messages by slot.")
        joined = set()
        for index, road in enumerate(self.roads):
            if road[0] == road[1] or frozenset(road) in joined:
                raise ValueError(f"roads[{index}] is a loop, or repeats a road. Remove it.")
            joined.add(frozenset(road))
        return self

    def _references(self) -> Iterator[tuple[str, list[int]]]:
        yield "an end of roads[{}]", [max(road) for road in self.roads]
        yield "servers[{}]", self.servers
        yield "stations[{}].start", [station.start for station in self.stations]
        yield "teams[{}].start", [team.start for team in self.teams]
        yield "messages[{}].community", [message.community for message in self.messages]

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        fields = dict(changes)
        if "budget" in fields:
            fields["stations"] = with_budgets(self.stations, fields.pop("budget"))
        return super().overridden(fields)


def _require_below(field: str, numbers: list[int], count: int, things: str) -> None:
    for index, number in enumerate(numbers):
        if number >= count:
            raise ValueError(
                f"{field.format(index)} is {number}, but there are {count} {things}, "
                "numbered from 0."
            )


class Plan(schema.Plan):
    """Where each agent went, and optionally each message."""

    stations: list[list[int | None]]
    """Per slot and station: the community that it flew to, or None if it stayed."""
    teams: list[list[int | None]]
    """Per slot and team: the community that it was bound for, or None if it stayed and treated."""
    journeys: list[list[tuple[int, str]]] | None = None
    """Per message that has appeared: each place that it entered, after the slot in which it did."""
