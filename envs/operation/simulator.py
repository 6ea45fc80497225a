"""Moves instances, plans and views in and out of the batch."""

import math
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reliefzoo.envs.core.arrays import Float32s, read_only
from reliefzoo.envs.core.compiled.batch import copy_run, world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.schema import Metrics
from reliefzoo.envs.core.simulation import simulator
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.drivers import DynamicsKernels
from reliefzoo.envs.core.simulation.scaling import scale_places, straight_lines
from reliefzoo.envs.dispatch.schema import budgets_for
from reliefzoo.envs.dispatch.towns import NOTO, kilometres
from reliefzoo.envs.operation import dynamics
from reliefzoo.envs.operation.dynamics import View, World
from reliefzoo.envs.operation.generator import Recipe, draw_future, generate
from reliefzoo.envs.operation.observations import entities
from reliefzoo.envs.operation.observations.features import DISTANCE, SERVER, Buffers, Features
from reliefzoo.envs.operation.observations.raw import Raw
from reliefzoo.envs.operation.paths import DAMAGED, FOREVER, INTACT
from reliefzoo.envs.operation.schema import KINDS, Instance, Plan, Terms
from reliefzoo.envs.operation.settings import Settings

_ENDS = {dynamics.DONE: "done", dynamics.FAILED: "failed", dynamics.EXPIRED: "expired"}

_OF_COMMUNITY = DISTANCE - SERVER


class _Sizes(NamedTuple):
    slots: int
    communities: int
    stations: int
    teams: int
    messages: int


