"""The simulator behind every interface, and the compiled batch that each problem subclasses.

The other kinds of batch, in `parts.py` and `handover.py`, are made of these.
"""

from __future__ import annotations

import copy
import math
import os
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from reliefzoo.envs.core.arrays import (
    Flags,
    Float32s,
    Floats,
    Ints,
    Mask,
    Record,
    Recycler,
    mapped,
    read_only,
)
from reliefzoo.envs.core.compiled.batch import World, world_of
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.schema import Instance, Metrics, Plan, RadioInstance
from reliefzoo.envs.core.simulation.drivers import (
    PROGRESS,
    WHOSE_TURN,
    Drivers,
    DynamicsKernels,
    make_drivers,
)
from reliefzoo.envs.core.simulation.entities import (
    Arrays,
    EntityLayout,
    EntityWriter,
    dtype_of,
    for_each_observer,
    make_loop,
)
from reliefzoo.envs.core.simulation.knowledge import (
    NEVER_OUT,
    deliver,
    draw_faults,
    find_links,
    inbox_bytes,
)
from reliefzoo.envs.core.simulation.observers import FEATURES, Observer

MAX_ENVS = 1_000_000
MAX_BATCH_BYTES = 8 * 2**30
MAX_SEED = 2**64 - 1
MAX_THREADS = 256
Span = tuple[int, int]
AnyInstance = TypeVar("AnyInstance", bound=RadioInstance)
# Left out of copies, in which they would still belong to the original's batch.
_REMADE = (
    *("_first_world", "_read_only_worlds", "_first_buffers", "drivers"),
    *("_spare_buffers", "_joined", "_lasting"),
)
_NO_ACTIONS, _NO_GAINS = np.empty((0, 0), np.int64), np.empty((0, 0))


