"""Problems in plain Python: the class that a user writes, and how the drivers play it."""

import copy
import math
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask
from reliefzoo.envs.core.compiled.draws import Rng
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.schema import ActionPlan, Instance, Metrics
from reliefzoo.envs.core.simulation.compiled_simulator import CompiledSimulator
from reliefzoo.envs.core.simulation.drivers import Drivers, DynamicsKernels, make_drivers
from reliefzoo.envs.core.simulation.observers import ObserverKernels
from reliefzoo.envs.core.simulation.simulator import Simulator, Span
from reliefzoo.envs.core.user_code import GlobalGenerators, blamed, seeded_globals

MAX_ROUNDS = 1_000_000
_MAX_ACTIONS = 1_000_000


class Dynamics(ABC):
    """The rules of a problem, in plain Python. One object plays one episode.

    In each round, every agent acts in turn, and then `end_round` is called. Agents are given by
    their index. A reward is the change in the problem's first metric. Only `generate` may use
    chance, so that every policy faces the same episode.
    """

    agents: Sequence[str]
    """Their names, in the order of turns. Set them in the class or in `__init__`."""
    actions: int
    """How many actions there are. Action 0 must do nothing, and is always legal."""
    features: ClassVar[Mapping[str, str]] = MappingProxyType({})
    """Optionally, the name and meaning of each number along an observation's last axis."""

    @staticmethod
    def generate(settings: Any, rng: np.random.Generator) -> Mapping[str, Any]:
        """Draw all that is random about an episode, as a dict of numbers, lists and arrays."""
        return {}

    def __init__(self, instance: Any) -> None:  # noqa: B027
        """Start an episode. `instance` has the entries from `generate` as attributes."""

    def legal(self, agent: int) -> ArrayLike:
        """For each action, whether the agent may take it now. By default it may take any."""
        return np.ones(self.actions, np.bool_)

    @abstractmethod
    def act(self, agent: int, action: int) -> None:
        """Carry out a legal action, which may be 0."""

    @abstractmethod
    def end_round(self) -> bool:
        """Open the next round. Return True if the episode is over."""

    @abstractmethod
    def observe(self, agent: int) -> ArrayLike:
        """Numbers from 0 to 1 that show no future: one vector, or a row for each action."""

    @abstractmethod
    def metrics(self) -> Mapping[str, float | None]:
        """The value so far of each of the problem's metrics."""

    def view(self) -> Any:
        """What a `Rule` decides from: the present, in any form."""
        raise InputError(f"{type(self).__name__} defines no view(), which a Rule needs. Add it.")

    def state(self) -> ArrayLike:
        """The present for a central critic, from 0 to 1. By default, all agents' observations."""
        return np.concatenate([np.ravel(self.observe(agent)) for agent in range(len(self.agents))])


