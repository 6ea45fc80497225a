"""Drones take the posts that see most and send their heaviest tasks. Stations share those out."""

import numpy as np

from reliefzoo.baselines.dispatch.paced import Paced, in_sight, shared
from reliefzoo.baselines.dispatch.simple import trusted_weights
from reliefzoo.baselines.dispatch.thrifty import Thrifty
from reliefzoo.envs.core.arrays import Float32s, Floats, Ints
from reliefzoo.envs.core.simulation.observers import Setup
from reliefzoo.envs.dispatch.dynamics import View, carry_factor, range_left
from reliefzoo.envs.dispatch.settings import Settings

# A weight is sent as one byte, on a scale of logarithms.
_STEPS_PER_DOUBLING = 8
_TOP_WEIGHTS_BYTE = 160
# Tuned in `drones`, on seeds from a million on.
_PRICE = 1.5  # times the weight of a typical task, in place of the mean weight
_HOPE = 0.35  # what an unwatched community comes to hold, as a share of that
_LOOKOUTS_HOPE = 0.08  # the same for `lookout`, as a share of the community's peak


@shared
def _posts(places: Floats, sight: float | None, drones: int) -> Ints:
    """A community per drone. Each in turn moves to where it sees most that the others do not."""
    sees, posts = in_sight(places, sight), np.zeros(drones, np.int64)
    watchers = np.zeros(len(places))
    for turn in range(3 * drones):
        drone = turn % drones
        watchers -= sees[posts[drone]] * (turn >= drones)
        posts[drone] = np.argmax(sees @ (watchers == 0))
        watchers += sees[posts[drone]]
    return posts


class Spotter(Paced):
    """It assigns as `paced` does, at a price for few tasks. Knowing all, its drones wait."""

    post_radius = 1.0
    """As a share of a drone's sight: how near a post a community must be to count for it."""

    def __init__(self, settings: Settings, first: View, rng: np.random.Generator) -> None:
        super().__init__(settings, first, rng)
        radius = first.drone_sight and self.post_radius * first.drone_sight
        self._posts = _posts(first.places, radius, len(first.drone_positions))
        self._sights = [in_sight(first.places, each) for each in (first.sight, first.drone_sight)]
        self._code = _Code(len(first.places), first.top_weight or 1.0)
        self._carry = min(carry_factor(first.growth, first.fade), 1.0)
        self._believed = np.zeros(len(first.places))
        self._unwatched = np.zeros(len(first.places))  # slots since any news
        self._typical = 0.0

    def speak(self, view: View) -> Floats:
        """Only what is in sight now, since the news of a served task must not go round."""
        message = self._code.write(view.weights * (view.ages == 0), self.settings.bandwidth)
        return message if len(message) else np.zeros(1)  # no task is news too

    def decide(self, view: View) -> Ints:
        if view.agent is None or view.inbox is None or view.heard is None:
            return super().decide(view)
        stations = len(view.positions)
        actions = np.zeros(stations + len(view.drone_positions), np.int64)
        if not view.failed[view.agent]:
            self._listen(view, view.inbox, np.flatnonzero(view.heard))
            if view.agent < stations:
                actions[:stations] = self._share_out(view, view.agent)
            else:
                actions[view.agent] = self._fly(view, view.agent - stations)
        return actions

    def _appraise(self, view: View) -> tuple[Floats, float]:
        weights = trusted_weights(view)
        if weights.any():
            self._typical = weights @ (weights / weights.sum())
        hope = _HOPE * self._typical * (1 - self._carry**self._unwatched)
        return weights + hope, _PRICE * self._typical

    def _listen(self, view: View, inbox: Float32s, speakers: Ints) -> None:
        believed = self._believed = np.maximum(self._carry * self._believed, trusted_weights(view))
        positions = np.concatenate([view.positions, view.drone_positions])
        self._unwatched = (self._unwatched + 1) * (view.ages > 0)
        for speaker in speakers.tolist():
            tasks, weights = self._code.read(inbox[speaker])
            # What it sees and leaves out is gone, or else was too light for a full message.
            is_full = len(tasks) == self._code.room(len(inbox[speaker]))
            sees = self._sights[speaker >= len(view.positions)][positions[speaker]] > 0
            believed[sees] = np.minimum(
                believed[sees], weights.min(initial=np.inf) if is_full else 0
            )
            believed[tasks], self._unwatched[sees] = weights, 0
        np.copyto(believed, view.weights, where=view.ages == 0)

    def _share_out(self, view: View, station: int) -> Ints:
        """As `paced` does, among the stations that it hears."""
        members = np.flatnonzero(view.station_ages == 0)
        # Unless it is told, it takes them to have used the same share of their budgets.
        travelled = view.budgets * (view.travelled[station] / (view.budgets[station] or 1.0))
        travelled[view.members] = view.travelled[view.members]
        shared_view = view._replace(
            weights=self._believed,
            ages=np.zeros(len(view.places)),
            members=members,
            travelled=travelled,
        )
        self._summed_means[:] = self._summed_means[station]
        actions = super().decide(shared_view)
        self._believed[actions[actions > 0] - 1] = 0.0
        if not actions[station] and len(self._posts) and (view.drone_ages > 0).all():
            actions[station] = self._towards_a_post(view, station)
        return actions

    def _towards_a_post(self, view: View, station: int) -> int:
        trips = view.distances[view.positions[station], self._posts]
        reach = range_left(view.budgets[station], view.travelled[station])
        return int(self._posts[trips.argmin()] + 1) if view.slot and trips.min() <= reach else 0

    def _fly(self, view: View, drone: int) -> int:
        """To its post, or as near as its budget allows."""
        here, post = view.drone_positions[drone], self._posts[drone]
        reach = range_left(view.drone_budgets[drone], view.drone_travelled[drone])
        stop = np.where(view.distances[here] <= reach, view.distances[:, post], np.inf).argmin()
        return 0 if stop == here else int(stop + 1)


