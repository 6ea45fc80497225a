"""PettingZoo wrappers: a user's, played as a part of a batch, and our `FlatObservations`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import pettingzoo
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask, mapped, same
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.parallel import ParallelEnv
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.entities import Arrays, EntityLayout, Shape
from reliefzoo.envs.core.simulation.parts import Delegating
from reliefzoo.envs.core.simulation.simulator import Simulator, Span
from reliefzoo.envs.core.user_code import UserFunction, blamed, seeded_globals

_TRIAL_ROUNDS = 20
_DICTS = (dict, Mapping)  # the first is much quicker to test for


@dataclass(frozen=True)
class Wrapper:
    function: UserFunction
    reward: str = "team"
    """Of the environment that the wrapper is given."""

    @classmethod
    def of(cls, given: Any) -> "Wrapper":
        if isinstance(given, Wrapper):
            return given
        signature = "from a parallel environment to a parallel environment"
        if hasattr(given, "unwrapped") and not isinstance(given, type):
            raise InputError(
                f"The wrapper must be a class or a function {signature}, not an object."
            )
        return cls(UserFunction.of(given, "wrapper", signature))

    @property
    def name(self) -> str:
        return self.function.name

    def simulators(self, scenario: Scenario, count: int) -> list[Simulator[Any]]:
        """Each plays one environment."""
        with seeded_globals(0):
            envs = [WrappedEnv(scenario, self) for _ in range(count)]
            found = envs[0].find_spaces()
        for env in envs:
            env.observation_shape, env.feature_names, env.entity_layout = found
        return list(envs)


class WrappedEnv(Delegating):
    """Observations, masks and gains are the wrapper's. Plans and metrics are the simulator's."""

    observation_range = (-np.inf, np.inf)

    def __init__(self, scenario: Scenario, wrapper: Wrapper) -> None:
        super().__init__(scenario)
        self._subject = f"The wrapper {wrapper.name}"
        self._base = ParallelEnv(replace(scenario, wrapper=None), reward=wrapper.reward)
        self.agents, self.action_count = self._inner.agents, self._inner.action_count
        self.reserve(self._inner.bytes)
        self._seen: list[Any] = []  # by agent
        self._masks = np.ones((len(self.agents), self.action_count), np.int8)
        self._return = 0.0
        with blamed(self._subject):
            self._env = self._wrap(wrapper, self._base)

    @property
    def _inner(self) -> Simulator[Any]:
        """A wrapper that resets with an instance of its own replaces this."""
        return self._base._simulator

    def _wrap(self, wrapper: Wrapper, base: ParallelEnv) -> Any:
        env = wrapper.function.call(base)
        if getattr(env, "unwrapped", None) is not base or hasattr(env, "agent_iter"):
            raise InputError(
                f"It must return a parallel environment around the one that it is given, such as "
                f"a BaseParallelWrapper, and not {env!r:.60}."
            )
        usual = spaces.Discrete(self.action_count)
        if list(env.possible_agents) != self.agents or env.action_space(self.agents[0]) != usual:
            raise InputError("It must keep the agents and their action space.")
        return env

    def find_spaces(self) -> tuple[Shape, tuple[str, ...], EntityLayout | None]:
        """The shape, feature names and entities of the wrapper's observations, by a trial reset."""
        inner, layout = self._inner, self._inner.entity_layout
        with blamed(self._subject):
            self._keep(*_dicts(self._env.reset(seed=0), "reset", 2))
            seen = self._seen[0]
            if layout is not None and isinstance(seen, _DICTS) and layout.action_set in seen:
                shapes = {name: np.shape(array) for name, array in seen.items()}
                shapes["action_mask"] = (self.action_count,)
                names = {
                    name: usual if shapes[name][-1] == len(usual) else _unnamed(shapes[name])
                    for name, usual in layout.names.items()
                    if name in shapes
                }
                own = layout._replace(shapes=shapes, names=names, shared=frozenset(), lasting=())
                return inner.observation_shape, inner.feature_names, own
            shape = np.shape(_numbers(seen))
        if shape == inner.observation_shape:
            return shape, inner.feature_names, None
        if len(shape) != 2 or shape[0] != self.action_count:  # not a row per action
            shape = (math.prod(shape),)
        return shape, _unnamed(shape), None

    def start(self, which: Flags, span: Span) -> None:
        if not which[0]:
            return
        seed, self._return = int(self.progress["stream"][0]), 0.0
        self._inner.seed(seed)  # in case the wrapper does not pass it on
        with blamed(self._subject):
            self._keep(*_dicts(self._env.reset(seed=seed), "reset", 2))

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
        is_playing = actions.size and playing[0]
        if is_playing and actions.shape[1] != len(self.agents):
            raise InputError("Through a wrapper, all agents act at once, and not in turns.")
        if is_playing and self._base.agents:
            with blamed(self._subject):
                gains[0] = self._step(actions[0].tolist())
        if observations[0].size:
            self.observe_together([self], max(first_observer, 0), *observations)  # always turn 0

    def _step(self, actions: list[int]) -> list[float]:
        agents, base = self.agents, self._base
        self._inner.progress, self._inner.max_cycles = self.progress, self.max_cycles
        for agent, action in enumerate(actions):
            if not self._masks.item(agent, action):
                self.progress["masked_actions"] += 1
                actions[agent] = 0
        step = self._env.step(dict(zip(agents, actions, strict=True)))
        seen, rewards, terminated, truncated, infos = _dicts(step, "step", 5)
        paid = [float(rewards[agent]) for agent in agents]
        if not math.isfinite(total := sum(paid)):
            raise InputError("Its rewards must be finite numbers.")
        self._return += total / len(paid)
        if terminated[agents[0]] or truncated[agents[0]]:
            while base.agents:  # it ended the episode early, so everyone waits to the end
                base.step(dict.fromkeys(agents, 0))
        self._keep(seen, infos)
        return paid

    def _keep(self, seen: Mapping[str, Any], infos: Mapping[str, Any]) -> None:
        if self._inner.progress is not self.progress:
            self.progress[...] = self._inner.progress
        self._seen = own = [seen[agent] for agent in self.agents]
        if isinstance(own[0], _DICTS) and "action_mask" in own[0]:
            self._masks[:] = [each["action_mask"] for each in own]
        elif "action_mask" in infos.get(self.agents[0], ()):
            self._masks[:] = [infos[agent]["action_mask"] for agent in self.agents]
        else:
            self._masks[:] = self._inner.observe_all()[1][0]
        self._masks[:, 0] = 1

    def observe_together(self, envs: list[Self], first: int, rows: Float32s, masks: Mask) -> None:
        """Fill in each environment's agents from `first` on, for networks, which read one array."""
        agents = slice(first, first + rows.shape[1])
        masks[:] = [env._masks[agents] for env in envs]
        if self.entity_layout is not None:  # only the masks mean anything
            rows[:] = 0
            return
        seen = [own for env in envs for own in env._seen[agents]]
        with blamed(self._subject):
            if isinstance(seen[0], _DICTS):
                if others := seen[0].keys() - {"observation", "action_mask"}:
                    raise InputError(
                        f'A network here reads only "observation". Put {min(others)!r} into that.'
                    )
                seen = [own["observation"] for own in seen]
            rows[:] = np.array(seen, np.float32).reshape(rows.shape)
            if not np.isfinite(rows).all():
                raise InputError("Its observations must be finite numbers.")

    def entities(self, first: int, observers: int, spans: Sequence[Span] = ()) -> Arrays:
        seen, masks = self.observations(one_turn=False)
        agents = slice(max(first, 0), max(first, 0) + observers)
        return {name: array[None, agents] for name, array in {**seen, "action_mask": masks}.items()}

    def observations(self, one_turn: bool) -> tuple[Any, Mask]:
        with blamed(self._subject):
            return mapped(lambda *parts: np.array(parts), *self._seen), self._masks.copy()

    @property
    def returns(self) -> Floats:
        return np.array([self._return])

    def shaping(self) -> Floats:
        return np.zeros(1)

    def _home(self, env: int) -> tuple[Simulator[Any], int]:
        return self._inner, 0

    def states(self, span: Span | None = None) -> Float32s:
        return self._inner.states()

    def links(self) -> Flags:
        return self._inner.links()

    def fork(self, env: int, keys: NDArray[np.uint64]) -> NoReturn:
        raise InputError(
            f"{self._subject} cannot be forked, since it may hold a future of its own. Play this "
            "policy without the wrapper."
        )


