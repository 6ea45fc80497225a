"""Checks an operation plan against the rules. Shares no code with the simulator.

`Replay` is the audit's own reading of the rules. Its numbers are the steps of a slot in the docs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from statistics import fmean

import networkx as nx

from reliefzoo.envs.operation.schema import Instance, Plan
from reliefzoo.evaluation.core.verdict import NO_WAY, Audit

__all__ = ["buffered_series"]

_MOST_LISTED = 10  # one wrong move can misplace hundreds of messages

TOLERANCE = 1e-8  # as a share of the budget
SOS = ("sos_walking", "sos_immobile")
_ENDS = ("done", "failed", "expired")
_ROAD = 10**15  # outweighs the metres of any path
Journey = list[tuple[int, str]]


def _lives_of(instance: Instance) -> dict[str, int]:
    """For the kinds that expire."""
    return {
        "sos_walking": instance.walking_life,
        "sos_immobile": instance.immobile_life,
        "demand": instance.demand_life,
        "route": instance.route_life,
        "evacuation": instance.evacuation_life,
    }


class Replay:
    """Plays a plan of the right shape. Each message has one holder, which `_move` changes."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.violations: list[str] = []
        self.journeys: list[Journey] = []
        self.buffered: list[int] = []
        self._instance, self._messages = instance, instance.messages
        self._roads, self._lives = _Roads(instance), _lives_of(instance)
        self._holders: dict[str, set[int]] = defaultdict(set)
        self._expiring: dict[int, list[int]] = defaultdict(list)
        self._stations = [station.start for station in instance.stations]
        self._teams = [team.start for team in instance.teams]
        self._flown = [0.0] * len(self._stations)
        for slot in range(instance.slots):
            self._slot = slot
            self._fly(plan.stations[slot])
            self._drive_or_treat(plan.teams[slot])
            self._appear()
            self._link()
            self._ferry()
            self._replicate()
            self._match()
            self._close_slot()
        for index, (station, flown) in enumerate(zip(instance.stations, self._flown, strict=True)):
            if flown > station.budget * (1 + TOLERANCE) + NO_WAY:
                self.violations.append(
                    f"budget: station {index} flies {flown:.10g} km, "
                    f"past its budget of {station.budget:.10g}."
                )

    def _held(self, place: str, *kinds: str) -> list[int]:
        """The messages in a place, oldest first: all, or those of the given kinds."""
        held = self._holders[place]
        return sorted([i for i in held if self._messages[i].kind in kinds] if kinds else held)

    def _move(self, index: int, place: str) -> None:
        self._holders[self.journeys[index][-1][1]].remove(index)
        self._holders[place].add(index)
        self.journeys[index].append((self._slot, place))

    def _is_online(self, community: int) -> bool:
        return self._instance.perfect_network or community in self._instance.servers

    def _fly(self, targets: list[int | None]) -> None:  # 1
        for station, target in enumerate(targets):
            if target is not None:
                self._flown[station] += self._roads.distance(self._stations[station], target)
                self._stations[station] = target

    def _drive_or_treat(self, targets: list[int | None]) -> None:  # 2
        treating, drives = set(), []
        for team, (here, target) in enumerate(zip(self._teams, targets, strict=True)):
            if target is None or target == here:
                treating.add(here)
            elif path := self._roads.path(here, target):
                drives.append((team, here, path[1]))
            else:
                self.violations.append(
                    f"path: in slot {self._slot}, team {team} is bound for {target}, "
                    "to which no road is known to be open."
                )
        for team, here, stop in drives:
            self._roads.learn(here, stop)
            if frozenset((here, stop)) not in self._roads.damaged:
                self._teams[team] = stop
        for index in self._held("centre", *SOS):
            if self._messages[index].community in treating:
                self._move(index, "done")

    def _appear(self) -> None:  # 3
        for index in range(len(self.journeys), len(self._messages)):
            message = self._messages[index]
            if message.slot > self._slot:
                break
            place = "centre" if message.kind == "evacuation" else "phone"
            self._holders[place].add(index)
            self.journeys.append([(self._slot, place)])
            if (life := self._lives.get(message.kind)) is not None:
                self._expiring[self._slot + life].append(index)

    def _link(self) -> None:  # 4
        for index in self._held("centre", "evacuation") + self._held("phone", "route"):
            message = self._messages[index]
            if message.community in self._stations or self._is_online(message.community):
                works = message.kind == "evacuation" or self._roads.route_is_safe(message.community)
                self._move(index, "done" if works else "failed")

    def _ferry(self) -> None:  # 5
        for index in self._held("phone"):
            community = self._messages[index].community
            if self._is_online(community):
                self._move(index, "server")
            elif community in self._stations:
                self._move(index, f"station_{self._stations.index(community)}")
        for station, here in enumerate(self._stations):
            if here in self._instance.servers:
                for index in self._held(f"station_{station}"):
                    self._move(index, "server")

    def _replicate(self) -> None:  # 5 and 6
        for index in self._held("server"):
            if self._slot - self.journeys[index][-1][0] >= self._instance.replication_delay:
                self._move(index, "centre")
        for index in self._held("centre", "hazard"):
            community = self._messages[index].community
            for neighbour in list(self._roads.open[community]):
                self._roads.learn(community, neighbour)
            self._move(index, "done")

    def _match(self) -> None:  # 7
        regions, messages = self._roads.regions, self._messages
        supplies = self._held("centre", "supply")
        for demand in self._held("centre", "demand"):
            here = messages[demand].community
            offers = [
                (self._roads.distance(here, there), there, supply)
                for supply in supplies
                if regions[there := messages[supply].community] == regions[here]
            ]
            if offers:
                supplies.remove(taken := min(offers)[2])
                self._move(taken, "done")
                self._move(demand, "done")

    def _close_slot(self) -> None:
        self.buffered.append(len(self._holders["phone"]))
        for index in self._expiring.pop(self._slot, []):
            if self.journeys[index][-1][1] not in _ENDS:
                self._move(index, "expired")


