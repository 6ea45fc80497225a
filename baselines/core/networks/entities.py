"""The entity network's input, and its actor in NumPy. `training/entity_network.py` trains it.

The input has no unit, so one network serves maps in metres and in kilometres, and villages as well
as cities. Each agent keeps only its best few places, so the cost of learning does not grow with
the map. Features are known by their names, and one that is not named here is read as it is.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Ints
from reliefzoo.envs.core.simulation.entities import Arrays, EntityLayout

KEPT = 24  # entries of a set, for each agent
NEARNESSES = 3  # ways in which an action can be near a place

# The first of these that `places` has says what a place is worth.
_WORTHS = ("weight", "responders")
# The first of these that `globals` has is the unit of length.
_UNITS = ("range", "mean_distance")
_AMOUNTS = {*_WORTHS, "top_weight", "capacity"}
_LENGTHS = {
    *(*_UNITS, "trip", "east", "north", "budget_left", "speed", "backhaul"),
    *("sight", "drone_sight", "radio_range"),
}
# These would tell one map from another, and say nothing about what to do.
_UNREAD = {
    *("x", "y", "is_self", "place", "slot", "step", "budget"),
    *("longest_distance", "width", "height", "gateway_x", "gateway_y"),
}
_TINY, _FAR = np.float32(1e-12), np.float32(1e6)


class Surroundings:
    """What each agent sees around it. It has a row for each real agent, and reads no other's."""

    def __init__(self, names: Mapping[str, tuple[str, ...]], action_set: str, seen: Arrays) -> None:
        self.names, self.action_set, self.seen = names, action_set, seen
        self.envs, self.observers = self.real = np.nonzero(seen["agent_mask"])
        self.rows = np.arange(len(self.envs))
        self.agents, self.globals = seen["agents"][self.real], seen["globals"][self.real]
        team = dict(zip(names["agents"], np.moveaxis(self.agents, -1, 0), strict=True))
        known = dict(zip(names["globals"], self.globals.T[..., None], strict=True))
        me = team["is_self"].argmax(1)
        self.own, ones = self.agents[self.rows, me], np.ones((len(me), 1), np.float32)

        # Rivals are the working agents of the same kind.
        self.is_rival = (seen["agents_mask"][self.real] != 0) & (team["is_self"] == 0)
        for name in team:
            if name == "failed":
                self.is_rival &= team[name] == 0
            elif name.startswith("is_") and name != "is_self":
                self.is_rival &= team[name] == team[name][self.rows, me, None]
        self.is_earlier = np.arange(self.is_rival.shape[1]) < me[:, None]

        # An agent's pace is how far it can afford to go in a round.
        self.unit = next((known[n] for n in _UNITS if n in known), ones) + _TINY
        self.paces = self.unit * np.ones_like(team["x"])
        if "budget_left" in team:
            self.paces = team["budget_left"] / np.maximum(known["slots_left"], 1) + self.unit / 1000
        self.pace, self.range = self.paces[self.rows, me, None], known.get("range")
        self.stands = team["place"].astype(np.int64) if "distances" in seen else None

        self.worths = self._worths("places")
        heaviest = -np.sort(-self.worths, axis=1)[:, : self.is_rival.shape[1]]
        counted = np.arange(heaviest.shape[1]) <= self.is_rival.sum(1, keepdims=True)
        usual = (heaviest * counted).sum(1, keepdims=True) / np.float32(counted.sum(1)[:, None])
        self.amount = known.get("capacity", np.where(usual > 0, usual, ones))

    def inputs(self) -> Arrays:
        """By environment and agent. Each list of entries starts with where the agent stands."""
        places = options = self._shortlist("places")
        found: Arrays = {"own": self._describe_own(), "places": self._describe(places)}
        if self.action_set != "places":
            options = self._shortlist(self.action_set)
            found |= {"options": self._describe(options), "near": self._near(options, places)}
        found |= {"place_numbers": places.numbers, "places_mask": places.is_real}
        found |= {"actions": options.numbers, "legal": options.is_real}
        shape = self.seen["agent_mask"].shape
        padded = {n: np.zeros((*shape, *part.shape[1:]), part.dtype) for n, part in found.items()}
        for name, part in found.items():
            padded[name][self.real] = part
        return padded | {name: self.seen[name] for name in ("agent_mask", "action_mask")}

    def _column(self, group: str, name: str) -> Float32s:
        column: Float32s = self.seen[group][..., self.names[group].index(name)][self.real]
        return column

    def _worths(self, group: str) -> Float32s:
        """An old report counts for less."""
        names, exists = self.names[group], self.seen[f"{group}_mask"][self.real]
        worths = np.zeros(exists.shape, np.float32)
        if name := next((name for name in _WORTHS if name in names), None):
            worths = self._column(group, name) * exists
        return worths / (1 + self._column(group, "age")) if "age" in names else worths

    def _shortlist(self, group: str) -> "Shortlist":
        """The entries that are worth most for their distance. Of actions, only legal ones."""
        exists = self.seen[f"{group}_mask"][self.real]
        if group == self.action_set:
            exists = self.seen["action_mask"][self.real][:, 1:]
        worths = self.worths if group == "places" else self._worths(group)
        if "trip" in self.names[group]:
            costs = trips = self._column(group, "trip")
        else:
            east, north = (self._column(group, n) - self.own[:, [at]] for at, n in enumerate("xy"))
            trips = np.sqrt(east * east + north * north)
            costs = trips + east / 1000 + north / 2700  # so that the order of entries breaks no tie
        merits = (worths / self.amount + np.float32(0.05)) / (self.pace + costs) * exists
        best = np.broadcast_to(np.arange(merits.shape[1]), merits.shape)
        if merits.shape[1] > KEPT:
            best = np.argpartition(merits, -KEPT, axis=1)[:, -KEPT:]

        def kept(values: Any, first: Any) -> Any:
            return np.insert(values[self.rows[:, None], best], 0, first, axis=1)

        entries = self.seen[group][self.envs[:, None], self.observers[:, None], best]
        entries = np.insert(entries, 0, 0, axis=1)
        entries[:, 0, :2] = self.own[:, :2]
        numbers = np.insert(best + 1, 0, 0, axis=1)
        return Shortlist(group, numbers, kept(exists, 1), entries, kept(worths, 0), kept(trips, 0))

    def _unitless(self, group: str, entries: Float32s) -> list[Float32s]:
        """A column for each feature. Logarithms keep very large numbers in bounds."""
        columns = []
        for at, name in enumerate(self.names[group]):
            if name not in _UNREAD:
                unit = self.unit if name in _LENGTHS else self.amount if name in _AMOUNTS else 1
                columns.append(np.arcsinh(entries[..., at] / unit))
        return columns

    def _describe_own(self) -> Float32s:
        shares_spot = self.is_rival & (self.agents[..., :2] == self.own[:, None, :2]).all(-1)
        teams = (self.is_rival, self.is_rival & self.is_earlier, shares_spot & self.is_earlier)
        columns = [np.log1p(team.sum(1, keepdims=True, dtype=np.float32)) for team in teams]
        columns += [np.log(self.pace / self.unit) / 2]
        columns += self._unitless("agents", self.own[:, None])
        columns += [part / 2 for part in self._unitless("globals", self.globals[:, None])]
        return np.concatenate(columns, axis=1)

    def _describe(self, kept: "Shortlist") -> Float32s:
        """Each entry's own features, and how it lies to this agent and to its rivals."""
        worths, trips = kept.worths * kept.is_real / self.amount, kept.trips / self.pace
        columns = [kept.numbers == 0, np.minimum(worths, 4), np.log(worths + np.float32(0.01)) / 2]
        columns += [np.log1p(trips), np.minimum(trips, 12) / 3]
        columns += self._unitless(kept.group, kept.entries)

        # The rest is by rival, row and entry.
        team, is_rival = self.agents.swapaxes(0, 1)[:, :, None], self.is_rival.T[..., None]
        east, north = (team[..., at] - kept.entries[..., at] for at in (0, 1))
        if self.stands is not None and kept.group == "places":
            ends = kept.numbers - 1
            ends[:, 0] = self.own[:, self.names["agents"].index("place")]
            rows = self.envs[:, None], self.observers[:, None]
            gaps = self.seen["distances"][*rows, self.stands.T[..., None], ends]
        else:
            gaps = np.sqrt(east * east + north * north)
        gaps = np.where(is_rival, gaps, _FAR * self.unit)
        paced, is_earlier = gaps / self.paces.T[..., None], self.is_earlier.T[..., None]
        is_nearer = (gaps < kept.trips) | ((gaps == kept.trips) & is_earlier)
        reaches = paced <= 1 if self.range is None else _covers(east, north, self.range) & is_rival
        for rivals in (is_nearer, reaches & is_earlier, reaches & ~is_earlier):
            columns.append(np.log1p(rivals.sum(0, dtype=np.float32)))
        columns += [2 / (1 + paced.min(0)), 2 / (1 + gaps.min(0) / self.unit)]
        # Each rival spreads one claim over the entries, mostly on those that are best for it.
        claims = np.square(np.square(worths / (1 + paced / 4))) * is_rival
        claims /= claims.sum(-1, keepdims=True) + _TINY
        columns += [np.log1p(2 * (claims * rivals).sum(0)) for rivals in (is_nearer, is_earlier)]
        described: Float32s = np.stack(columns, -1, dtype=np.float32) * kept.is_real[..., None]
        return described

    def _near(self, options: "Shortlist", places: "Shortlist") -> Float32s:
        """By option, way and place: whether it is in range, how close, and how much closer."""
        east, north = (
            options.entries[:, :, None, at] - places.entries[:, None, :, at] for at in (0, 1)
        )
        gaps = np.sqrt(east * east + north * north) / self.unit[..., None]
        ways = [_covers(east, north, self.unit[..., None]), np.exp(-gaps * gaps)]
        ways.append((gaps[:, :1] - gaps) / (1 + gaps[:, :1]))
        near: Float32s = np.stack(ways, 2) * (places.is_real * (places.numbers > 0))[:, None, None]
        return near


