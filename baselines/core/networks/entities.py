"""The entity network's input, and its actor in NumPy. `training/entity_network.py` trains it.

The input has no unit, so one network serves maps in metres and in kilometres, and villages as well
as cities. Each agent keeps only its best few places, so the cost of learning does not grow with
the map. Features are known by their names, and one that is not named here is read as it is.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags, Float32s, Ints, Mask
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.simulation.entities import Arrays, EntityLayout

KEPT = 24  # entries of a set, for each agent
SHARPNESS = 3  # of the logits, so that small steps of the optimiser can make a choice certain
NEARNESSES = 3  # ways in which an action can be near a place

_WORTHS = ("weight", "responders", "group_cut_off", "sos_weight", "expected_sos")  # of a place
_TRIPS = ("trip", "cost")  # what it takes to reach one, if that is not the straight line
_UNITS = ("range", "mean_distance")  # of length
_AMOUNTS = {*_WORTHS, "top_weight", "cut_off", "cut_off_at_start"}
_LENGTHS = {"trip", "budget_left", "speed", "backhaul", "sight", "drone_sight", "radio_range"}
# These would tell one map from another, and say little about what to do.
_UNREAD = {
    *("x", "y", "is_self", "place", "slot", "step", "hours", "budget", "capacity", "population"),
    *("width", "height", "west", "south", "east", "north", "gateway_x", "gateway_y"),
    *(*_UNITS, "longest_distance", "relay_range", "station_range"),
}
_TINY, _FAR = np.float32(1e-12), np.float32(1e6)


class Shortlist(NamedTuple):
    """By row and entry. Number 0 is where the agent stands, and `j + 1` is the set's entry `j`."""

    group: str
    numbers: Ints
    is_real: Mask
    entries: Float32s
    worths: Float32s
    """In the agent's own unit, as far as it can trust its report."""
    trips: Float32s