def changes_observations(scenario: Scenario) -> bool:
    """Whether the scenario has a wrapper that does, in some rounds of random play."""
    if scenario.wrapper is None:
        return False
    simulator: Any = scenario.wrapper.simulators(scenario, 1)[0]
    rng = np.random.default_rng(0)
    with seeded_globals(0):
        simulator.seed(0)
        simulator.reset()
        for _ in range(_TRIAL_ROUNDS):
            seen, masks = simulator.observations(one_turn=False)
            usual = simulator._inner.observations(one_turn=False)[0]
            if not same(_numbers(seen), _numbers(usual)):
                return True
            simulator.play((masks * (1 + rng.random(masks.shape))).argmax(axis=1)[None])
    return False


def _dicts(returned: Any, method: str, count: int) -> Any:
    parts = returned if isinstance(returned, (tuple, list)) else [returned]
    if len(parts) != count or not all(isinstance(part, _DICTS) for part in parts):
        kinds = ", ".join(type(part).__name__ for part in parts)
        raise InputError(
            f"Its {method} must return {count} dicts by agent, as in PettingZoo, and not ({kinds})."
        )
    return parts


def _numbers(observation: Any) -> Any:
    """Its rows, or else all but its action mask."""
    if not isinstance(observation, _DICTS):
        return observation
    if "observation" in observation:
        return observation["observation"]
    return {name: part for name, part in observation.items() if name != "action_mask"}


