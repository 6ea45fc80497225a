"""Moves instances, plans and views in and out of the batch."""

from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags, Float32s, read_only
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import Metrics
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.drivers import DynamicsKernels
from reliefzoo.envs.core.simulation.knowledge import allocate_faults
from reliefzoo.envs.core.simulation.simulator import Span
from reliefzoo.envs.relay import dynamics
from reliefzoo.envs.relay.assignment import Assigner, allocate_assignment
from reliefzoo.envs.relay.dynamics import View, World
from reliefzoo.envs.relay.generator import FLAT, TABLE, Recipe, draw_future, generate
from reliefzoo.envs.relay.lattice import Lattice, make_lattice, to_places, to_points
from reliefzoo.envs.relay.movement import SCRATCH, neighbour_table, unfold
from reliefzoo.envs.relay.observations import entities
from reliefzoo.envs.relay.observations.features import Features
from reliefzoo.envs.relay.observations.local import Local
from reliefzoo.envs.relay.observations.raw import Raw
from reliefzoo.envs.relay.schema import GATEWAY_ALONE, Instance, Plan, Step, require_gateway_on_grid
from reliefzoo.envs.relay.settings import Settings


class _Replay:
    """Follows one episode's responders from its start, with the draws that it makes."""

    def __init__(self, world: World) -> None:
        self.step = 0
        self.intensity = world.recorded_intensity[[0, 0]]  # this step, and room for the next
        self.responders = world.recorded_responders[[0, 0]]
        self._rng = np.array([world.now["seed"]], np.uint64)

    def advance(self, world: World) -> bool:
        """Go to the next step. False if there is none."""
        self.step += 1
        if self.step == len(world.trail):
            return False
        if self.step < len(world.recorded_intensity):
            self.intensity[0] = world.recorded_intensity[self.step]
            self.responders[0] = world.recorded_responders[self.step]
            return True
        filled = unfold(self.intensity, self.responders, world.neighbours, self._rng)
        self.intensity[0], self.responders[0] = self.intensity[1], self.responders[1]
        return filled == 2


class _OtherMetric:
    """The metric that is not rewarded. It takes a second assignment per step, so it is put off."""

    def __init__(self, world: World, lattice: Lattice) -> None:
        capacity, by_rate = int(world.tally["capacity"][0]), not world.now["for_throughput"]
        self._assigner = Assigner(lattice, len(world.positions), capacity, by_rate)
        self._replay, self._total = _Replay(world), 0.0

    def total(self, world: World) -> float:
        """Summed over the steps that have been played."""
        assigner, responders = self._assigner, self._replay.responders[0]
        for step in range(self._replay.step, int(world.now["step"])):
            points, failed = world.trail[step].astype(np.int64), world.breakdowns <= step
            hops = dynamics.hops_at(world.backhaul, assigner.lattice, points, failed)
            self._total += assigner.score(responders, points[hops != dynamics.CUT_OFF])
            self._replay.advance(world)
        return self._total