class Surroundings:
    """What each agent sees around it. It has a row for each real agent, and reads no other's."""

    def __init__(
        self, names: Mapping[str, tuple[str, ...]], action_set: str, joint: bool, seen: Arrays
    ) -> None:
        self.names, self.action_set, self.joint, self.seen = names, action_set, joint, seen
        self.envs, self.observers = self.real = np.nonzero(seen["agent_mask"])
        self.rows = np.arange(len(self.envs))
        self.agents, self.globals = seen["agents"][self.real], seen["globals"][self.real]
        team = dict(zip(names["agents"], np.moveaxis(self.agents, -1, 0), strict=True))
        known = dict(zip(names["globals"], self.globals.T[..., None], strict=True))
        me = self.me = team["is_self"].argmax(1)
        self.own, ones = self.agents[self.rows, me], np.ones((len(me), 1), np.float32)

        # Rivals are the working agents of the same kind, of whom there is news from this round.
        self.is_rival = (seen["agents_mask"][self.real] != 0) & (team["is_self"] == 0)
        for name in team:
            if name in ("failed", "age"):
                self.is_rival &= team[name] == 0
            elif name.startswith("is_") and name != "is_self":
                self.is_rival &= team[name] == team[name][self.rows, me, None]
        self.is_earlier = np.arange(self.is_rival.shape[1]) < me[:, None]

        # An agent's pace is how far it can afford to go in a round.
        self.unit = next((known[name] for name in _UNITS if name in known), ones) + _TINY
        self.paces, self.range = self.unit * np.ones_like(team["is_self"]), known.get("range")
        if "budget_left" in team:
            paces = team["budget_left"] / np.maximum(known["slots_left"], 1) + self.unit / 1000
            self.paces = np.where(team["budget"] > 0, paces, self.paces)
        self.pace = self.paces[self.rows, me, None]

        # The unit of worth is what an agent can serve, or else the mean of the team's best places.
        self.worths, self.amount = self._worths("places"), known.get("capacity", ones) + _TINY
        if "capacity" not in known:
            best = -np.sort(-self.worths, axis=1)[:, : self.is_rival.shape[1]]
            counted = (np.arange(best.shape[1]) <= self.is_rival.sum(1)[:, None]) & (best > 0)
            total, count = ((counted * part).sum(1, keepdims=True) for part in (best, ones))
            self.amount = np.where(count > 0, total / np.maximum(count, 1), ones)

    def inputs(self) -> Arrays:
        """By environment and agent. `places` and `options` are shortlists."""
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

    def _has_positions(self, group: str) -> bool:
        return "x" in self.names["agents"] and "x" in self.names[group]

    def _worths(self, group: str) -> Float32s:
        exists: Float32s = self.seen[f"{group}_mask"][self.real].astype(np.float32)
        return exists * sum(self._column(group, n) for n in _WORTHS if n in self.names[group])

    def _shortlist(self, group: str) -> Shortlist:
        """The entries that are worth most for their trip. Of actions, only legal ones."""
        names, exists = self.names[group], self.seen[f"{group}_mask"][self.real]
        if group == self.action_set:
            exists = self.seen["action_mask"][self.real][:, 1:]
        worths = (self.worths if group == "places" else self._worths(group)) * exists / self.amount
        # A place with nothing may have something later, or already if its report is old.
        usual = (worths.sum(1, keepdims=True) + _TINY) / (np.sign(worths).sum(1, keepdims=True) + 1)
        promise = np.float32(0.1) * usual
        if "age" in names:
            roots = np.sqrt(self._column(group, "age"))
            worths, promise = worths / (1 + 2 * roots), promise * (1 + np.minimum(roots, 3))
        if trip := next((name for name in _TRIPS if name in names), None):
            costs = trips = self._column(group, trip)
        else:
            east, north = (self._column(group, n) - self.own[:, [at]] for at, n in enumerate("xy"))
            trips = np.sqrt(east * east + north * north)
            costs = trips + east / 1000 + north / 2700  # so that the order of entries breaks no tie
        best = np.broadcast_to(np.arange(exists.shape[1]), exists.shape)
        if exists.shape[1] > KEPT:
            merits = (worths + promise) / (self.pace + costs) * exists
            best = np.argpartition(merits, -KEPT, axis=1)[:, -KEPT:]

        def kept(values: NDArray[Any], first: int) -> NDArray[Any]:
            return np.insert(values[self.rows[:, None], best], 0, first, axis=1)

        entries = self.seen[group][self.envs[:, None], self.observers[:, None], best]
        entries = np.insert(entries, 0, 0, axis=1)
        if self._has_positions(group):
            entries[:, 0, :2] = self.own[:, :2]
        numbers = np.insert(best + 1, 0, 0, axis=1)
        return Shortlist(group, numbers, kept(exists, 1), entries, kept(worths, 0), kept(trips, 0))

    def _unitless(self, group: str, entries: Float32s) -> list[Float32s]:
        """A column for each feature. The inverse sinh keeps very large numbers in bounds."""
        columns = []
        for at, name in enumerate(self.names[group]):
            if name not in _UNREAD:
                unit = self.unit if name in _LENGTHS else self.amount if name in _AMOUNTS else 1
                columns.append(np.arcsinh(entries[..., at] / unit))
        return columns

    def _describe_own(self) -> Float32s:
        earlier = self.is_rival & self.is_earlier
        teams = [self.is_rival, earlier]
        if self._has_positions("agents"):
            teams.append(earlier & (self.agents[..., :2] == self.own[:, None, :2]).all(-1))
        columns = [np.log1p(team.sum(1, keepdims=True, dtype=np.float32)) for team in teams]
        columns += [np.log(self.pace / self.unit) / 2]
        columns += self._unitless("agents", self.own[:, None])
        columns += [part / 2 for part in self._unitless("globals", self.globals[:, None])]
        return np.concatenate(columns, axis=1)

    def _describe(self, kept: Shortlist) -> Float32s:
        """Each entry's own features, and how it lies to this agent and to its rivals."""
        columns = [kept.numbers == 0, *self._unitless(kept.group, kept.entries)]
        trips = kept.trips / self.pace
        if kept.group == "places":
            merits = kept.worths / (1 + trips / 4)
            columns += [np.log1p(trips), np.minimum(trips, 12) / 3, np.minimum(kept.worths, 4)]
            columns += [np.log(kept.worths + np.float32(0.01)) / 2]
            columns += [2 * _of_the_best(merits)]
            # This one tells apart the best places, where many are nearly alike.
            columns += [np.log(np.float32(1.003) - _of_the_best(kept.worths)) / -3]
            east, north = (_pairs(kept, kept, at) / self.pace[..., None] for at in (0, 1))
            around = 1 / (1 + (east * east + north * north) / 4) @ kept.worths[..., None]
            columns += [np.log1p(around[..., 0])]
        if self._has_positions(kept.group):
            columns += self._rivalry(kept)
        described: Float32s = np.stack(columns, -1, dtype=np.float32) * kept.is_real[..., None]
        return described

    def _rivalry(self, kept: Shortlist) -> list[Float32s]:
        """How many rivals are nearer or in reach, how near the nearest is, and what they want."""
        # Arrays are by rival, row and entry.
        team, is_rival = self.agents.swapaxes(0, 1)[:, :, None], self.is_rival.T[..., None]
        if "distances" in self.seen:
            at, ends = self.names["agents"].index("place"), kept.numbers - 1
            ends[:, 0] = self.own[:, at]
            rows = self.envs[:, None], self.observers[:, None]
            gaps = self.seen["distances"][*rows, team[..., at].astype(np.int64), ends]
        else:
            east, north = (team[..., at] - kept.entries[..., at] for at in (0, 1))
            gaps = np.sqrt(east * east + north * north)
        gaps = np.where(is_rival, gaps, _FAR * self.unit)
        paced, is_earlier = gaps / self.paces.T[..., None], self.is_earlier.T[..., None]
        is_nearer = np.where(is_earlier, gaps <= kept.trips, gaps < kept.trips)
        reaches = paced <= 1 if self.range is None else _covers(east, north, self.range) & is_rival
        counted = (is_nearer, reaches & is_earlier, reaches & ~is_earlier)
        columns = [np.log1p(rivals.sum(0, dtype=np.float32)) for rivals in counted]
        columns += [2 / (1 + paced.min(0)), 2 / (1 + gaps.min(0) / self.unit)]
        if kept.group == "places":  # each rival spreads one wish over them, mostly on its best
            merits = kept.worths / (1 + paced / 4) * is_rival
            wishes = np.square(np.square(merits))
            wishes /= wishes.sum(-1, keepdims=True) + _TINY
            columns += [np.log1p(2 * (wishes * each).sum(0)) for each in (is_nearer, is_earlier)]
            if self.range is not None:  # what is left, if each serves as much as it can
                served = reaches / np.maximum((reaches * kept.worths).sum(-1, keepdims=True), 1)
                for rivals in (served, served * is_earlier):
                    columns += [4 * np.minimum(kept.worths * np.maximum(1 - rivals.sum(0), 0), 1)]
            if self.action_set == "places" and not self.joint:
                merits[self.me, self.rows] = kept.worths / (1 + kept.trips / self.pace / 4)
                columns += _shared_out(merits, self.me)
        return columns

    def _near(self, options: Shortlist, places: Shortlist) -> Float32s:
        """By option, way and place: whether it is in range, how close, and how much closer."""
        near = (places.is_real * (places.numbers > 0))[:, None, None].astype(np.float32)
        if not self._has_positions(options.group):
            return np.tile(near, (1, options.numbers.shape[1], NEARNESSES, 1))
        east, north = (_pairs(options, places, at) for at in (0, 1))
        gaps = np.sqrt(east * east + north * north) / self.unit[..., None]
        ways = [_covers(east, north, self.unit[..., None]), 1 / (1 + np.square(gaps * gaps))]
        ways.append((gaps[:, :1] - gaps) / (1 + gaps[:, :1]))
        return np.stack(ways, 2) * near