def checked_number(value: object, subject: str) -> float | None:
    """A user's metric as a number that is fit for JSON, or None."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value  # as it nearly always is, in every turn
    if isinstance(value, (np.generic, np.ndarray)) and value.size == 1:
        value = value.item()
    if value is None:
        return None
    if isinstance(value, int):
        return int(value)
    if isinstance(value, (float, Real)) and math.isfinite(value):
        return float(value)
    raise InputError(f"{subject} must be a finite number or None, not {value!r:.60}.")


class _World:
    """One environment. The drivers call its methods, which check what the user's rules give."""

    def __init__(self, scenario: Any) -> None:
        self.scenario, self.instance = scenario, scenario.instance
        self._headline: str = scenario.headline

    def generate(self, settings: Any, rng: Rng) -> None:
        problem = self.scenario.problem
        drawn = problem.dynamics.generate(settings, np.random.default_rng(int(rng[0])))
        if not isinstance(drawn, Mapping):
            raise InputError(f"generate must return a dict, not {drawn!r:.60}.")
        self.instance = problem.read_instance(drawn, "What generate returned")

    def begin(self) -> None:
        # A copy, since the rules may change the instance's lists, and the audit reads them later.
        own = pickle.loads(pickle.dumps(self.instance))  # much faster than `deepcopy`
        self.dynamics: Dynamics = self.scenario.problem.dynamics(own)
        self.rounds: list[list[int]] = []
        self._masks: dict[int, Flags] = {}
        self._score = 0.0

    def mask(self, agent: int) -> Flags:
        if agent not in self._masks:
            mask, count = np.array(self.dynamics.legal(agent)), self.dynamics.actions
            if mask.shape != (count,) or mask.dtype.kind not in "biu":
                raise InputError(
                    f"The mask from legal({agent}) must be {count} booleans, one per action, and "
                    f"not {mask.dtype} of shape {mask.shape}."
                )
            if not mask[0]:
                raise InputError(
                    f"The mask from legal({agent}) bars action 0, which is always legal."
                )
            self._masks[agent] = mask.astype(np.bool_, copy=False)
        return self._masks[agent]

    def is_legal(self, agent: int, action: int) -> bool:
        return bool(self.mask(agent)[action])

    def act(self, agent: int, action: int, gains: Floats) -> None:
        if agent == 0:
            self.rounds.append([])
        self.rounds[-1].append(int(action))
        self.dynamics.act(int(agent), int(action))
        gains[agent] += self._gain()

    def end_round(self, gains: Floats) -> bool:
        over = self.dynamics.end_round()
        if not isinstance(over, (bool, np.bool_)):
            raise InputError(f"end_round must return True or False, not {over!r:.60}.")
        if len(self.rounds) > MAX_ROUNDS:
            raise InputError(f"end_round has not returned True in {MAX_ROUNDS:,} rounds.")
        if gain := self._gain():
            gains += gain / len(gains)
        return bool(over)

    def _gain(self) -> float:
        self._masks.clear()
        before, name = self._score, self._headline
        self._score = checked_number(self._metrics()[name], f"The metric {name}") or 0.0
        return self._score - before

    def _metrics(self) -> Mapping[str, object]:
        found, names = self.dynamics.metrics(), self.scenario.problem.metrics
        if not isinstance(found, (dict, Mapping)) or found.keys() != names.keys():
            raise InputError(
                f"metrics must return a dict of {', '.join(names)}, not {found!r:.80}."
            )
        return found

    def metrics(self) -> Metrics:
        found, names = self._metrics(), self.scenario.problem.metrics
        return {name: checked_number(found[name], f"The metric {name}") for name in names}

    def observe(self, buffers: None, agent: int, seen: Float32s, mask: Mask) -> None:
        given = np.asarray(self.dynamics.observe(int(agent)), np.float32)
        if given.shape != seen.shape:
            raise InputError(
                f"observe({agent}) has the shape {given.shape}, and the first observation had "
                f"{seen.shape}. Keep one shape for all agents, rounds and instances."
            )
        seen[:], mask[:] = given, self.mask(int(agent))


_RULES = DynamicsKernels(
    _World.generate, _World.begin, _World.is_legal, _World.act, _World.end_round
)


