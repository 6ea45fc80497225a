"""A problem of one's own: dispatch in which a station refills its budget at a depot.

Copy this file, change it, and give it to any command:

    reliefzoo evaluate recharging:PROBLEM
    reliefzoo train recharging:PROBLEM --minutes 3 --out runs/recharging
"""

import math

import numpy as np

from reliefzoo.baselines import builtin_rule
from reliefzoo.envs import Dynamics, Problem, Settings, dispatch_v0, setting
from reliefzoo.evaluation import Audit, check_problem

DEPOT = 0  # the first community


class RechargingSettings(Settings):
    communities: int = setting(12, "Number of communities.", ge=2)
    stations: int = setting(2, "Number of stations: the agents.", ge=1)
    slots: int = setting(30, "Rounds in an episode.", ge=1)
    budget: float = setting(15.0, "Distance that a station may travel between refills.", gt=0)


class Recharging(Dynamics):
    """Action 0 waits. Action `c + 1` goes to community `c`, and serves its task."""

    features = {  # noqa: RUF012
        "weight": "The weight of the task there.",
        "trip": "The trip there, as a share of a full budget.",
        "left_after": "The share of the budget that is left on arrival, after any refill.",
        "is_depot": "1 for the depot.",
        "can_return": "1 if the depot is still within reach from there.",
        "is_wait": "1 for action 0.",
        "time_left": "The share of the slots that are left.",
    }

    @staticmethod
    def generate(settings, rng):
        """All that is random, and all that the rules and the audit need to know."""
        return {
            "places": rng.uniform(0, 10, (settings.communities, 2)),
            "starts": rng.integers(settings.communities, size=settings.stations),
            "weights": rng.random((settings.slots, settings.communities)),
            "budget": settings.budget,
        }

    def __init__(self, instance):
        self.agents = [f"station_{index}" for index in range(len(instance.starts))]
        self.actions = len(instance.places) + 1
        self.places, self.arrivals = np.array(instance.places), np.array(instance.weights)
        self.distances = np.linalg.norm(self.places[:, None] - self.places, axis=2)
        self.budget, self.positions = instance.budget, np.array(instance.starts)
        self.used = np.zeros(len(self.agents))  # since the last refill
        self.slot, self.weights = 0, self.arrivals[0].copy()
        self.total_weight, self.refills = 0.0, 0

    def legal(self, agent):
        trips = self.distances[self.positions[agent]]
        return np.append(True, self.used[agent] + trips <= self.budget)

    def act(self, agent, action):
        if action == 0:
            return
        target = action - 1
        self.used[agent] += self.distances[self.positions[agent], target]
        self.positions[agent] = target
        self.total_weight += self.weights[target]
        self.weights[target] = 0.0
        if target == DEPOT and self.used[agent] > 0:
            self.used[agent] = 0.0
            self.refills += 1

    def end_round(self):
        self.slot += 1
        if self.slot == len(self.arrivals):
            return True
        self.weights = self.arrivals[self.slot].copy()
        return False

    def observe(self, agent):
        """A row per action, so that one network can play maps of any size."""
        trips = self.distances[self.positions[agent]] / self.budget
        left = 1 - self.used[agent] / self.budget - trips
        left[DEPOT] = 1.0
        rows = np.zeros((self.actions, len(self.features)))
        rows[1:, 0], rows[1:, 1], rows[1:, 2] = self.weights, trips, left
        rows[1 + DEPOT, 3] = 1.0
        rows[1:, 4] = left >= self.distances[DEPOT] / self.budget
        rows[0, 5] = 1.0
        rows[:, 6] = 1 - self.slot / len(self.arrivals)
        return rows.clip(0, 1)

    def metrics(self):
        return {"total_weight": self.total_weight, "refills": self.refills}

    def view(self):
        """Dispatch's own view, so that its rules can play here."""
        count, stations = len(self.places), len(self.agents)
        return dispatch_v0.View(
            slot=self.slot,
            slots=len(self.arrivals),
            places=self.places,
            distances=self.distances,
            mean_distance=self.distances.sum() / (count * (count - 1)),
            longest_distance=self.distances.max(),
            weights=self.weights,
            positions=self.positions,
            budgets=np.full(stations, self.budget),
            travelled=self.used,
            growth=None,
            members=np.arange(stations),
            ages=np.zeros(count),
            station_ages=np.zeros(stations),
        )


def audit(instance, plan):
    """Scores a plan anew, with no code from the rules. `plan.actions` is by slot and station."""
    shape = [len(instance.starts)] * len(instance.weights)
    if [len(actions) for actions in plan.actions] != shape:
        return Audit(["shape: the plan needs an action for each slot and station."], {})
    if not all(0 <= action <= len(instance.places) for slot in plan.actions for action in slot):
        return Audit(["community: an action names none."], {})
    violations, refills = [], 0
    for station, here in enumerate(instance.starts):
        used = 0.0
        for slot, actions in enumerate(plan.actions):
            if actions[station] == 0:
                continue
            there = actions[station] - 1
            used, here = used + math.dist(instance.places[here], instance.places[there]), there
            if used > instance.budget + 1e-9:
                violations.append(f"budget: station {station} runs out in slot {slot}.")
            if there == DEPOT and used > 0:
                used, refills = 0.0, refills + 1
    slots = zip(instance.weights, plan.actions, strict=True)
    total = sum(weights[action - 1] for weights, actions in slots for action in set(actions) - {0})
    return Audit(violations, {"total_weight": total, "refills": refills})


def picture(figure, instance, plan):
    axes, places = figure.add_subplot(aspect="equal"), np.array(instance.places)
    axes.scatter(*places.T, color="grey", label="Community")
    axes.scatter(*places[DEPOT], marker="s", s=120, color="black", label="Depot")
    for station, start in enumerate(instance.starts):
        route = [start, *(slot[station] - 1 for slot in plan.actions if slot[station])]
        axes.plot(*places[route].T, alpha=0.7, label=f"Station {station}")
    axes.set_title(f"Routes after {len(plan.actions)} slots")
    figure.legend(loc="lower center", ncols=4, frameon=False)


PROBLEM = Problem(
    "recharging",
    Recharging,
    {"total_weight": "The summed weight of the tasks served.", "refills": "Refills at the depot."},
    summary="Dispatch in which a station refills its budget at a depot.",
    settings=RechargingSettings,
    presets={"small": {}, "large": {"communities": 30, "stations": 5}},
    baselines={"primal-dual": builtin_rule("dispatch", "primal-dual")},
    audit=audit,
    picture=picture,
    training={"steps": 600_000, "envs": 64, "rollout": 60, "batch_size": 480, "gae_lambda": 0.9},
)

if __name__ == "__main__":
    check_problem(PROBLEM)
    print("The problem passes its check.")
