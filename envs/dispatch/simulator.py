"""Moves instances, plans and views in and out of the batch."""

from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Singles, read_only
from reliefzoo.envs.core.schema import Metrics
from reliefzoo.envs.core.simulation.distances import straight_lines
from reliefzoo.envs.core.simulation.drivers import Rules
from reliefzoo.envs.core.simulation.faults import allocate_faults
from reliefzoo.envs.core.simulation.radio import RadioSimulator
from reliefzoo.envs.dispatch.dynamics import act, begin, is_legal, settle
from reliefzoo.envs.dispatch.generator import Recipe, generate
from reliefzoo.envs.dispatch.observations.features import Features
from reliefzoo.envs.dispatch.observations.local import Local
from reliefzoo.envs.dispatch.observations.raw import Raw
from reliefzoo.envs.dispatch.schema import Instance, Plan, Redraw, Station, budgets_for
from reliefzoo.envs.dispatch.settings import Settings
from reliefzoo.envs.dispatch.towns import CREDIT, NOTO, kilometres, plane
from reliefzoo.envs.dispatch.world import SCALARS, WAITED, View, World, all_known


def distance_matrix(instance: Instance) -> Floats:
    if instance.distances is not None:
        return np.array(instance.distances, dtype=np.float64)
    return straight_lines(np.array(instance.communities, dtype=np.float64))


def _top_weights(mean_weight: float, demand: Floats) -> Floats:
    """Each community's heaviest weight, in proportion to its demand."""
    weights: Floats = 2 * mean_weight * demand / demand.mean()
    return weights


