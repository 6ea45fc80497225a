"""Moves instances, plans and views in and out of the batch."""

from functools import cached_property
from types import MappingProxyType

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Floats, read_only
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel, no_alloc
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Metrics
from reliefzoo.envs.core.simulation import simulator
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.drivers import DynamicsKernels
from reliefzoo.envs.recovery import dynamics
from reliefzoo.envs.recovery.dynamics import View, World
from reliefzoo.envs.recovery.generator import Recipe, generate
from reliefzoo.envs.recovery.geometry import extent, grid_side, lay_chains, steiner_locations
from reliefzoo.envs.recovery.links import as_places, in_service, shelter_places, trace_links
from reliefzoo.envs.recovery.observations import entities
from reliefzoo.envs.recovery.observations.features import Features
from reliefzoo.envs.recovery.observations.raw import Raw
from reliefzoo.envs.recovery.schema import Availability, Instance, Plan, Shelter


class Simulator(CompiledSimulator[World]):
    rules = DynamicsKernels(
        generate, dynamics.begin, dynamics.is_legal, dynamics.act, dynamics.end_round
    )
    observers = MappingProxyType({"features": Features, "raw": Raw})
    entity_writers = MappingProxyType({"raw": entities.RAW})
    why_not_local = "its crews build one plan from a map that all have, and stand nowhere on it."

    @cached_property
    def _sizes(self) -> tuple[int, int, int]:
        """Shelters, stations and targets."""
        given, settings = self.scenario.instance, self.scenario.settings
        if given is None:
            shelters, stations, further = settings.shelters, settings.stations, settings.shelters
        else:
            shelters, stations = len(given.shelters), len(given.stations)
            further = len(steiner_locations(shelter_places(given), given.relay_range))
        if settings.max_targets is not None and settings.max_targets < shelters:
            raise InputError(
                f"max_targets is {settings.max_targets:,}, but each of the {shelters:,} shelters "
                "is a target. Raise it, or leave it out."
            )
        return shelters, stations, settings.max_targets or shelters + further

    def name_agents(self) -> list[str]:
        return [f"crew_{index}" for index in range(self.scenario.settings.crews)]

    def count_actions(self) -> int:
        return self._sizes[2] + 1

    def most_rounds(self) -> int:
        return self._sizes[2] + 1  # a round in which nothing is built is the last

    def allocate(self) -> World:
        shelters, stations, targets = self._sizes
        side = grid_side(shelters)
        return World(
            now=self.zeros(dtype=dynamics.SCALARS),
            x=self.zeros(targets),
            y=self.zeros(targets),
            people=self.zeros(shelters),
            in_service=self.zeros(shelters, dtype=np.bool_),
            station_x=self.zeros(stations),
            station_y=self.zeros(stations),
            cell_first=self.zeros(side, side, dtype=np.int64),
            cell_following=self.zeros(shelters, dtype=np.int64),
            group=self.zeros(shelters, dtype=np.int64),
            found=self.zeros(shelters, dtype=np.int64),
            cost=self.zeros(targets),
            anchor=self.zeros(targets, dtype=np.int64),
            order=self.zeros(targets, dtype=np.int64),
            waiting=self.zeros(shelters + 1),
        )

    def prepare(self) -> Recipe | None:
        given, settings, batch = self.scenario.instance, self.scenario.settings, self.batch
        for name in ("budget", "relay_range", "station_range"):
            batch.now[name] = getattr(given or settings, name)
        batch.now["site_outages"] = (given or settings).outages == "sites"
        if given is None:
            box = (0.0, 0.0, settings.width, settings.height)
            chances = _chances(settings.availability)
            shelters_by = settings.outside_coverage, settings.clusters
            return Recipe(*box, chances, False, as_places([]), *shelters_by)

        shelters, stations = shelter_places(given), as_places(given.stations)
        batch.x[:, : len(shelters)], batch.y[:, : len(shelters)] = shelters.T
        batch.people[:] = [shelter.people for shelter in given.shelters]
        batch.in_service[:] = in_service(given)
        batch.station_x[:], batch.station_y[:] = stations.T
        batch.now["stations"] = len(stations)
        if given.redraw is None or not settings.redraw:
            return None
        places = np.concatenate([shelters, stations])
        west, south = places.min(axis=0).tolist()
        width, height = np.maximum(np.ptp(places, axis=0), 1e-9).tolist()
        chances = _chances(given.redraw.availability)
        return Recipe(west, south, width, height, chances, True, stations, False)

    def instance(self, env: int = 0) -> Instance:
        given: Instance | None = self.scenario.instance
        if given is not None and given.redraw is None:
            return given
        world, settings = self.world(env), self.scenario.settings
        stations = [(x, y) for x, y in _stations(world).tolist()]
        served = [flag or None for flag in world.in_service.tolist()]
        if given is not None:
            drawn = {"stations": stations, "redraw": None, "shelters": _with_service(given, served)}
            return given.model_copy(update=drawn)
        shelters = zip(_targets(world).tolist(), world.people.tolist(), served, strict=False)
        return Instance(
            shelters=[Shelter(at=at, people=count, in_service=on) for at, count, on in shelters],
            stations=stations,
            budget=settings.budget,
            relay_range=settings.relay_range,
            station_range=settings.station_range,
            outages="sites" if settings.outages == "sites" else None,
        )

    def plan(self, env: int = 0) -> Plan:
        return Plan(relays=_relays(self.world(env)).tolist())

    def metrics(self, env: int = 0) -> Metrics:
        world = self.world(env)
        now, shelters = world.now, _targets(world)[: len(world.people)]
        ranges = float(now["relay_range"]), float(now["station_range"])
        outages = bool(now["site_outages"]), world.in_service
        links = trace_links(shelters, _relays(world), _stations(world), *ranges, *outages)
        cut_off = now["reconnected"] + world.waiting.sum()
        return {
            "population_ratio": float(now["reconnected"] / cut_off) if cut_off else 1.0,
            "relays_used": int(now["budget"] - now["budget_left"]),
            "max_hops": int(links.shelter_hops.max(initial=0)),
        }

    def view(self, env: int = 0) -> View:
        world = self.world(env)
        costs = world.cost[: world.now["targets"]]
        built = costs == dynamics.BUILT
        return View(
            targets=read_only(_targets(world)),
            cut_off=read_only(_cut_off(world)),
            stations=read_only(_stations(world)),
            costs=read_only(np.where(built, np.inf, costs)),
            built=read_only(built),
            budget_left=int(world.now["budget_left"]),
            relay_range=float(world.now["relay_range"]),
            station_range=float(world.now["station_range"]),
            site_outages=bool(world.now["site_outages"]),
        )

    def states(self, span: simulator.Span | None = None) -> Float32s:
        return _states_of(self.batch, *(span or self._whole))