def audit(instance: Instance, plan: Plan) -> Audit:
    if misfits := _misfits(instance, plan):
        return Audit(misfits, {})
    replay = Replay(instance, plan)
    violations = replay.violations
    if plan.journeys is not None:
        violations += _misplaced(plan.journeys, replay.journeys)
    return Audit(violations, _metrics(instance, replay))


def buffered_series(instance: Instance, plan: Plan) -> list[int]:
    """The number of valid messages on phones at the end of each slot: the paper's Figure 5."""
    if misfits := _misfits(instance, plan):
        raise ValueError(f"The plan does not fit the instance. {misfits[0]}")
    return Replay(instance, plan).buffered


def _misfits(instance: Instance, plan: Plan) -> list[str]:
    misfits = []
    for kind, roster, slots in (
        ("station", instance.stations, plan.stations),
        ("team", instance.teams, plan.teams),
    ):
        if len(slots) != instance.slots:
            misfits.append(f"slots: the plan has {len(slots)} for {kind}s, not {instance.slots}.")
        for number, slot in enumerate(slots):
            if len(slot) != len(roster):
                misfits.append(f"{kind}s: slot {number} lists {len(slot)}, not {len(roster)}.")
            misfits += [
                f"community: in slot {number}, {kind} {index} goes to {to}, which does not exist."
                for index, to in enumerate(slot)
                if to is not None and not 0 <= to < len(instance.communities)
            ]
    return misfits


def _misplaced(claimed: list[Journey], true: list[Journey]) -> list[str]:
    """A journey has one place at a time, so a lost or copied message shows as a difference."""
    if len(claimed) != len(true):
        return [f"custody: the plan follows {len(claimed)} messages, not {len(true)}."]
    wrong = []
    for index, journeys in enumerate(zip(claimed, true, strict=True)):
        for listed, due in zip_longest(*journeys):
            if listed != due:
                wrong.append(
                    f"custody: message {index} is listed with {_describe(listed)}, "
                    f"where the rules give {_describe(due)}."
                )
                break
    if len(wrong) > _MOST_LISTED:
        wrong[_MOST_LISTED:] = [f"custody: {len(wrong) - _MOST_LISTED} more are misplaced."]
    return wrong


def _describe(step: tuple[int, str] | None) -> str:
    return "no further move" if step is None else f"a move to {step[1]!r} in slot {step[0]}"


def _metrics(instance: Instance, replay: Replay) -> dict[str, float | None]:
    rewards = {
        "sos_walking": instance.walking_reward,
        "sos_immobile": instance.immobile_reward,
        "demand": instance.demand_reward,
        "route": instance.route_reward,
        "evacuation": instance.evacuation_reward,
    }
    fates = list(zip(instance.messages, replay.journeys, strict=True))
    done = [message for message, journey in fates if journey[-1][1] == "done"]
    delays = [
        slot - message.slot
        for message, journey in fates
        for slot, place in journey[1:]
        if place == "centre"
    ]

    def share(kinds: Sequence[str], weighted: bool = False) -> float | None:
        part, whole = (
            math.fsum(rewards[m.kind] if weighted else 1 for m in some if m.kind in kinds)
            for some in (done, instance.messages)
        )
        return part / whole if whole else None

    return {
        "return": math.fsum(rewards.get(message.kind, 0.0) for message in done),
        "rescued": share(SOS, weighted=True),
        "demand_met": share(["demand"]),
        "routes_safe": share(["route"]),
        "evacuations_done": share(["evacuation"]),
        "message_delay": fmean(delays) if delays else None,
        "buffered": fmean(replay.buffered),
    }


class _Roads:
    """The true damage, and the centre's knowledge of it."""

    def __init__(self, instance: Instance) -> None:
        self._places = instance.communities
        self._shelters = sorted(instance.servers)
        self.damaged = {frozenset(instance.roads[index]) for index in instance.damaged}
        self.open: nx.Graph[int] = nx.empty_graph(len(self._places))
        for one, other in instance.roads:
            metres = math.floor(1000 * self.distance(one, other) + 0.5)
            self.open.add_edge(one, other, weight=_ROAD + metres)
        self.regions: nx.utils.UnionFind[int] = nx.utils.UnionFind()  # by known intact roads
        self._costs: dict[int, dict[int, float]] = {}

    def distance(self, one: int, other: int) -> float:
        (x, y), (u, v) = self._places[one], self._places[other]
        return math.sqrt((x - u) * (x - u) + (y - v) * (y - v))

    def learn(self, one: int, other: int) -> None:
        if frozenset((one, other)) not in self.damaged:
            self.regions.union(one, other)
        elif self.open.has_edge(one, other):
            self.open.remove_edge(one, other)
            self._costs.clear()

    def _costs_to(self, target: int) -> dict[int, float]:
        if target not in self._costs:
            self._costs[target] = nx.single_source_dijkstra_path_length(self.open, target)
        return self._costs[target]

    def path(self, here: int, target: int) -> list[int] | None:
        costs, path = self._costs_to(target), [here]
        if here not in costs:
            return None
        while path[-1] != target:
            onward = self.open[path[-1]].items()
            path.append(min((road["weight"] + costs[stop], stop) for stop, road in onward)[1])
        return path

    def route_is_safe(self, here: int) -> bool:
        shelter = min(self._shelters, key=lambda s: self._costs_to(s).get(here, math.inf))
        path = self.path(here, shelter)
        return path is not None and self.damaged.isdisjoint(map(frozenset, pairwise(path)))
