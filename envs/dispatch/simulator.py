"""Moves instances, plans and views in and out of the batch."""

from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Floats, Ints, read_only
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.schema import Metrics
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.drivers import DynamicsKernels
from reliefzoo.envs.core.simulation.knowledge import allocate_faults, is_out
from reliefzoo.envs.core.simulation.scaling import scale_places, straight_lines
from reliefzoo.envs.core.simulation.simulator import Span
from reliefzoo.envs.dispatch import dynamics
from reliefzoo.envs.dispatch.dynamics import View, World
from reliefzoo.envs.dispatch.generator import Recipe, draw_future, generate
from reliefzoo.envs.dispatch.observations import entities
from reliefzoo.envs.dispatch.observations.features import Features
from reliefzoo.envs.dispatch.observations.local import Local, Sensed
from reliefzoo.envs.dispatch.observations.raw import Raw
from reliefzoo.envs.dispatch.schema import Instance, Plan, Redraw, Station, budgets_for
from reliefzoo.envs.dispatch.settings import Settings, count_drones
from reliefzoo.envs.dispatch.towns import CREDIT, NO_EVENT, REGIONS, kilometres, plane


def distance_matrix(instance: Instance) -> Floats:
    if instance.distances is not None:
        return np.array(instance.distances, dtype=np.float64)
    return straight_lines(np.array(instance.communities, dtype=np.float64))


def _top_weights(mean_weight: float, demand: Floats) -> Floats:
    """Each community's heaviest weight, in proportion to its demand."""
    weights: Floats = 2 * mean_weight * demand / demand.mean()
    return weights


def as_stops(visits: Ints) -> list[list[int | None]]:
    """For a plan."""
    return [[None if at == dynamics.WAITED else at for at in slot] for slot in visits.tolist()]