class PythonSimulator(CompiledSimulator[Any]):
    """Runs a `Dynamics` through the usual drivers, uncompiled. Its batch is a list of worlds."""

    releases_gil = False

    def __init__(self, scenario: Any, num_envs: int = 1) -> None:
        self._subject = f"The problem {scenario.problem.name!r}"
        self._sample = _World(scenario)
        with blamed(self._subject), seeded_globals(0):
            if scenario.instance is None:
                self._sample.generate(scenario.settings, np.zeros(1, np.uint64))
            self._sample.begin()
            super().__init__(scenario, num_envs)

    def name_agents(self) -> list[str]:
        agents = getattr(self._sample.dynamics, "agents", None)
        names = list(agents) if isinstance(agents, list | tuple) else []
        if not names or len({name for name in names if isinstance(name, str)}) < len(names):
            raise InputError(f"agents must be a list of different names, not {agents!r:.60}.")
        return names

    def count_actions(self) -> int:
        count = getattr(self._sample.dynamics, "actions", None)
        return whole_number("actions", count, 1, _MAX_ACTIONS)

    def build(self) -> None:
        dynamics = self._sample.dynamics
        self.observation_shape = shape = np.shape(dynamics.observe(0))
        if not shape or not all(shape) or shape[:-1] not in ((), (self.action_count,)):
            raise InputError(
                f"observe must return one vector, or {self.action_count} rows: one per action. It "
                f"returned the shape {shape}."
            )
        self.feature_names = tuple(dynamics.features or (f"[{n}]" for n in range(shape[-1])))
        if len(self.feature_names) != shape[-1]:
            raise InputError(
                f"features names {len(dynamics.features)} numbers, and observe gives {shape[-1]}."
            )
        self.reserve(self.num_envs * len(self.agents) * math.prod(shape) * 4)
        self.batch = [copy.copy(self._sample) for _ in range(self.num_envs)]
        self._generators = [GlobalGenerators.seeded(0)] * self.num_envs
        self.recipe = self.scenario.settings if self.scenario.instance is None else None

    @property
    def buffers(self) -> Any:
        return [None] * self.num_envs

    @cached_property
    def drivers(self) -> Drivers:
        return make_drivers(_RULES, ObserverKernels(_World.observe), compiled=False)

    def _play_each(self, envs: Iterable[int], play: Callable[[int], None]) -> None:
        """Rules may draw from the global generators, so each episode has its own."""
        outer = GlobalGenerators.current()
        try:
            with blamed(self._subject):
                for env in envs:
                    self._generators[env].install()
                    play(env)
                    self._generators[env] = GlobalGenerators.current()
        finally:
            outer.install()

    def start(self, which: Flags, span: Span) -> None:
        def begin(env: int) -> None:
            GlobalGenerators.seeded(int(self.progress["stream"][env])).install()
            CompiledSimulator.start(self, which, (env, env + 1))
            dynamics = self.batch[env].dynamics
            if (list(dynamics.agents), dynamics.actions) != (self.agents, self.action_count):
                raise InputError("Its agents and actions must be the same in every episode.")

        self._play_each(np.flatnonzero(which).tolist(), begin)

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
        skip_below = self.action_count if skip_forced else 0
        steps = (playing, actions, gains, self.max_cycles or 0, skip_below, first_observer)
        arguments = (self.batch, self.buffers, self.progress, *steps, *observations)
        self._play_each(range(self.num_envs), lambda e: self.drivers.advance(*arguments, e, e + 1))

    def instance(self, env: int = 0) -> Instance:
        instance: Instance = self.batch[env].instance
        return instance

    def plan(self, env: int = 0) -> ActionPlan:
        return ActionPlan(actions=self.batch[env].rounds)

    def metrics(self, env: int = 0) -> Metrics:
        with blamed(self._subject):
            metrics: Metrics = self.batch[env].metrics()
        return metrics

    def view(self, env: int = 0) -> Any:
        with blamed(self._subject):
            return self.batch[env].dynamics.view()

    def known_to(self, agent: int | None, env: int = 0) -> Any:
        return self.view(env)

    def lasting(self, view: Any, env: int) -> Any:
        return copy.deepcopy(view)

    def states(self, span: Span | None = None) -> Float32s:
        with blamed(self._subject):
            states = [world.dynamics.state() for world in self.batch[slice(*span or self._whole)]]
            return np.stack([np.array(state, np.float32).ravel() for state in states])

    def clone(self) -> Self:
        return Simulator.clone(self)

    def fork(self, env: int, keys: NDArray[np.uint64]) -> NoReturn:
        raise InputError(
            f"{self._subject} cannot be forked, since a Dynamics does not say which part of its "
            "instance is the future. Draw futures in your policy, from the view."
        )