def _of_the_best(values: Float32s) -> Float32s:
    shares: Float32s = values / (values.max(1, keepdims=True) + _TINY)
    return shares


def _pairs(ones: Shortlist, others: Shortlist, feature: int) -> Float32s:
    """The difference in a feature, by row and entry of each list."""
    return ones.entries[:, :, None, feature] - others.entries[:, None, :, feature]


def _shared_out(merits: Float32s, me: Ints) -> list[Float32s]:
    """The places that this agent and its rivals get, if the best pair left always goes next.

    Agents that know the same work out much the same pairs, so they can agree without a word.
    """
    left, rows = merits.swapaxes(0, 1).copy(), np.arange(len(me))
    mine, theirs = np.zeros((2, *merits.shape[1:]), np.float32)
    for _ in range(len(merits)):
        agent, place = np.divmod(left.reshape(len(me), -1).argmax(1), left.shape[2])
        is_paired = left[rows, agent, place] > 0
        mine[rows, place] += 2 * (is_paired & (agent == me))
        theirs[rows, place] += 2 * (is_paired & (agent != me))
        left[rows, agent] = left[rows, :, place] = 0
    return [mine, theirs]


def _covers(east: Float32s, north: Float32s, reach: Float32s) -> Flags:
    """Whether all of a unit square, whose centre lies so far off, is within reach."""
    half = np.float32(0.5)
    return np.square(np.abs(east) + half) + np.square(np.abs(north) + half) <= reach * reach


def entity_logits(weights: Mapping[str, Float32s], layout: EntityLayout, seen: Arrays) -> Float32s:
    """The same as `EntityNetwork`, which explains it."""
    joint = "claim.weight" in weights
    inputs = Surroundings(layout.names, layout.action_set, joint, seen).inputs()

    def layer(name: str, given: Float32s) -> Float32s:
        try:
            return given @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
        except (KeyError, ValueError):
            raise InputError(
                f"The network's layer {name} is missing or has the wrong shape. Train it again."
            ) from None

    own, legal = layer("own", inputs["own"])[:, :, None], inputs["legal"][..., None]
    plain = inputs["places"]
    options = places = np.maximum(layer("place", plain) + own, 0)
    if joint:
        numbers, is_real = inputs["place_numbers"][..., None], inputs["places_mask"][..., None]
        claims = np.tanh(layer("claim", places)) * is_real
        board = np.zeros((*numbers.shape[:2], numbers.max() + 1, claims.shape[-1]), np.float32)
        np.put_along_axis(board, numbers, claims, 2)
        later = board.sum(1, keepdims=True) - board.cumsum(1)
        options = places = places + layer("hear", np.take_along_axis(later, numbers, 2))
    if "option.weight" in weights:
        around = inputs["near"] @ layer("offer", places)[:, :, None]
        plain = np.concatenate([inputs["options"], around.reshape(*around.shape[:3], -1)], -1)
        options = np.maximum(layer("option", plain) + own, 0)
    pooled = (options * legal).sum(2) / np.maximum(legal.sum(2, dtype=np.float32), 1)
    mixed = np.maximum(layer("mix", options) + layer("context", pooled)[:, :, None], 0)
    logits = np.full(inputs["action_mask"].shape, -np.inf, np.float32)
    scores = layer("score", mixed) + layer("direct", plain)
    np.put_along_axis(logits, inputs["actions"], SHARPNESS * scores[..., 0], 2)
    return logits