class Simulator(CompiledSimulator[World]):
    rules = DynamicsKernels(
        generate, dynamics.begin, dynamics.is_legal, dynamics.act, dynamics.end_round, draw_future
    )
    observers = MappingProxyType({"features": Features, "raw": Raw, "local": Local})
    entity_writers = MappingProxyType({"raw": entities.RAW, "local": entities.LOCAL})

    @property
    def _source(self) -> Instance | Settings:
        """What holds the range, capacity, speed, obstacles and backhaul."""
        source: Instance | Settings = self.scenario.instance or self.scenario.settings
        return source

    @cached_property
    def _shape(self) -> tuple[int, int]:
        source = self._source
        return source.shape if isinstance(source, Instance) else (source.size, source.size)

    @property
    def _lattice(self) -> Lattice:
        return make_lattice(self._shape, self._source.range, self._source.speed)

    @cached_property
    def _obstacles(self) -> Flags:
        blocked = np.zeros(self._shape, np.bool_)
        for square in self._source.obstacles or []:
            blocked[square] = True
        return blocked

    @cached_property
    def _gateway(self) -> tuple[float, float] | None:
        """Settings cannot check it, since an instance may supply the grid or backhaul."""
        source = self._source
        if source.backhaul is None:
            if source.gateway and "backhaul" not in source.model_fields_set:
                raise InputError(f"settings: {GATEWAY_ALONE}")
            return None
        try:
            require_gateway_on_grid(source.gateway, *self._shape)
        except ValueError as error:
            raise InputError(f"settings: {error}") from None
        return dynamics.place_of_gateway(source.gateway, self._shape)

    def name_agents(self) -> list[str]:
        relays = self._source.relays
        count = relays if isinstance(relays, int) else len(relays)
        return [f"relay_{index}" for index in range(count)]

    def count_actions(self) -> int:
        return len(self._lattice.moves)

    def most_rounds(self) -> int:
        return int(self.batch.trail.shape[1])

    def allocate(self) -> World:
        source, lattice, relays = self._source, self._lattice, len(self.agents)
        squares, is_given = self._obstacles.size, isinstance(source, Instance)
        most_steps = len(source.steps) if isinstance(source, Instance) else source.most_steps
        recorded = (most_steps if is_given else 1, squares)
        return World(
            now=self.zeros(dtype=dynamics.SCALARS),
            **allocate_faults(self.zeros, relays),
            points=self._shared(lattice.points),
            links=self._shared(lattice.links),
            moves=self._shared(lattice.moves),
            neighbours=self._shared(neighbour_table(self._shape, source.obstacles or [])),
            starts=self.zeros(relays, dtype=np.int32),
            backhaul=self._shared(
                dynamics.make_backhaul(source.backhaul, self._gateway, self._shape)
            ),
            recorded_intensity=self.zeros(*recorded, dtype=np.float32, shared=is_given),
            recorded_responders=self.zeros(*recorded, dtype=np.int32, shared=is_given),
            rng=self.zeros(1, dtype=np.uint64),
            intensity=self.zeros(squares, dtype=np.float32),
            responders=self.zeros(squares, dtype=np.int32),
            left=self.zeros(squares, dtype=np.float32),
            scratch=self.zeros(SCRATCH, squares + 1, dtype=np.int32),
            positions=self.zeros(relays, dtype=np.int32),
            failed=self.zeros(relays, dtype=np.bool_),
            hops=self.zeros(relays, dtype=np.int32),
            queue=self.zeros(relays, dtype=np.int32),
            trail=self.zeros(most_steps, relays, dtype=np.int32),
            **allocate_assignment(self.zeros, lattice, relays)._asdict(),
        )

    def _shared(self, table: NDArray[Any]) -> NDArray[Any]:
        field = self.zeros(*table.shape, dtype=table.dtype, shared=True)
        field[0] = table
        return field

    def prepare(self) -> Recipe | None:
        source, lattice, batch, now = self._source, self._lattice, self.batch, self.batch.now
        by_rate = self.scenario.settings.objective == "throughput"
        now["width"], now["height"] = lattice.width, lattice.height
        now["unlimited"] = lattice.unlimited
        now["for_throughput"] = batch.tally["by_rate"] = by_rate
        batch.tally["capacity"] = source.capacity
        if isinstance(source, Settings):
            return self._recipe(source)
        batch.starts[:] = to_points(lattice, source.relays)
        for index, step in enumerate(source.steps):
            batch.recorded_intensity[0, index] = np.ravel(step.intensity)
            batch.recorded_responders[0, index] = np.ravel(step.responders)
        return None

    def _recipe(self, settings: Settings) -> Recipe:
        pattern = np.full(self._shape, TABLE if settings.intensity == "table" else FLAT, np.float32)
        return Recipe(
            settings.size,
            settings.responders,
            settings.corners or 0,
            {None: 1, "random": 2}.get(settings.intensity, 0),
            pattern.ravel(),
            self._obstacles.ravel(),
        )

    def fork(self, env: int, keys: NDArray[np.uint64]) -> Self:
        """The forks record the steps so far, since the seed of these also holds the true future."""
        forks, world = super().fork(env, keys), self.world(env)
        steps = int(world.now["step"]) + (not world.now["is_over"])
        intensity = np.resize(world.recorded_intensity, (steps, self._obstacles.size))
        responders = np.resize(world.recorded_responders, intensity.shape)
        last, rng = len(world.recorded_intensity) - 1, np.array([world.now["seed"]], np.uint64)
        unfold(intensity[last:], responders[last:], world.neighbours, rng)
        forks._constants, forks._other_metrics = self._constants.copy(), {}
        forks.batch = forks.batch._replace(
            recorded_intensity=forks._shared(intensity),
            recorded_responders=forks._shared(responders),
        )
        return forks

    def instance(self, env: int = 0) -> Instance:
        return self.with_faults(self._faultless(env), env)

    def _faultless(self, env: int) -> Instance:
        source, world = self._source, self.world(env)
        if isinstance(source, Instance):
            return source
        return Instance(
            range=source.range,
            capacity=source.capacity,
            speed=source.speed,
            relays=to_places(self._lattice, world.starts).tolist(),
            steps=self._all_steps(world),
            obstacles=source.obstacles or None,
            backhaul=source.backhaul,
            gateway=self._gateway,
        )

    def _all_steps(self, world: World) -> list[Step]:
        replay, steps = _Replay(world), []
        while True:
            intensity = replay.intensity[0].reshape(self._shape).tolist()
            responders = replay.responders[0].reshape(self._shape).tolist()
            steps.append(Step(intensity=intensity, responders=responders))
            if not replay.advance(world):
                return steps

    def plan(self, env: int = 0) -> Plan:
        world = self.world(env)
        return Plan(positions=to_places(self._lattice, world.trail[: world.now["step"]]).tolist())

    def metrics(self, env: int = 0) -> Metrics:
        world, episode = self.world(env), int(self.episodes[env])
        if self._other_metrics.get(env, (None,))[0] != episode:
            self._other_metrics[env] = episode, _OtherMetric(world, self._lattice)
        own, other = float(world.now["score"]), self._other_metrics[env][1].total(world)
        coverage, throughput = (other, own) if world.now["for_throughput"] else (own, other)
        steps = max(int(world.now["step"]), 1)
        return {"coverage": coverage / steps, "throughput_mbps": throughput / steps}

    @cached_property
    def _other_metrics(self) -> dict[int, tuple[int, _OtherMetric]]:
        """Per environment: an episode, and how far it has been scored for the other metric."""
        return {}

    def view(self, env: int = 0) -> View:
        world, source = self.read_only_world(env), self._source
        return View(
            step=int(world.now["step"]),
            intensity=world.intensity.reshape(self._shape),
            responders=world.responders.reshape(self._shape),
            obstacles=read_only(self._obstacles),
            positions=read_only(to_places(self._lattice, world.positions)),
            range=source.range,
            capacity=source.capacity,
            speed=source.speed,
            moves=read_only(world.moves / 2),
            members=np.arange(len(self.agents)),
            ages=np.zeros(self._shape),
            relay_ages=np.zeros(len(self.agents)),
            backhaul=source.backhaul,
            gateway=self._gateway,
            hops=world.hops,
            failed=world.failed,
        )

    def states(self, span: Span | None = None) -> Float32s:
        return _states_of(self.batch, self._obstacles.ravel(), *(span or self._whole))


