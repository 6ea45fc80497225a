"""The compiled batch of one scenario, which each problem subclasses."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from reliefzoo.envs.core.arrays import (
    Flags,
    Float32s,
    Floats,
    Ints,
    Mask,
    Record,
    read_only,
)
from reliefzoo.envs.core.compiled.batch import World, world_of
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import RadioInstance
from reliefzoo.envs.core.simulation.drivers import (
    Drivers,
    DynamicsKernels,
    make_drivers,
    make_redraw,
)
from reliefzoo.envs.core.simulation.entities import (
    Arrays,
    EntityWriter,
    dtype_of,
    make_loop,
)
from reliefzoo.envs.core.simulation.knowledge import (
    NEVER_OUT,
    draw_faults,
    find_links,
    inbox_bytes,
)
from reliefzoo.envs.core.simulation.observers import FEATURES, Observer
from reliefzoo.envs.core.simulation.simulator import Simulator, Span, run_spans

AnyInstance = TypeVar("AnyInstance", bound=RadioInstance)


class CompiledSimulator(Simulator[World]):
    """A batch of arrays, which the compiled drivers play. A problem supplies the rules.

    With `RadioSettings`, its world has the fields of `allocate_faults`, which this class fills, and
    the buffers of its local observers have those of `allocate_knowledge`.
    """

    rules: ClassVar[DynamicsKernels]
    observers: ClassVar[Mapping[str, type[Observer[Any]]]]
    """By the value of the `observation` setting."""
    entity_writers: ClassVar[Mapping[str, EntityWriter]] = MappingProxyType({})
    """The same for the layout "entities"."""
    local_modes: ClassVar[tuple[str, ...]] = ("local",)
    """The modes in which each agent has its own knowledge, and rules decide for one agent each."""
    why_not_local: ClassVar[str] = ""
    fixed_in_view: ClassVar[tuple[str, ...]] = ()
    """The view's large arrays that stay the same throughout an episode."""

    releases_gil = True

    def __init__(self, scenario: Any, num_envs: int = 1) -> None:
        super().__init__(scenario, num_envs)
        self.agents = self.name_agents()
        self.action_count = self.count_actions()
        self._fixed: dict[int, tuple[int, dict[str, Any]]] = {}
        self._constants: list[NDArray[Any]] = []  # the fields that all environments share
        self._draws_link_seed, self._breakdown_rate = False, 0.0
        self.build()
        if scenario.problem.has_radios:
            self._prepare_faults()
            if scenario.is_local:  # callers size their batches by `bytes`
                self.bytes += num_envs * inbox_bytes(
                    1, len(self.agents), scenario.settings.bandwidth
                )

    def build(self) -> None:
        """Make the batch and the observer."""
        observer = self.observers[self.scenario.settings.observation].suited_to(self.scenario)
        self.observation_shape = observer.shape(self.action_count)
        self.feature_names = observer.names()
        self.reserve(self.num_envs * len(self.agents) * math.prod(self.observation_shape) * 4)
        self.batch = self.allocate()
        self.recipe = self.prepare()
        self.observer = observer(self.batch, self.scenario, self.zeros)
        if self.scenario.has_entities:
            self.entity_layout = self._entity_writer.layout(self.batch, self.scenario)
            self.reserve(self.num_envs * self.entity_layout.count_bytes(len(self.agents)))

    # What a problem supplies.

    @abstractmethod
    def name_agents(self) -> list[str]:
        """The roster, in the order of turns."""

    @abstractmethod
    def count_actions(self) -> int:
        """The size of the action space, with action 0."""

    def allocate(self) -> World:
        """The batch, with every array from `zeros`."""
        raise NotImplementedError

    def prepare(self) -> Any:
        """Fill in what is the same in every episode, and return the recipe for `generate`.

        With a given instance and nothing left to draw, return None.
        """
        raise NotImplementedError

    # Memory.

    def zeros(
        self, *shape: int, dtype: DTypeLike = np.float64, shared: bool = False
    ) -> NDArray[Any]:
        """A field of the batch: `shape` for each environment, or once for all if `shared`."""
        shape = (1 if shared else self.num_envs, *shape)
        self.reserve(math.prod(shape) * np.dtype(dtype).itemsize)
        field = np.zeros(shape, dtype)
        if shared:
            self._constants.append(field)
        return field

    def world(self, env: int = 0) -> World:
        world: World = self._first_world if env == 0 else world_of(self.batch, env)
        return world

    @cached_property
    def _first_world(self) -> Any:
        return world_of(self.batch, 0)

    def read_only_world(self, env: int = 0) -> World:
        """`world`, for views: a policy cannot write through its arrays."""
        if env not in self._read_only_worlds:
            self._read_only_worlds[env] = _read_only(self.world(env))
        return self._read_only_worlds[env]

    @cached_property
    def _read_only_worlds(self) -> dict[int, World]:
        return {}

    def lasting(self, view: Any, env: int) -> Any:
        episode, fixed = self._fixed.get(env, (0, {}))
        if episode != self.episodes[env]:
            fixed = {name: read_only(getattr(view, name).copy()) for name in self.fixed_in_view}
            self._fixed[env] = int(self.episodes[env]), fixed
        changing = {
            name: read_only(part.copy())
            for name, part in view._asdict().items()
            if isinstance(part, np.ndarray) and name not in fixed
        }
        return view._replace(**fixed, **changing)

    def known_to(self, agent: int | None, env: int = 0) -> Any:
        view = self.view(env)
        if agent is None:
            return view
        buffers = self._first_buffers if env == 0 else world_of(self.buffers, env)
        return self.observer.narrow(view, buffers, agent)

    @cached_property
    def _first_buffers(self) -> Any:
        return world_of(self.buffers, 0)

    def feature_buffers(self, span: Span) -> Any:
        """For `states`, which is the same in every mode. Other modes work them out on demand."""
        features = self.observers[FEATURES]
        if isinstance(self.observer, features):
            return self.observer.buffers
        buffers, begun = self._spare_buffers
        if self.episodes.any():
            catch_up = make_drivers(self.rules, features.kernels).catch_up
            catch_up(self.batch, buffers, begun, self.episodes, *span)
        return buffers

    @cached_property
    def _spare_buffers(self) -> tuple[Any, Ints]:
        def zeros(*shape: int, dtype: DTypeLike = np.float64, shared: bool = False) -> NDArray[Any]:
            return np.zeros((1 if shared else self.num_envs, *shape), dtype)  # outside the limit

        observer = self.observers[FEATURES](self.batch, self.scenario, zeros)
        return observer.buffers, np.zeros_like(self.episodes)

    @property
    def buffers(self) -> Any:
        return self.observer.buffers

    def clone(self) -> Self:
        twin = self._copy_of(np.arange(self.num_envs))
        twin.continue_from(self)
        return twin

    def _copy_of(self, envs: Ints) -> Self:
        """A batch of these environments' running episodes. It shares only the constants."""
        twin, constants = copy.copy(self), set(map(id, self._constants))
        Simulator.__init__(twin, self.scenario, len(envs))
        shared = sum(field.nbytes for field in self._constants)
        twin.reserve(shared + (self.bytes - shared) // self.num_envs * len(envs))
        fields = [*self.batch, *self.buffers]
        own = [field for field in fields if id(field) not in constants]
        copies = iter(self._recyclers["copies"].rows_of(own, envs))
        fields = [field if id(field) in constants else next(copies) for field in fields]
        twin.batch = type(self.batch)(*fields[: len(self.batch)])
        twin.observer = copy.copy(self.observer)
        twin.observer.buffers = type(self.buffers)(*fields[len(self.batch) :])
        twin.progress, twin.episodes = self.progress[envs], self.episodes[envs]
        twin.max_cycles, twin._fixed = self.max_cycles, {}
        return twin

    def fork(self, env: int, keys: NDArray[np.uint64]) -> Self:
        if recorded := self.recorded_future():
            raise InputError(
                f"This instance cannot be forked: it records its {recorded}, so there is no other "
                "future to draw. Play a preset, or an imported map that draws each episode anew."
            )
        forks = self._copy_of(np.full(len(keys), env))
        forks.progress["stream"] = forks.progress["key"] = keys
        if self._draws_link_seed or self._breakdown_rate:
            forks._draw_faults(forks._everything, slice(None), self.progress["round"][env] + 1)
        if self.rules.draw_future is not None:
            make_redraw(self.rules.draw_future)(forks.batch, forks.progress, self.recipe)
        return forks

    def recorded_future(self) -> str:
        """In words, any part of the future that a given instance fixes, and no generator draws."""
        given = self.scenario.instance
        if self.recipe is None and self.rules.draw_future is not None:
            return "whole episode"
        if isinstance(given, RadioInstance) and any(given.breakdowns or ()):
            return "breakdowns"
        if isinstance(given, RadioInstance) and given.link_seed is not None:
            return "link_seed"
        return ""

    # Playing.

    @cached_property
    def drivers(self) -> Drivers:
        return make_drivers(self.rules, self.observer.kernels)

    def start(self, which: Flags, span: Span) -> None:
        if self._draws_link_seed or self._breakdown_rate:
            self._draw_faults(which, slice(*span))
        self.drivers.reset(self.batch, self.progress, self.recipe, which, *span)
        self.drivers.prime(self.batch, self.buffers, which, *span)

    def advance(
        self,
        playing: Flags,
        actions: Ints,
        gains: Floats,
        observations: tuple[Float32s, Mask],
        span: Span | None = None,
        skip_forced: bool = False,
        first_observer: int = 0,
    ) -> None:
        self.drivers.advance(
            self.batch,
            self.observer.buffers_from(span[0] if span else 0),
            self.progress,
            playing,
            actions,
            gains,
            self.max_cycles or 0,
            self.action_count if skip_forced else 0,
            first_observer,
            *observations,
            *(span or self._whole),
        )

    def shaping(self) -> Floats:
        potentials = np.empty(self.num_envs)
        self.drivers.shape(self.batch, self.buffers, potentials)
        return potentials

    # Entities.

    @property
    def _entity_writer(self) -> EntityWriter:
        return self.entity_writers[self.scenario.settings.observation]

    def entities(self, first: int, observers: int, spans: Sequence[Span] = ()) -> Arrays:
        worlds, lasting = (self.batch, self.buffers, self.progress), self.lasting_entities
        return self.write_entities(worlds, self.per_episode(lasting), first, observers, spans)

    def lasting_entities(self) -> Arrays:
        """The writer's lasting arrays, and its last globals, for one observer."""
        writer = self._entity_writer
        arrays = {name: make(self.batch)[:, None] for name, make in writer.lasting.items()}
        arrays["globals"] = np.array([[writer.last_globals(self.batch, self.scenario)]], np.float32)
        return {n: np.broadcast_to(a, (self.num_envs, *a.shape[1:])) for n, a in arrays.items()}

    def write_entities(
        self,
        worlds: tuple[Any, Any, Record],
        lasting: Arrays,
        first: int,
        observers: int,
        spans: Sequence[Span] = (),
    ) -> Arrays:
        """For any batch, with its buffers and progress, whose environments have this one's size."""
        assert self.entity_layout is not None
        writer, shapes, envs = self._entity_writer, self.entity_layout.shapes, len(worlds[2])
        seen = dict(lasting)
        for name in writer.arrays._fields:
            copies = 1 if name in writer.shared else observers
            seen[name] = self._recyclers[name].empty((envs, copies, *shapes[name]), dtype_of(name))
        loop, out = make_loop(writer.write), writer.arrays(*map(seen.get, writer.arrays._fields))
        run_spans(lambda span: loop(*worlds, first, out, *span), spans or [(0, envs)])
        if count := lasting["globals"].shape[2]:
            seen["globals"][:, :, -count:] = lasting["globals"]
        return seen

    # Radios.

    def _prepare_faults(self) -> None:
        """Load those of a given instance. Each episode draws what it leaves open."""
        given, settings = self.scenario.instance, self.scenario.settings
        seed, breakdowns = (given.link_seed, given.breakdowns) if given else (None, None)
        batch: Any = self.batch
        self._draws_link_seed = seed is None and settings.link_loss > 0
        batch.link_seed[:] = seed or 0
        if breakdowns is None:
            self._breakdown_rate = float(settings.breakdown_rate)
            batch.breakdowns[:] = NEVER_OUT
        else:
            batch.breakdowns[:] = [NEVER_OUT if first is None else first for first in breakdowns]

    def _draw_faults(self, which: Flags, envs: slice, first_round: int = 0) -> None:
        batch: Any = self.batch
        draw_faults(
            self.progress[envs],
            which[envs],
            batch.link_seed[envs],
            batch.breakdowns[envs],
            self._draws_link_seed,
            self._breakdown_rate,
            first_round,
            self.most_rounds() or 0,
        )

    def with_faults(self, instance: AnyInstance, env: int) -> AnyInstance:
        """The instance, with the link seed and the breakdowns that were drawn for this episode."""
        batch: Any = self.batch
        drawn: dict[str, Any] = {}
        if self._draws_link_seed:
            drawn["link_seed"] = int(batch.link_seed[env, 0])
        if self._breakdown_rate:
            rounds = batch.breakdowns[env].tolist()
            drawn["breakdowns"] = [None if first == NEVER_OUT else first for first in rounds]
        return instance.model_copy(update=drawn) if drawn else instance

    def links(self) -> Flags:
        self.scenario.require_radios()
        links = np.empty((self.num_envs, len(self.agents), len(self.agents)), np.bool_)
        find_links(self.buffers.radios, self.buffers.channel, links)
        return links


def _read_only(world: Any) -> Any:
    return world._make(read_only(part) if isinstance(part, np.ndarray) else part for part in world)
