"""The batched simulator: the one implementation of a problem, behind every interface."""

from __future__ import annotations

import copy
import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask, read_only
from reliefzoo.envs.core.compiled.batch import World, world_of
from reliefzoo.envs.core.compiled.recycling import Recycler
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.drivers import (
    PROGRESS,
    WHOSE_TURN,
    Drivers,
    DynamicsKernels,
    make_drivers,
)
from reliefzoo.envs.core.simulation.observers import FEATURES, Observer

MAX_ENVS = 1_000_000
MAX_BATCH_BYTES = 8 * 2**30
MAX_SEED = 2**64 - 1
Span = tuple[int, int]
# Left out of copies, in which they would still belong to the original's batch.
_REMADE = ("_first_world", "_first_read_only_world", "drivers", "_spare_buffers")
_NO_ACTIONS, _NO_GAINS = np.empty((0, 0), np.int64), np.empty((0, 0))


class Simulator(ABC, Generic[World]):
    """Plays `num_envs` episodes side by side. A problem supplies the abstract members."""

    rules: ClassVar[DynamicsKernels]
    observers: ClassVar[Mapping[str, type[Observer[Any]]]]
    """By the value of the `observation` setting."""
    local_modes: ClassVar[tuple[str, ...]] = ("local",)
    """The modes in which each agent has its own knowledge, and rules decide for one agent each."""
    why_not_local: ClassVar[str] = ""
    releases_gil: ClassVar[bool] = True
    observation_range: ClassVar[tuple[float, float]] = (0.0, 1.0)
    fixed_in_view: ClassVar[tuple[str, ...]] = ()
    """The view's large arrays that stay the same throughout an episode."""

    def __init__(self, scenario: Any, num_envs: int = 1) -> None:
        self.scenario = scenario
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.max_cycles: int | None = None
        self.episodes = np.zeros(self.num_envs, np.int64)  # that each environment has started
        self.bytes = 0
        self.agents = self.name_agents()
        self.action_count = self.count_actions()
        self.build()
        self.progress = np.zeros(self.num_envs, PROGRESS)
        self._everything = np.ones(self.num_envs, np.bool_)
        self._nothing = ~self._everything
        self._recycler = Recycler()
        self._unobserved = self.blank_observations(0)
        self._whole: Span = (0, self.num_envs)
        self._unseeded = self._everything.copy()
        self._fixed: dict[int, tuple[int, dict[str, Any]]] = {}

    def build(self) -> None:
        """Make the batch and the observer."""
        observer = self.observers[self.scenario.settings.observation].suited_to(self.scenario)
        self.observation_shape = observer.shape(self.action_count)
        self.feature_names = observer.names()
        self.reserve(self.num_envs * len(self.agents) * math.prod(self.observation_shape) * 4)
        self.batch = self.allocate()
        self.recipe = self.prepare()
        self.observer = observer(self.batch, self.scenario, self.zeros)

    # What a problem supplies.

    @abstractmethod
    def name_agents(self) -> list[str]:
        """The roster, in the order of turns."""

    @abstractmethod
    def count_actions(self) -> int:
        """The size of the action space, with action 0."""

    def most_rounds(self) -> int | None:
        """That an episode can have, if that is known."""
        return None

    def allocate(self) -> World:
        """The batch, with every array from `zeros`."""
        raise NotImplementedError

    def prepare(self) -> Any:
        """Fill in what is the same in every episode, and return the recipe for `generate`.

        With a given instance and nothing left to draw, return None.
        """
        raise NotImplementedError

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

    def state(self, env: int = 0) -> Float32s:
        row: Float32s = self.states((env, env + 1))[0]
        return row

    # Memory.

    def zeros(
        self, *shape: int, dtype: DTypeLike = np.float64, shared: bool = False
    ) -> NDArray[Any]:
        """A field of the batch: `shape` for each environment, or once for all if `shared`."""
        shape = (1 if shared else self.num_envs, *shape)
        self.reserve(math.prod(shape) * np.dtype(dtype).itemsize)
        return np.zeros(shape, dtype)

    def reserve(self, size: int) -> None:
        self.bytes += size
        if self.bytes > MAX_BATCH_BYTES:
            raise InputError(
                f"With num_envs={self.num_envs}, these settings need more than the limit of "
                f"{MAX_BATCH_BYTES // 2**30} GB. Use fewer environments or a smaller problem."
            )

    def world(self, env: int = 0) -> World:
        """One environment's arrays, as live views."""
        world: World = self._first_world if env == 0 else world_of(self.batch, env)
        return world

    @cached_property
    def _first_world(self) -> Any:
        return world_of(self.batch, 0)

    def read_only_world(self, env: int = 0) -> World:
        """`world`, for views: a policy cannot write through its arrays."""
        world: World = self._first_read_only_world if env == 0 else _read_only(self.world(env))
        return world

    @cached_property
    def _first_read_only_world(self) -> Any:
        return _read_only(self._first_world)

    def lasting(self, view: Any, env: int) -> Any:
        """A view for users: a copy, which later steps leave as it is."""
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
        """The view, as far as an agent knows it. For None, the whole."""
        view = self.view(env)
        if agent is None:
            return view
        return self.observer.narrow(view, world_of(self.observer.buffers, env), agent)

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

    def require_same_spaces(self, other: Simulator[Any], name: str) -> None:
        """Refuse the simulator of the instance `name`, if it cannot take this one's place."""
        ours, theirs = (
            f"{len(each.agents)} agents, {each.action_count} actions and observations of shape "
            f"{each.observation_shape}"
            for each in (self, other)
        )
        if ours != theirs or self.agents != other.agents:
            raise InputError(
                f"{name} has {theirs}, but this environment has {ours}. One environment needs "
                "instances of one size. evaluate takes any mix."
            )

    @cached_property
    def drivers(self) -> Drivers:
        return make_drivers(self.rules, self.observer.kernels)

    def __getstate__(self) -> dict[str, Any]:
        return {n: v for n, v in vars(self).items() if n not in _REMADE}

    def fork(self) -> Self:
        """An independent copy of the running episodes, cheaper than `copy.deepcopy`."""
        twin = copy.copy(self)
        twin.batch = type(self.batch)(*(field.copy() for field in self.batch))
        twin.observer, buffers = copy.copy(self.observer), self.observer.buffers
        twin.observer.buffers = type(buffers)(*(field.copy() for field in buffers))
        twin.progress, twin.episodes = self.progress.copy(), self.episodes.copy()
        twin._unseeded, twin._fixed = self._unseeded.copy(), {}
        return twin

    # Playing. A `span` limits a call to some environments, so that threads can share the work.

    def seed(self, seeds: int | Sequence[int | None], which: Flags | None = None) -> Flags:
        """Make each environment's generator. One seed `s` stands for `s`, `s + 1` and so on.

        An environment keeps its generator if its seed is None, or if `which` leaves it out.
        Returns the environments that were seeded.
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
        np.copyto(self.progress["stream"], streams, where=chosen)
        self._unseeded &= ~chosen
        return chosen

    def reset(self, which: Flags | None = None, span: Span | None = None) -> None:
        """Start the next episode in the chosen environments, by default in all."""
        if not self.episodes[0] and self._unseeded.any():  # only now, so that copies differ
            self.seed(secrets.randbits(63), self._unseeded)
        which = self._everything if which is None else which
        low, high = span or self._whole
        self.start(which, (low, high))
        self.episodes[low:high] += which[low:high]

    def start(self, which: Flags, span: Span) -> None:
        self.drivers.reset(self.batch, self.progress, self.recipe, which, *span)
        self.drivers.prime(self.batch, self.buffers, which, *span)

    def play(self, actions: Ints, skip_forced: bool = False) -> Floats:
        """Take a turn per column of `actions`, and return each agent's own gain.

        Actions must lie in the action space. Episodes that are over stand still. `skip_forced`
        then also plays the turns on which only action 0 is legal.
        """
        gains, skip_below = self.blank_gains(), self.action_count if skip_forced else 0
        self.advance(self._everything, actions, gains, self._unobserved, skip_below=skip_below)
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

    def observations(self, one_turn: bool) -> tuple[Any, Mask]:
        """What policies are given, and the masks: by environment and agent, along one axis."""
        rows, masks = self.observe() if one_turn else self.observe_all()
        rows, masks = rows.reshape(-1, *self.observation_shape), masks.reshape(-1, masks.shape[-1])
        return {"observation": rows, "action_mask": masks}, masks

    def advance(
        self,
        playing: Flags,
        actions: Ints,
        gains: Floats,
        observations: tuple[Float32s, Mask],
        span: Span | None = None,
        skip_below: int = 0,
        first_observer: int = 0,
    ) -> None:
        """`play` in the environments that are `playing`, then observe all, into given arrays."""
        self.drivers.advance(
            self.batch,
            self.observer.buffers_from(span[0]) if span and span[0] else self.buffers,
            self.progress,
            playing,
            actions,
            gains,
            self.max_cycles or 0,
            skip_below,
            first_observer,
            *observations,
            *(span or self._whole),
        )

    def blank_gains(self) -> Floats:
        return np.zeros((self.num_envs, len(self.agents)))

    def blank_observations(self, agents: int) -> tuple[Float32s, Mask]:
        shape = (self.num_envs, agents)
        rows = self._recycler.empty((*shape, *self.observation_shape))
        return rows, np.empty((*shape, self.action_count), np.int8)

    def over(self) -> Flags:
        """Which episodes have terminated or been truncated."""
        over: Flags = self.progress["terminated"] | self.progress["truncated"]
        return over

    def shaping(self) -> Floats:
        """Each environment's potential: see `ObserverKernels.shaping`."""
        potentials = np.empty(self.num_envs)
        self.drivers.shape(self.batch, self.buffers, potentials)
        return potentials


def _read_only(world: Any) -> Any:
    return world._make(read_only(part) if isinstance(part, np.ndarray) else part for part in world)