class Simulator(ABC, Generic[World]):
    """Plays `num_envs` episodes side by side. A subclass sets the four sizes below."""

    agents: list[str]
    """Their names, in the order of turns."""
    action_count: int
    observation_shape: tuple[int, ...]
    feature_names: tuple[str, ...]
    observation_range: tuple[float, float] = (0.0, 1.0)
    entity_layout: EntityLayout | None = None
    """Of what policies are given, unless that is rows. `observe` and its kin always give rows."""
    pads_teams = False
    """Whether some episodes have other agents than `agents`."""
    releases_gil = False
    _lasting: tuple[bytes, Arrays] | None = None

    def __init__(self, scenario: Any, num_envs: int = 1) -> None:
        self.scenario = scenario
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.max_cycles: int | None = None
        self.episodes = np.zeros(self.num_envs, np.int64)  # that each environment has started
        self.bytes = 0
        self.progress = np.zeros(self.num_envs, PROGRESS)
        self._everything = np.ones(self.num_envs, np.bool_)
        self._nothing = ~self._everything
        self._recycler = Recycler()
        self._whole: Span = (0, self.num_envs)
        self._unseeded = self._everything.copy()
        # By environment, the round of the last exchange. Copies share it, so it is never changed.
        self._exchanged: Ints | int = -1

    # What a subclass supplies. A `span` limits a call to some environments, for a thread.

    @abstractmethod
    def start(self, which: Flags, span: Span) -> None:
        """Begin the next episode of these environments, from the streams in `progress`."""

    @abstractmethod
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
        """`play` in the environments that are `playing`, then observe all, into given arrays."""

    @abstractmethod
    def instance(self, env: int = 0) -> Instance:
        """The running episode's instance, future included."""

    @abstractmethod
    def plan(self, env: int = 0) -> Plan:
        """What has been done so far. The audit accepts it once the episode has terminated."""

    @abstractmethod
    def metrics(self, env: int = 0) -> Metrics:
        """The metrics of the plan so far."""

    @abstractmethod
    def view(self, env: int = 0) -> Any:
        """A named tuple of the present, for baselines. It holds no future."""

    @abstractmethod
    def states(self, span: Span | None = None) -> Float32s:
        """The present, with values from 0 to 1: a row of a fixed length for each environment."""

    @abstractmethod
    def shaping(self) -> Floats:
        """Each environment's potential: see `ObserverKernels.shaping`."""

    @abstractmethod
    def known_to(self, agent: int | None, env: int = 0) -> Any:
        """The view, as far as an agent knows it. For None, the whole."""

    @abstractmethod
    def lasting(self, view: Any, env: int) -> Any:
        """A view for users: a copy, which later steps leave as it is."""

    @abstractmethod
    def links(self) -> Flags:
        """By environment, listener and speaker: who hears whom as this round opened."""

    @abstractmethod
    def entities(self, first: int, observers: int, spans: Sequence[Span] = ()) -> Arrays:
        """By environment and observer, from the agent `first` on. Each span gets a thread.

        The observers are one agent, or all. A shared array is given for just one of them.
        """

    def world(self, env: int = 0) -> World:
        """One environment's arrays, as live views. Only a compiled batch has them."""
        raise NotImplementedError

    def most_rounds(self) -> int | None:
        """That an episode can have, if that is known."""
        return None

    def clone(self) -> Self:
        """An independent copy of the running episodes, with their true future."""
        return copy.deepcopy(self, {id(self.scenario): self.scenario})

    # The same for all.

    @property
    def agent_mask(self) -> Flags:
        """By environment and agent: false for an agent that only pads a smaller team."""
        return read_only(np.ones((self.num_envs, len(self.agents)), np.bool_))

    @property
    def sizes(self) -> tuple[Any, ...]:
        """Equal for simulators that have the same agents and spaces."""
        entities = () if self.entity_layout is None else self.entity_layout.shapes.items()
        return tuple(self.agents), self.action_count, self.observation_shape, *entities

    @property
    def positions(self) -> NDArray[np.uint64]:
        """By environment, where it stands in a user's list of instances, if it plays one."""
        return np.zeros(self.num_envs, np.uint64)

    @positions.setter
    def positions(self, positions: NDArray[np.uint64]) -> None:
        """Only `Parts` play lists."""

    def player_of(self, env: int) -> Simulator[Any]:
        """The simulator whose scenario and agents, with no padding, are the environment's."""
        return self

    def continue_from(self, other: Simulator[Any]) -> None:
        """Count episodes, and draw the next ones, from where another batch has come to."""
        self.progress, self.episodes = other.progress.copy(), other.episodes.copy()
        self.max_cycles, self.positions = other.max_cycles, other.positions
        self._unseeded, self._exchanged = other._unseeded.copy(), other._exchanged

    @property
    def returns(self) -> Floats:
        """The team's gains so far, or the mean over agents of what a wrapper has paid them."""
        scores: Floats = self.progress["score"].copy()
        return scores

    def state(self, env: int = 0) -> Float32s:
        row: Float32s = self.states((env, env + 1))[0]
        return row

    def reserve(self, size: int) -> None:
        self.bytes += size
        if self.bytes > MAX_BATCH_BYTES:
            raise InputError(
                f"With num_envs={self.num_envs}, these settings need more than the limit of "
                f"{MAX_BATCH_BYTES // 2**30} GB. Use fewer environments or a smaller problem."
            )

    def require_same_spaces(self, other: Simulator[Any], name: str, remedy: str) -> None:
        """Refuse the simulator that goes by `name`, if it cannot take this one's place."""
        if self.sizes == other.sizes:
            return
        ours, theirs = (
            f"{len(each.agents)} agents, {each.action_count} actions and observations of shape "
            f"{each.entity_layout.shapes if each.entity_layout else each.observation_shape}"
            for each in (self, other)
        )
        raise InputError(f"{name} has {theirs}, but this environment has {ours}. {remedy}")

    def __getstate__(self) -> dict[str, Any]:
        return {n: v for n, v in vars(self).items() if n not in _REMADE}

    def seed(self, seeds: int | Sequence[int | None], which: Flags | None = None) -> None:
        """Make each environment's generator. One seed `s` stands for `s`, `s + 1` and so on.

        An environment keeps its generator if its seed is None, or if `which` leaves it out.
        """
        chosen = (self._everything if which is None else which).copy()
        if isinstance(seeds, Sequence | np.ndarray) and not isinstance(seeds, str):
            if len(seeds) != self.num_envs:
                raise InputError(f"Give one seed, or {self.num_envs}; got {len(seeds)}.")
            chosen = chosen & [seed is not None for seed in seeds]
            checked = [0 if s is None else whole_number("seed", s, 0, MAX_SEED) for s in seeds]
            streams = np.array(checked, np.uint64)
        else:
            first = np.uint64(whole_number("seed", seeds, 0, MAX_SEED))
            streams = first + np.arange(self.num_envs, dtype=np.uint64)
        self.set_streams(streams, chosen)

    def set_streams(self, streams: NDArray[np.uint64], which: Flags) -> None:
        np.copyto(self.progress["stream"], streams, where=which)
        self._unseeded &= ~which

    def reset(self, which: Flags | None = None, span: Span | None = None) -> None:
        """Start the next episode in the chosen environments, by default in all."""
        if not self.episodes[0] and self._unseeded.any():  # only now, so that copies differ
            self.seed(secrets.randbits(63), self._unseeded)
        which = self._everything if which is None else which
        low, high = span or self._whole
        self.start(which, (low, high))
        self.episodes[low:high] += which[low:high]

    def play(
        self,
        actions: Ints,
        skip_forced: bool = False,
        next_seen: tuple[Float32s, Mask] | None = None,
    ) -> Floats:
        """Take a turn per column of `actions`, and return each agent's own gain.

        Actions must lie in the action space. Episodes that are over stand still. `skip_forced`
        then also plays the turns on which only action 0 is legal. `next_seen` is filled for the
        agent whose turn it then is.
        """
        gains, seen = self.blank_gains(), next_seen or self._unobserved
        self.advance(self._everything, actions, gains, seen, None, skip_forced, WHOSE_TURN)
        return gains

    def play_and_observe(self, actions: Ints) -> tuple[Floats, Float32s, Mask]:
        """`play` and `observe_all` in one call, which matters where there is one environment."""
        gains, seen = self.blank_gains(), self.blank_observations(len(self.agents))
        self.advance(self._everything, actions, gains, seen)
        return gains, *seen

    def observe_all(self, into: tuple[Float32s, Mask] | None = None) -> tuple[Float32s, Mask]:
        """Rows and masks, by environment and agent."""
        into = into or self.blank_observations(len(self.agents))
        self.advance(self._nothing, _NO_ACTIONS, _NO_GAINS, into)
        return into

    def observe(self, agent: int = WHOSE_TURN) -> tuple[Float32s, Mask]:
        """One agent's rows and mask, by environment."""
        rows, masks = self.blank_observations(1)
        self.advance(self._nothing, _NO_ACTIONS, _NO_GAINS, (rows, masks), first_observer=agent)
        return rows[:, 0], masks[:, 0]

    def team_observations(self, spans: Sequence[Span] = ()) -> Any:
        """What policies are given, in either layout: arrays by environment and agent."""
        if self.entity_layout is None:
            rows, masks = self.observe_all()
            return {"observation": rows, "action_mask": masks}
        team = len(self.agents)
        seen = self.entities(0, team, spans)
        return {name: for_each_observer(array, team) for name, array in seen.items()}

    def agent_observations(self, agent: int = WHOSE_TURN, spans: Sequence[Span] = ()) -> Arrays:
        """The same for one agent: arrays by environment."""
        if self.entity_layout is None:
            rows, masks = self.observe(agent)
            return {"observation": rows, "action_mask": masks}
        return {name: array[:, 0] for name, array in self.entities(agent, 1, spans).items()}

    def observations(self, one_turn: bool) -> tuple[Any, Mask]:
        """Either of these, with environments and agents along one axis, and the masks."""
        if one_turn:
            seen = self.agent_observations()
        else:
            seen = {n: a.reshape(-1, *a.shape[2:]) for n, a in self.team_observations().items()}
        return seen, seen["action_mask"]

    def exchange(self, messages: Float32s, which: Flags | None = None) -> tuple[Float32s, Flags]:
        """The inbox and the links. Only `which` environments use up this round's exchange."""
        heard, now = self.links(), (self.episodes << 32) + self.progress["round"]
        which = self._everything if which is None else which
        if ((now == self._exchanged) & which).any():
            raise InputError("This round has had its exchange. Call step() before the next one.")
        inbox = deliver(messages, heard)
        self._exchanged = np.where(which, now, self._exchanged)
        return inbox, heard

    def per_episode(self, make: Callable[[], Arrays]) -> Arrays:
        """Lasting entities from `make`, which is called again only once an episode has started."""
        episodes = self.episodes.tobytes()
        if self._lasting is None or self._lasting[0] != episodes:
            self._lasting = episodes, mapped(read_only, make())
        return self._lasting[1]

    def blank_gains(self) -> Floats:
        return np.zeros((self.num_envs, len(self.agents)))

    def blank_observations(self, agents: int) -> tuple[Float32s, Mask]:
        shape = (self.num_envs, agents)
        rows = self._recycler.empty((*shape, *self.observation_shape))
        return rows, np.empty((*shape, self.action_count), np.int8)

    @cached_property
    def _unobserved(self) -> tuple[Float32s, Mask]:
        return self.blank_observations(0)

    def over(self) -> Flags:
        """Which episodes have terminated or been truncated."""
        over: Flags = self.progress["terminated"] | self.progress["truncated"]
        return over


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
            writer = self._entity_writer
            self.entity_layout = writer.layout(self.batch, self.scenario)
            self._recyclers = {name: Recycler() for name in writer.arrays._fields}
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
        return np.zeros(shape, dtype)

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
        twin = copy.copy(self)
        twin.batch = type(self.batch)(*(field.copy() for field in self.batch))
        twin.observer, buffers = copy.copy(self.observer), self.observer.buffers
        twin.observer.buffers = type(buffers)(*(field.copy() for field in buffers))
        twin.progress, twin.episodes = self.progress.copy(), self.episodes.copy()
        twin._unseeded, twin._fixed = self._unseeded.copy(), {}
        return twin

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
        for name, recycler in self._recyclers.items():
            copies = 1 if name in writer.shared else observers
            seen[name] = recycler.empty((envs, copies, *shapes[name]), dtype_of(name))
        loop, out = make_loop(writer.write), writer.arrays(*map(seen.get, self._recyclers))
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

    def _draw_faults(self, which: Flags, envs: slice) -> None:
        batch: Any = self.batch
        draw_faults(
            self.progress[envs],
            which[envs],
            batch.link_seed[envs],
            batch.breakdowns[envs],
            self._draws_link_seed,
            self._breakdown_rate,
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


def run_spans(work: Callable[[Span], None], spans: Sequence[Span]) -> None:
    """Do the first span on this thread and the others beside it."""
    if len(spans) == 1:
        work(spans[0])
        return
    others = [_pool(os.getpid()).submit(work, span) for span in spans[1:]]
    try:
        work(spans[0])
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits no threads."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="reliefzoo")