class Simulator(CompiledSimulator[World]):
    rules = DynamicsKernels(
        generate, dynamics.begin, dynamics.is_legal, dynamics.act, dynamics.end_round, draw_future
    )
    observers = MappingProxyType(
        {"features": Features, "raw": Raw, "local": Local, "sensed": Sensed}
    )
    entity_writers = MappingProxyType(
        {"raw": entities.RAW, "local": entities.LOCAL, "sensed": entities.LOCAL}
    )
    local_modes = ("local", "sensed")
    fixed_in_view = ("places", "distances")

    @cached_property
    def _sizes(self) -> tuple[int, int, int]:
        """Slots, stations and communities."""
        given, settings = self.scenario.instance, self.scenario.settings
        if given is None:
            return settings.slots, settings.stations, settings.communities
        return len(given.weights), len(given.stations), len(given.communities)

    @property
    def _source(self) -> Instance | Settings:
        """What holds the growth and the fade."""
        source: Instance | Settings = self.scenario.instance or self.scenario.settings
        return source

    @property
    def _redraw(self) -> Redraw | None:
        """How a given instance gets new weights, if it does."""
        given: Instance | None = self.scenario.instance
        return given.redraw if given and given.weights and self.scenario.settings.redraw else None

    def name_agents(self) -> list[str]:
        counts = {"station": self._sizes[1], "drone": count_drones(self.scenario)}
        return [f"{role}_{index}" for role, count in counts.items() for index in range(count)]

    def count_actions(self) -> int:
        return self._sizes[2] + 1

    def most_rounds(self) -> int:
        return max(self._sizes[0], 1)

    def allocate(self) -> World:
        (slots, _, communities), agents = self._sizes, len(self.agents)
        rounds = max(slots, 1)  # an episode has a round even with nothing to do
        fixed_map = self.scenario.instance is not None or self.scenario.settings.towns is not None
        hot_spots = (self._redraw or self.scenario.settings).hot_spots
        lanes = -(-communities // 16) * 16
        return World(
            now=self.zeros(dtype=dynamics.SCALARS),
            **allocate_faults(self.zeros, agents),
            places=self.zeros(communities, 2, shared=fixed_map),
            distances=self.zeros(communities, lanes, shared=fixed_map),
            starts=self.zeros(agents, dtype=np.int64),
            budgets=self.zeros(agents, shared=True),
            arrivals=self.zeros(rounds, communities),
            top_weights=self.zeros(communities),
            hot_spots=self.zeros(rounds, hot_spots, 2),
            positions=self.zeros(agents, dtype=np.int64),
            travelled=self.zeros(agents),
            weights=self.zeros(communities),
            served=self.zeros(rounds, agents, dtype=np.int64),
            affordable=self.zeros(agents, lanes, dtype=np.int8),
        )

    def prepare(self) -> Recipe | None:
        given, now = self.scenario.instance, self.batch.now
        growth, fade = self._source.growth, self._source.fade
        now["slots"], now["stations"] = self._sizes[:2]
        now["tasks_grow"] = growth is not None
        now["carry"] = dynamics.carry_factor(growth, fade)
        now["has_top"] = now["tasks_stay"] = growth is not None or fade is not None
        if given is None:
            return self._recipe(self.scenario.settings)
        self._load(given)
        if (redraw := self._redraw) is None:
            now["has_top"] = given.top_weight is not None
            return None
        top_weights = _top_weights(redraw.mean_weight, np.array(redraw.people))
        self.batch.now["top_weight"] = max(top_weights.max(), given.top_weight or 0.0)
        return Recipe(0.0, False, redraw.task_share, top_weights)

    def _recipe(self, settings: Settings) -> Recipe:
        batch = self.batch
        drones = [settings.drone_budget] * settings.drones
        batch.budgets[:] = [*budgets_for(settings.stations, settings.budget), *drones]
        demand = np.ones(settings.communities)
        if settings.towns is not None:
            towns = REGIONS[settings.towns]
            batch.places[:] = kilometres(towns)
            batch.distances[..., : len(towns)] = straight_lines(batch.places[0])
            demand[:] = [town.population for town in towns]
        top_weights = _top_weights(settings.mean_weight, demand)
        batch.now["top_weight"] = top_weights.max()
        side = settings.side if settings.towns is None else 0.0
        spread = settings.clusters, settings.unevenness
        return Recipe(side, True, settings.task_share, top_weights, *spread)

    def _load(self, instance: Instance) -> None:
        batch = self.batch
        batch.now["top_weight"] = instance.top_weight or 0.0
        batch.places[:] = instance.communities
        batch.distances[..., : len(instance.communities)] = distance_matrix(instance)
        batch.starts[:] = [agent.start for agent in instance.agents]
        batch.budgets[:] = [agent.budget for agent in instance.agents]
        batch.arrivals[:] = instance.weights or 0.0

    def instance(self, env: int = 0) -> Instance:
        return self.with_faults(self._faultless(env), env)

    def _faultless(self, env: int) -> Instance:
        given: Instance | None = self.scenario.instance
        if given is not None and self._redraw is None:
            return given if given.redraw is None else given.model_copy(update={"redraw": None})
        world, settings = self.world(env), self.scenario.settings
        drawn: dict[str, Any] = {
            "weights": world.arrivals.tolist(),
            "top_weight": self._top_weight(world),
        }
        if given is not None:
            return given.model_copy(update={**drawn, "redraw": None})
        if settings.towns is not None:
            towns = REGIONS[settings.towns]
            names = [town.name for town in towns]
            # Noto's note is part of instances that never change.
            note = CREDIT if settings.towns == "noto" else f"{CREDIT} {NO_EVENT}"
            drawn |= {"names": names, "crs": plane(towns), "notes": [note]}
        pairs = zip(world.starts.tolist(), world.budgets.tolist(), strict=True)
        agents = [Station(start=start, budget=budget) for start, budget in pairs]
        return Instance(
            communities=world.places.tolist(),
            stations=agents[: settings.stations],
            drones=agents[settings.stations :] or None,
            growth=settings.growth,
            fade=settings.fade,
            **drawn,
        )

    def plan(self, env: int = 0) -> Plan:
        slots, stations, _ = self._sizes
        visits = self.world(env).served[:slots]
        flown = as_stops(visits[:, stations:]) if len(self.agents) > stations else None
        return Plan(served=as_stops(visits[:, :stations]), flown=flown)

    def metrics(self, env: int = 0) -> Metrics:
        world = self.world(env)
        return {
            "total_weight": float(world.now["total_weight"]),
            "distance": float(world.travelled[: self._sizes[1]].sum()),
            "tasks_served": int(world.now["tasks_served"]),
        }

    def view(self, env: int = 0) -> View:
        world, source = self.read_only_world(env), self._source
        _, stations, communities = self._sizes
        slot, ages = int(world.now["slot"]), self._no_ages
        failed = world.breakdowns <= slot
        positions, budgets, travelled = world.positions, world.budgets, world.travelled
        return View(
            slot=slot,
            slots=len(world.arrivals),
            places=world.places,
            distances=world.distances[:, :communities],
            mean_distance=float(world.now["mean_distance"]),
            longest_distance=float(world.now["longest_distance"]),
            weights=world.weights,
            positions=positions[:stations],
            budgets=budgets[:stations],
            travelled=travelled[:stations],
            growth=source.growth,
            fade=source.fade,
            top_weight=self._top_weight(world),
            drone_positions=positions[stations:],
            drone_budgets=budgets[stations:],
            drone_travelled=travelled[stations:],
            failed=failed,
            members=read_only((~failed[:stations]).nonzero()[0]),
            ages=ages[:communities],
            station_ages=ages[:stations],
            drone_ages=ages[stations : len(failed)],
        )

    @cached_property
    def _no_ages(self) -> Floats:
        """In the whole view, every report is of this slot."""
        return read_only(np.zeros(max(self._sizes[2], len(self.agents))))

    def _top_weight(self, world: World) -> float | None:
        return float(world.now["top_weight"]) if world.now["has_top"] else None

    def states(self, span: Span | None = None) -> Float32s:
        return _states_of(self.batch, *(span or self._whole))


@kernel
def _states_of(batch: World, low: int, high: int) -> Float32s:
    """Time used; each community's place and weight; each agent's place and budget used.

    An agent that has broken down has used all its budget.
    """
    count, agents = batch.places.shape[1], batch.starts.shape[1]
    states = np.empty((high - low, 1 + 3 * count + 3 * agents), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        now = world.now
        state[0] = now.slot / len(world.arrivals)
        spots = state[1 : 1 + 2 * count].reshape(count, 2)
        scale_places(world.places, spots)
        weights, team = state[1 + 2 * count :], state[1 + 3 * count :]
        per_weight = 1.0 / max(now.heaviest_open, 1e-300)
        for community in range(count):
            weights[community] = world.weights[community] * per_weight
        for agent in range(agents):
            here, budget = world.positions[agent], world.budgets[agent]
            team[2 * agent], team[2 * agent + 1] = spots[here, 0], spots[here, 1]
            used = min(world.travelled[agent] / (budget if budget > 0 else 1.0), 1.0)
            team[2 * agents + agent] = 1.0 if is_out(world, agent, now.slot) else used
    return states