class Simulator(CompiledSimulator[World]):
    rules = DynamicsKernels(
        generate, dynamics.begin, dynamics.is_legal, dynamics.act, dynamics.end_round, draw_future
    )
    observers = MappingProxyType({"features": Features, "raw": Raw})
    entity_writers = MappingProxyType({"raw": entities.RAW})
    why_not_local = "its own rules say what the centre knows, and when, and all agents know that."
    fixed_in_view = ("places", "distances")

    @cached_property
    def _sizes(self) -> _Sizes:
        given, settings = self.scenario.instance, self.scenario.settings
        if given is not None:
            listed = (given.communities, given.stations, given.teams, given.messages)
            return _Sizes(given.slots, *map(len, listed))
        mean = sum(settings.expected_messages())
        room = math.ceil(mean + 8 * math.sqrt(mean)) + 20  # too little once in 10^15 episodes
        return _Sizes(settings.slots, settings.communities, settings.stations, settings.teams, room)

    def name_agents(self) -> list[str]:
        stations = [f"station_{index}" for index in range(self._sizes.stations)]
        return stations + [f"team_{index}" for index in range(self._sizes.teams)]

    def count_actions(self) -> int:
        return self._sizes.communities + 1

    def most_rounds(self) -> int:
        return max(self._sizes.slots, 1)

    def allocate(self) -> World:
        slots, count, stations, teams, messages = self._sizes
        return World(
            now=self.zeros(dtype=dynamics.SCALARS),
            sites=self.zeros(count, dtype=dynamics.SITE),
            stations=self.zeros(stations, dtype=dynamics.AGENT),
            teams=self.zeros(teams, dtype=dynamics.AGENT),
            kinds=self.zeros(len(KINDS), dtype=dynamics.KIND),
            places=self.zeros(count, 2),
            distances=self.zeros(count, count),
            targets=self.zeros(slots, stations + teams, dtype=np.int64),
            roads=self.zeros(count, count, dtype=np.int8),
            rates=self.zeros(len(KINDS), count),
            messages=self.zeros(messages, dtype=dynamics.MESSAGE),
            calendar=self.zeros(slots + 1, dtype=dynamics.DAY),
            known_roads=self.zeros(count, count, dtype=np.int8),
            path_costs=self.zeros(count, count),
            hops=self.zeros(count, count, dtype=np.int32),
            next_stops=self.zeros(count, count, dtype=np.int16),
            neighbours=self.zeros(count, count, dtype=np.int16),
            queue=self.zeros(count, dtype=np.int16),
            tracked=self.zeros(messages, dtype=np.int64),
            cases=self.zeros(messages, dtype=np.int64),
            intensity=self.zeros(slots + 1, shared=True),
        )

    def prepare(self) -> Recipe | None:
        batch, given = self.batch, self.scenario.instance
        terms = given or self.scenario.settings
        for name in ("slots", "decay", "replication_delay", "perfect_network"):
            batch.now[name] = getattr(terms, name)
        lives = map(terms.life, KINDS)
        batch.kinds["life"] = [FOREVER if life is None else life for life in lives]
        batch.kinds["reward"] = [terms.reward(kind) for kind in KINDS]
        batch.now["top_reward"] = batch.kinds["reward"].max()
        batch.intensity[:, 1:] = np.cumsum([math.exp(-t / terms.decay) for t in range(terms.slots)])
        if given is None:
            return self._recipe(self.scenario.settings)
        self._load(given)
        return None

    def _place(self, places: ArrayLike, populations: ArrayLike) -> None:
        self.batch.places[:] = places
        self.batch.distances[:] = straight_lines(self.batch.places[0])
        self.batch.sites["population"] = populations

    def _recipe(self, settings: Settings) -> Recipe:
        self.batch.stations["budget"] = budgets_for(settings.stations, settings.budget)
        if settings.towns is not None:
            self._place(kilometres(NOTO), [town.population for town in NOTO])
        return Recipe(
            side=settings.side if settings.towns is None else 0.0,
            spacing=settings.spacing,
            servers=settings.servers,
            damaged_share=settings.damaged_share,
            population_spread=settings.population_spread,
            severity_spread=settings.severity_spread,
            expected=np.array(settings.expected_messages()),
        )

    def _load(self, instance: Instance) -> None:
        batch, damaged = self.batch, set(instance.damaged)
        self._place(instance.communities, instance.populations)
        batch.sites["is_server"][:, instance.servers] = True
        for index, (one, other) in enumerate(instance.roads):
            state = DAMAGED if index in damaged else INTACT
            batch.roads[:, one, other] = batch.roads[:, other, one] = state
        batch.stations["start"] = [station.start for station in instance.stations]
        batch.stations["budget"] = [station.budget for station in instance.stations]
        batch.teams["start"] = [team.start for team in instance.teams]
        batch.now["message_count"] = len(instance.messages)
        batch.messages["kind"] = [KINDS.index(message.kind) for message in instance.messages]
        batch.messages["community"] = [message.community for message in instance.messages]
        batch.messages["born"] = [message.slot for message in instance.messages]

    def instance(self, env: int = 0) -> Instance:
        given: Instance | None = self.scenario.instance
        if given is not None:
            return given
        world, settings = self.world(env), self.scenario.settings
        roads = np.argwhere(np.triu(world.roads))
        messages = world.messages[: world.now["message_count"]][["kind", "community", "born"]]
        fields = {
            "communities": world.places.tolist(),
            "populations": world.sites["population"].tolist(),
            "names": None if settings.towns is None else [town.name for town in NOTO],
            "roads": roads.tolist(),
            "damaged": np.flatnonzero(world.roads[*roads.T] == DAMAGED).tolist(),
            "servers": np.flatnonzero(world.sites["is_server"]).tolist(),
            "stations": [
                {"start": start, "budget": budget}
                for start, budget in world.stations[["start", "budget"]].tolist()
            ],
            "teams": [{"start": start} for start in world.teams["start"].tolist()],
            "messages": [
                {"kind": KINDS[kind], "community": community, "slot": slot}
                for kind, community, slot in messages.tolist()
            ],
            **{name: getattr(settings, name) for name in ("slots", "decay", *Terms.model_fields)},
        }
        return Instance.model_validate(fields)

    def plan(self, env: int = 0) -> Plan:
        world, stations = self.world(env), self._sizes.stations
        targets = [
            [None if at == dynamics.WAITED else at for at in s] for s in world.targets.tolist()
        ]
        return Plan(
            stations=[slot[:stations] for slot in targets],
            teams=[slot[stations:] for slot in targets],
            journeys=list(map(_journey, world.messages[: world.now["appeared"]].tolist())),
        )

    def metrics(self, env: int = 0) -> Metrics:
        world = self.world(env)
        now, appeared, done = world.now, world.kinds["appeared"], world.kinds["done"]
        sos = slice(dynamics.IMMOBILE + 1)
        weights = world.kinds["reward"][sos]
        return {
            "return": float(now["gained"]),
            "rescued": _ratio(done[sos] @ weights, appeared[sos] @ weights),
            "demand_met": _ratio(done[dynamics.DEMAND], appeared[dynamics.DEMAND]),
            "routes_safe": _ratio(done[dynamics.ROUTE], appeared[dynamics.ROUTE]),
            "evacuations_done": _ratio(done[dynamics.EVACUATION], appeared[dynamics.EVACUATION]),
            "message_delay": _ratio(now["summed_delay"], now["known_count"]),
            "buffered": _ratio(now["summed_buffered"], now["slot"]),
        }

    def view(self, env: int = 0) -> View:
        world = self.read_only_world(env)
        now, sites, stations = world.now, world.sites, world.stations
        cases = world.messages.take(world.cases[: now["case_count"]])
        known, estimates = cases["place"] == dynamics.KNOWN, np.empty((2, len(sites)))
        dynamics.estimate_once(self.batch.now[env:], sites, world.kinds, world.intensity, estimates)
        return View(
            slot=int(now["slot"]),
            slots=int(now["slots"]),
            decay=float(now["decay"]),
            replication_delay=int(now["replication_delay"]),
            places=world.places,
            distances=world.distances,
            mean_distance=float(now["mean_distance"]),
            populations=sites["population"],
            servers=sites["is_server"],
            known_roads=world.known_roads,
            hops=world.hops,
            last_visits=sites["last_visit"],
            pickups=sites["pickups"],
            expected_sos=read_only(estimates[dynamics.WAITING]),
            evacuations=sites["orders"],
            sos_communities=read_only(cases["community"][known].astype(np.int64)),
            sos_weights=read_only(world.kinds["reward"][cases["kind"][known]]),
            sos_last_slots=read_only(cases["last"][known].astype(np.int64)),
            station_positions=stations["position"],
            budgets=stations["budget"],
            travelled=stations["travelled"],
            cargo=stations["cargo"],
            loads=stations["load"],
            team_positions=world.teams["position"],
        )

    def states(self, span: simulator.Span | None = None) -> Float32s:
        span = span or self._whole
        return _states_of(self.batch, self.feature_buffers(span), *span)


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _journey(message: tuple[int, ...]) -> list[tuple[int, str]]:
    kind, place, _, station, _, _, born, _, collected, uploaded, known, closed = message
    steps = (
        (born, "centre" if kind == dynamics.EVACUATION else "phone"),
        (collected, f"station_{station}"),
        (uploaded, "server"),
        (known, "centre"),
        (closed, _ENDS.get(place, "")),
    )
    return [step for step in steps if step[0] != dynamics.NEVER]