class Simulator(RadioSimulator[World]):
    rules = Rules(generate, begin, is_legal, act, settle)
    observers = MappingProxyType({"features": Features, "raw": Raw, "local": Local})
    fixed_in_view = ("places", "distances")

    @cached_property
    def _sizes(self) -> tuple[int, int, int]:
        """Slots, stations and communities."""
        given, settings = self.scenario.instance, self.scenario.settings
        if given is None:
            return settings.slots, settings.stations, settings.communities
        return len(given.weights), len(given.stations), len(given.communities)

    @property
    def _redraw(self) -> Redraw | None:
        """How a given instance gets new weights, if it does."""
        given: Instance | None = self.scenario.instance
        return given.redraw if given and given.weights and self.scenario.settings.redraw else None

    def name_agents(self) -> list[str]:
        return [f"station_{index}" for index in range(self._sizes[1])]

    def count_actions(self) -> int:
        return self._sizes[2] + 1

    def most_rounds(self) -> int:
        return max(self._sizes[0], 1)

    def allocate(self) -> World:
        slots, stations, communities = self._sizes
        rounds = max(slots, 1)  # an episode has a round even with nothing to do
        fixed_map = self.scenario.instance is not None or self.scenario.settings.towns is not None
        lanes = -(-communities // 16) * 16
        return World(
            now=self.zeros(dtype=SCALARS),
            **allocate_faults(self.zeros, stations),
            places=self.zeros(communities, 2, shared=fixed_map),
            distances=self.zeros(communities, lanes, shared=fixed_map),
            starts=self.zeros(stations, dtype=np.int64),
            budgets=self.zeros(stations, shared=True),
            arrivals=self.zeros(rounds, communities),
            positions=self.zeros(stations, dtype=np.int64),
            travelled=self.zeros(stations),
            weights=self.zeros(communities),
            served=self.zeros(rounds, stations, dtype=np.int64),
            affordable=self.zeros(stations, lanes, dtype=np.int8),
        )

    def prepare(self) -> Recipe | None:
        given = self.scenario.instance
        growth = (given or self.scenario.settings).growth
        self.batch.now["slots"] = self._sizes[0]
        self.batch.now["growth"] = -1.0 if growth is None else growth
        if given is None:
            return self._recipe(self.scenario.settings)
        self._load(given)
        if (redraw := self._redraw) is None:
            return None
        top_weights = _top_weights(redraw.mean_weight, np.array(redraw.people))
        self.batch.now["top_weight"] = max(top_weights.max(), given.top_weight or 0.0)
        return Recipe(0.0, False, redraw.task_share, redraw.hot_spots, top_weights)

    def _recipe(self, settings: Settings) -> Recipe:
        batch = self.batch
        batch.budgets[:] = budgets_for(settings.stations, settings.budget)
        demand = np.ones(settings.communities)
        if settings.towns is not None:
            batch.places[:] = kilometres(NOTO)
            batch.distances[..., : len(NOTO)] = straight_lines(batch.places[0])
            demand[:] = [town.population for town in NOTO]
        top_weights = _top_weights(settings.mean_weight, demand)
        batch.now["top_weight"] = top_weights.max()
        side = settings.side if settings.towns is None else 0.0
        drawing = (settings.task_share, settings.hot_spots, top_weights)
        return Recipe(side, True, *drawing, settings.clusters, settings.unevenness)

    def _load(self, instance: Instance) -> None:
        batch = self.batch
        batch.now["top_weight"] = instance.top_weight or 0.0
        batch.places[:] = instance.communities
        batch.distances[..., : len(instance.communities)] = distance_matrix(instance)
        batch.starts[:] = [station.start for station in instance.stations]
        batch.budgets[:] = [station.budget for station in instance.stations]
        batch.arrivals[:] = instance.weights or 0.0

    def instance(self, env: int = 0) -> Instance:
        return self.with_faults(self._faultless(env), env)

    def _faultless(self, env: int) -> Instance:
        given: Instance | None = self.scenario.instance
        if given is not None and self._redraw is None:
            return given if given.redraw is None else given.model_copy(update={"redraw": None})
        world, settings = self.world(env), self.scenario.settings
        growth = (given or settings).growth
        drawn: dict[str, Any] = {
            "weights": world.arrivals.tolist(),
            "top_weight": None if growth is None else float(world.now["top_weight"]),
        }
        if given is not None:
            return given.model_copy(update={**drawn, "redraw": None})
        if settings.towns is not None:
            drawn |= {"names": [town.name for town in NOTO], "crs": plane(NOTO), "notes": [CREDIT]}
        stations = zip(world.starts.tolist(), world.budgets.tolist(), strict=True)
        return Instance(
            communities=world.places.tolist(),
            stations=[Station(start=start, budget=budget) for start, budget in stations],
            growth=growth,
            **drawn,
        )

    def plan(self, env: int = 0) -> Plan:
        served = self.world(env).served[: self._sizes[0]].tolist()
        return Plan(served=[[None if at == WAITED else at for at in slot] for slot in served])

    def metrics(self, env: int = 0) -> Metrics:
        world = self.world(env)
        return {
            "total_weight": float(world.now["total_weight"]),
            "distance": float(world.travelled.sum()),
            "tasks_served": int(world.now["tasks_served"]),
        }

    def view(self, env: int = 0) -> View:
        world = self.world(env)
        return View(
            slot=int(world.now["slot"]),
            slots=len(world.arrivals),
            places=read_only(world.places),
            distances=read_only(world.distances[:, : len(world.places)]),
            mean_distance=float(world.now["mean_distance"]),
            longest_distance=float(world.now["longest_distance"]),
            weights=read_only(world.weights),
            positions=read_only(world.positions),
            budgets=read_only(world.budgets),
            travelled=read_only(world.travelled),
            growth=(self.scenario.instance or self.scenario.settings).growth,
            **self._all_known,
        )

    @cached_property
    def _all_known(self) -> dict[str, Any]:
        return all_known(*self._sizes[1:])

    def states(self, span: tuple[int, int] | None = None) -> Singles:
        return np.stack([self.state(env) for env in range(*span or self._whole)])

    def state(self, env: int = 0) -> Singles:
        """Time used; each community's place and weight; each station's place and budget used."""
        world = self.world(env)
        places = world.places - world.places.min(axis=0)
        places /= places.max() or 1.0
        parts = (
            [world.now["slot"] / len(world.arrivals)],
            places.ravel(),
            world.weights * (1.0 / max(world.now["heaviest_open"], 1e-300)),
            places[world.positions].ravel(),
            np.minimum(world.travelled / np.where(world.budgets > 0, world.budgets, 1.0), 1.0),
        )
        return np.concatenate(parts, dtype=np.float32)