def _chances(availability: Availability) -> Floats:
    if availability == "gradient":
        return np.empty((0, 0))
    return np.array(availability, dtype=np.float64, ndmin=2)


def _with_service(instance: Instance, served: list[bool | None]) -> list[Shelter]:
    return [
        shelter if shelter.in_service == flag else shelter.model_copy(update={"in_service": flag})
        for shelter, flag in zip(instance.shelters, served, strict=True)
    ]


def _targets(world: World) -> Floats:
    return np.column_stack([world.x, world.y])[: world.now["targets"]]


def _stations(world: World) -> Floats:
    return np.column_stack([world.station_x, world.station_y])[: world.now["stations"]]


def _cut_off(world: World) -> Floats:
    return world.people * ((world.waiting[world.group] > 0) & ~world.in_service)


def _relays(world: World) -> Floats:
    built = world.order[: world.now["builds"]]
    return lay_chains(
        _targets(world),
        len(world.people),
        _stations(world),
        built,
        world.anchor[built],
        float(world.now["relay_range"]),
        float(world.now["station_range"]),
        bool(world.now["site_outages"]),
    )


@kernel
def _states_of(batch: World, low: int, high: int) -> Float32s:
    """The budget left; each shelter's people cut off; which targets are built; then the places of
    targets and of working stations, each with a 1 that sets it apart from the padding."""
    shelters, targets = batch.people.shape[1], batch.x.shape[1]
    size = 1 + shelters + 4 * targets + 3 * batch.station_x.shape[1]
    states = np.zeros((high - low, size), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        now, most = world.now, extent(world.people, 0.0, 0.0)[1]
        state[0] = now.budget_left / max(now.budget, 1)
        cut_off, built, places = state[1:], state[1 + shelters :], state[1 + shelters + targets :]
        for shelter in range(shelters):
            waits = (world.waiting[world.group[shelter]] > 0) & (not world.in_service[shelter])
            cut_off[shelter] = world.people[shelter] * waits / (most or 1.0)
        for target in range(targets):
            built[target] = world.cost[target] == dynamics.BUILT
        x, y = world.x[: now.targets], world.y[: now.targets]
        station_x, station_y = world.station_x[: now.stations], world.station_y[: now.stations]
        west, east = extent(station_x, *extent(x, x[0], x[0]))
        south, north = extent(station_y, *extent(y, y[0], y[0]))
        frame = west, south, max(east - west, north - south, 0.0) or 1.0
        _write_places(x, y, frame, places)
        _write_places(station_x, station_y, frame, places[3 * targets :])
    return states


@no_alloc
def _write_places(x: Floats, y: Floats, frame: tuple[float, float, float], into: Float32s) -> None:
    west, south, side = frame
    for at in range(len(x)):
        into[3 * at], into[3 * at + 1] = (x[at] - west) / side, (y[at] - south) / side
        into[3 * at + 2] = 1