@kernel
def _states_of(batch: World, all_buffers: Buffers, low: int, high: int) -> Float32s:
    """What the centre knows: time used, communities, roads, stations and teams."""
    count, stations, teams = batch.sites.shape[1], batch.stations.shape[1], batch.teams.shape[1]
    size = 1 + count * (2 + _OF_COMMUNITY) + count * (count - 1) // 2 + 4 * stations + 2 * teams
    states, spots = np.empty((high - low, size), np.float32), np.empty((count, 2), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        shared_rows = world_of(all_buffers, env).shared_rows
        state[0] = world.now.slot / world.now.slots
        scale_places(world.places, spots)
        copy_run(state, 1, spots, 0, 2 * count)
        at = 1 + 2 * count
        for community in range(count):
            copy_run(state, at, shared_rows[community], SERVER, _OF_COMMUNITY)
            at += _OF_COMMUNITY
        for community in range(count):
            roads, into = world.known_roads[community, community + 1 :], state[at:]
            for other in range(len(roads)):
                into[other] = np.float32(roads[other]) * np.float32(1 / DAMAGED)
            at += len(roads)
        for index in range(stations):
            station, usual = world.stations[index], world.now.top_reward or 1.0
            copy_run(state, at + 2 * index, spots, 2 * station.position, 2)
            state[at + 2 * stations + index] = min(station.travelled / (station.budget or 1.0), 1.0)
            state[at + 3 * stations + index] = station.cargo / (station.cargo + usual)
        at += 4 * stations
        for index in range(teams):
            copy_run(state, at + 2 * index, spots, 2 * world.teams[index].position, 2)
    return states
