"""The simulator behind every interface.

`compiled_simulator.py` plays one scenario. `parts.py` and `handover.py` join simulators.
"""

from __future__ import annotations

import copy
import os
import secrets
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, cached_property
from typing import Any, Generic, Self

import numpy as np
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import (
    Flags,
    Float32s,
    Floats,
    Ints,
    Mask,
    Recycler,
    mapped,
    read_only,
)
from reliefzoo.envs.core.compiled.batch import World
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.drivers import (
    PROGRESS,
    WHOSE_TURN,
)
from reliefzoo.envs.core.simulation.entities import (
    Arrays,
    EntityLayout,
    for_each_observer,
)
from reliefzoo.envs.core.simulation.knowledge import (
    deliver,
)

MAX_ENVS = 1_000_000
MAX_BATCH_BYTES = 8 * 2**30
MAX_SEED = 2**64 - 1
MAX_THREADS = 256
Span = tuple[int, int]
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
        self._recyclers: dict[str, Recycler] = defaultdict(Recycler)  # by what they hold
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

    @abstractmethod
    def fork(self, env: int, keys: NDArray[np.uint64]) -> Simulator[Any]:
        """A batch of copies of one environment's present. Each key draws one copy's future."""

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
        rows = self._recyclers["rows"].empty((*shape, *self.observation_shape))
        return rows, np.empty((*shape, self.action_count), np.int8)

    @cached_property
    def _unobserved(self) -> tuple[Float32s, Mask]:
        return self.blank_observations(0)

    def over(self) -> Flags:
        """Which episodes have terminated or been truncated."""
        over: Flags = self.progress["terminated"] | self.progress["truncated"]
        return over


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