class Shortlist(NamedTuple):
    """By row and entry. Number 0 is where the agent stands, and `j + 1` is the set's entry `j`."""

    group: str
    numbers: Ints
    is_real: Any
    entries: Float32s
    worths: Float32s
    trips: Float32s


def _covers(east: Float32s, north: Float32s, reach: Float32s) -> Flags:
    """Whether all of a unit square, whose centre lies so far off, is within reach."""
    half = np.float32(0.5)
    return np.square(np.abs(east) + half) + np.square(np.abs(north) + half) <= reach * reach


def entity_logits(weights: Mapping[str, Float32s], layout: EntityLayout, seen: Arrays) -> Float32s:
    """The same as `EntityNetwork`, which explains it."""
    inputs = Surroundings(layout.names, layout.action_set, seen).inputs()

    def layer(name: str, given: Float32s) -> Float32s:
        return given @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]

    own, legal = layer("own", inputs["own"])[:, :, None], inputs["legal"][..., None]
    options = places = np.maximum(layer("place", inputs["places"]) + own, 0)
    if "claim.weight" in weights:
        numbers, is_real = inputs["place_numbers"][..., None], inputs["places_mask"][..., None]
        claims = np.tanh(layer("claim", places)) * is_real
        board = np.zeros((*numbers.shape[:2], numbers.max() + 1, claims.shape[-1]), np.float32)
        np.put_along_axis(board, numbers, claims, 2)
        later = board.sum(1, keepdims=True) - board.cumsum(1)
        options = places = places + layer("hear", np.take_along_axis(later, numbers, 2))
    if "option.weight" in weights:
        around = inputs["near"] @ layer("offer", places)[:, :, None]
        joined = np.concatenate([inputs["options"], around.reshape(*around.shape[:3], -1)], -1)
        options = np.maximum(layer("option", joined) + own, 0)
    pooled = (options * legal).sum(2) / np.maximum(legal.sum(2, dtype=np.float32), 1)
    mixed = np.maximum(layer("mix", options) + layer("context", pooled)[:, :, None], 0)
    logits = np.full(inputs["action_mask"].shape, -np.inf, np.float32)
    np.put_along_axis(logits, inputs["actions"], layer("score", mixed)[..., 0], 2)
    return logits