class Lookout(Spotter, Thrifty):
    """Its stations share out as `thrifty` does. Its drones stay where stations can hear them."""

    price_level, caution, doubt = 0.07, 1.75, 0.4
    post_radius = 0.75

    def _appraise(self, view: View) -> tuple[Floats, float]:
        weights, richness = Thrifty._appraise(self, view)
        return weights + _LOOKOUTS_HOPE * self._peaks * (1 - self._carry**self._unwatched), richness


class _Code:
    """A message lists the heaviest tasks. Each is a byte for its weight, and its community."""

    def __init__(self, communities: int, top_weight: float) -> None:
        self._communities, self._top_weight = communities, top_weight
        self._digits = 256 ** np.arange(1 if communities <= 256 else 2)

    def room(self, bandwidth: int) -> int:
        return bandwidth // (1 + len(self._digits))

    def write(self, weights: Floats, bandwidth: int) -> Floats:
        tasks = np.argsort(-weights, kind="stable")[: self.room(bandwidth)]
        tasks = tasks[weights[tasks] > 0]
        doublings = np.log2(weights[tasks]) - np.log2(self._top_weight)
        levels = np.clip(np.rint(_TOP_WEIGHTS_BYTE + _STEPS_PER_DOUBLING * doublings), 1, 255)
        entries: Floats = np.column_stack([levels, tasks[:, None] // self._digits % 256])
        return entries.ravel() / 127.5 - 1

    def read(self, message: Float32s) -> tuple[Ints, Floats]:
        """Padding is 0, which no byte is."""
        size, said = 1 + len(self._digits), message[message != 0]
        entries = np.rint((said[: len(said) // size * size] + 1) * 127.5).reshape(-1, size)
        tasks = entries[:, 1:].astype(np.int64) @ self._digits
        doublings = (entries[:, 0].astype(np.float64) - _TOP_WEIGHTS_BYTE) / _STEPS_PER_DOUBLING
        exists = tasks < self._communities  # a teammate may speak another code
        return tasks[exists], self._top_weight * 2 ** doublings[exists]


def has_drones(scenario: Setup) -> bool:
    return bool((scenario.instance or scenario.settings).drones)