def _unnamed(shape: Shape) -> tuple[str, ...]:
    return tuple(f"[{n}]" for n in range(shape[-1]))


def _flat(seen: Mapping[str, Any]) -> Any:
    return np.concatenate([part.ravel() for part in _in_order(seen)], dtype=np.float32)


def _in_order(seen: Any) -> list[Any]:
    """The parts of an observation or of its space, by name, without the action mask."""
    return [seen[name] for name in sorted(seen) if name != "action_mask"]


def FlatObservations(env: Any) -> Any:
    """Wrap a `parallel_env` or an `env`: a `Box` vector each, and `info["action_mask"]`."""
    if isinstance(env, pettingzoo.ParallelEnv):
        return _FlatRounds(env)
    if isinstance(env, pettingzoo.AECEnv):
        return _FlatTurns(env)
    raise InputError(
        f"FlatObservations takes a parallel_env or an env, not {type(env).__name__}. "
        "For the other interfaces, use Gymnasium's FlattenObservation."
    )


class _FlatSpaces:
    env: Any

    def __init__(self, env: Any) -> None:
        super().__init__(env)  # type: ignore[call-arg]
        self.observation_spaces: dict[str, spaces.Space[Any]] = {}
        for agent in env.possible_agents:
            boxes = _in_order(env.observation_space(agent))
            self.observation_spaces[agent] = spaces.flatten_space(spaces.Tuple(boxes))

    def __setattr__(self, name: str, value: Any) -> None:
        if "env" in vars(self) and name in getattr(self.env.unwrapped, "_fixed_names", ()):
            setattr(self.env.unwrapped, name, value)  # which refuses it
        super().__setattr__(name, value)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]


class _FlatRounds(_FlatSpaces, BaseParallelWrapper[str, Any, Any]):
    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return _split(*self.env.reset(seed=seed, options=options))

    def step(self, actions: dict[str, Any]) -> Any:
        observations, *outcome, infos = self.env.step(actions)
        vectors, infos = _split(observations, infos)
        return vectors, *outcome, infos


class _FlatTurns(_FlatSpaces, BaseWrapper[str, Any, Any]):
    def observe(self, agent: str) -> Any:
        seen: Any = self.env.observe(agent)
        return _flat(seen)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.env.reset(seed=seed, options=options)
        self._publish_masks()

    def step(self, action: Any) -> None:
        self.env.step(action)
        self._publish_masks()

    def _publish_masks(self) -> None:
        self.infos = _split({a: self.env.observe(a) for a in self.env.agents}, self.env.infos)[1]


def _split(observations: Mapping[str, Any], infos: Mapping[str, Any]) -> tuple[Any, Any]:
    return (
        {agent: _flat(seen) for agent, seen in observations.items()},
        {a: {**infos[a], "action_mask": seen["action_mask"]} for a, seen in observations.items()},
    )