@kernel
def _states_of(batch: World, obstacles: Flags, low: int, high: int) -> Float32s:
    """Each square's intensity, share of the responders and obstacle; each relay's place.

    Under backhaul, each relay's hops and the gateway's place follow.
    """
    squares, relays, backhaul = len(obstacles), batch.positions.shape[1], batch.backhaul[0, 0]
    size = 3 * squares + 2 * relays + backhaul.is_on * (relays + 2)
    states = np.empty((high - low, size), np.float32)
    for env in range(low, high):
        world, state = world_of(batch, env), states[env - low]
        headcount = max(world.now.headcount, 1)
        width, height = world.now.width - 1, world.now.height - 1
        shares, blocked, places = state[squares:], state[2 * squares :], state[3 * squares :]
        for square in range(squares):
            state[square] = world.intensity[square] / (world.intensity[square] + np.float32(FLAT))
        for square in range(squares):
            shares[square] = world.responders[square] / headcount
        for square in range(squares):
            blocked[square] = obstacles[square]
        for relay in range(relays):
            here, works = world.points[world.positions[relay]], not world.failed[relay]
            places[2 * relay] = works * here.x / width
            places[2 * relay + 1] = works * here.y / height
        if backhaul.is_on:
            for relay in range(relays):
                places[2 * relays + relay] = dynamics.closeness(world.hops[relay])
            state[size - 2], state[size - 1] = backhaul.x / width, backhaul.y / height
    return states
