"""What all interfaces have in common: options, spaces, checks on actions, and rendering."""

import copy
from functools import cached_property
from inspect import get_annotations
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask
from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.interfaces.actions import as_messages, one_action
from reliefzoo.envs.core.problem import InstanceLike, Problem, Scenario
from reliefzoo.envs.core.schema import Instance, Metrics, Plan, Settings
from reliefzoo.envs.core.simulation.drivers import WHOSE_TURN
from reliefzoo.envs.core.simulation.entities import as_text, dtype_of
from reliefzoo.envs.core.simulation.parts import mixed
from reliefzoo.envs.core.simulation.simulator import MAX_ENVS, Simulator

Observation = dict[str, Any]
Info = dict[str, Any]
RENDER_MODES = ("rgb_array", "human", "ansi")
FRAMES_PER_SECOND = 4
PLAYS = ("turns", "simultaneous")
_FIXED_OPTIONS = (
    "preset",
    "instance",
    "instances",
    "wrapper",
    "reward",
    "strict",
    "play",
    "mix",
    "threads",
)
MARK = "reliefzoo"
"""An attribute of action spaces that says how agents played. Wrappers and saved models keep it."""


def observation_space(simulator: Simulator[Any], *leading: int) -> spaces.Dict:
    """One agent's, in either layout, or that of arrays with these `leading` axes."""
    if (layout := simulator.entity_layout) is None:
        rows, masks = (*leading, *simulator.observation_shape), (*leading, simulator.action_count)
        return spaces.Dict(
            observation=spaces.Box(*simulator.observation_range, rows, np.float32),
            action_mask=spaces.Box(0, 1, masks, np.int8),
        )
    space = spaces.Dict()
    for name, shape in sorted(layout.shapes.items()):  # as Gymnasium sorts a dict
        if dtype_of(name) is np.int8:
            space[name] = spaces.Box(0, 1, (*leading, *shape), np.int8)
        else:
            space[name] = spaces.Box(-np.inf, np.inf, (*leading, *shape), np.float32)
    for name, features in layout.names.items():
        vars(space[name])["feature_names"] = features
    vars(space)["action_set"] = layout.action_set
    return space


def base_env_of(env: Any) -> "BaseEnv":
    """Our environment, within any wrappers."""
    base = getattr(env, "unwrapped", env)
    if not isinstance(base, BaseEnv):
        raise InputError(f"env must be a ReliefZoo environment, not {type(env).__name__}.")
    return base


def scenario_for(problem: Problem, *choices: Any, **named: Any) -> Scenario:
    """`Problem.configure` for an environment, where every setting must have an effect."""
    scenario = problem.configure(*choices, **named)
    if inert := scenario.inert_settings():
        raise scenario.inert_error(inert[0])
    return scenario


def simulator_for(cases: list[Scenario], num_envs: int) -> Simulator[Any]:
    if len(cases) == 1:
        return cases[0].simulator(num_envs)
    count = whole_number("num_envs", num_envs, 1, MAX_ENVS)
    if count < len(cases):
        raise InputError(f"A mix of {len(cases)} cases needs as many environments, not {count}.")
    return mixed([cases[env % len(cases)] for env in range(count)], fixed_sizes=False)


def _fixed_names(interface: type, settings: type[Settings]) -> frozenset[str]:
    """The keywords that cannot change. A user's setting may be named like an API's attribute."""
    taken = {name for base in interface.__mro__ for name in get_annotations(base)}
    return frozenset({*settings.model_fields, *_FIXED_OPTIONS} - taken)


def _fixed_error(name: str) -> InputError:
    return InputError(
        f"{name} cannot change in an environment that exists. Make a new one with {name}=..., or "
        'play another instance with reset(options={"instance": ...}). A vector_env can also '
        "change settings with configure()."
    )


class BaseEnv:
    """A simulator with a user's options."""

    _takes_turns = False
    _batch_shape: tuple[int, ...] | None = None
    """Of the actions, where a step takes an array of them."""
    _fixed_names: frozenset[str] = frozenset()

    def __init__(
        self,
        problem: Problem | Scenario | list[Scenario] | Simulator[Any],
        num_envs: int,
        /,
        *,
        preset: str | None = None,
        instance: InstanceLike | None = None,
        instances: object = None,
        reward: str = "team",
        strict: bool = False,
        render_mode: str | None = None,
        max_cycles: int | None = None,
        **settings: Any,
    ) -> None:
        """A list of scenarios is a mix, which the environments take in turn.

        A simulator is played on from where it stands.
        """
        if reward not in ("team", "individual"):
            raise unknown("reward", reward, ("team", "individual"))
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        if isinstance(problem, Problem):
            problem = scenario_for(problem, settings, preset, instance, instances)
        if isinstance(problem, Simulator):
            self._cases, simulator = [problem.scenario], problem
        else:
            self._cases = problem if isinstance(problem, list) else [problem]
            simulator = simulator_for(self._cases, num_envs)
        self._scenario = self._cases[0]
        self._fixed_names = _fixed_names(type(self), self._scenario.problem.settings)
        self._simulator = self._usual_simulator = simulator
        self._team = reward == "team"
        self._strict = strict
        self._opening_masks: Mask | None = None
        # With local knowledge, `info` must not tell an agent what its teammates have just done.
        self._hides_turns = self._scenario.is_local
        self._opening_info: Info = {}
        self._window: int | None = None
        self.max_cycles = max_cycles
        self.render_mode = render_mode
        self.possible_agents = list(self._simulator.agents)
        layout = self._simulator.entity_layout
        self.feature_names = self._simulator.feature_names if layout is None else ()
        self.entity_names = {} if layout is None else dict(layout.names)
        self.metadata: dict[str, Any] = {
            "name": self._scenario.problem.id,
            "render_modes": list(RENDER_MODES),
            "render_fps": FRAMES_PER_SECOND,
            "is_parallelizable": True,
        }

    @cached_property
    def state_space(self) -> spaces.Box:
        """On demand, because it compiles a kernel that most programs never need."""
        return spaces.Box(0.0, 1.0, self._usual_simulator.state().shape, np.float32)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed_names:
            raise _fixed_error(name)
        object.__setattr__(self, name, value)

    @property
    def max_cycles(self) -> int | None:
        """The number of rounds after which an episode is truncated, if any."""
        return self._simulator.max_cycles

    @max_cycles.setter
    def max_cycles(self, rounds: int | None) -> None:
        checked = None if rounds is None else whole_number("max_cycles", rounds, 1, 2**62)
        self._simulator.max_cycles = checked

    def instance(self, env: int = 0) -> Instance:
        """This episode's instance, future included."""
        return self._simulator.instance(self._running(env))

    def plan(self, env: int = 0) -> Plan:
        """What the agents have done in this episode."""
        return self._simulator.plan(self._running(env))

    def metrics(self, env: int = 0) -> Metrics:
        """The metrics of this episode so far."""
        return self._simulator.metrics(self._running(env))

    def view(self, env: int = 0, *, agent: str | None = None) -> Any:
        """The present in the problem's units, as rules see it: whole, or as an agent knows it."""
        env = self._running(env)
        index = None if agent is None else self._index_of(agent, env)
        return self._simulator.lasting(self._simulator.known_to(index, env), env)

    def describe(self, agent: str, env: int = 0) -> str:
        """An agent's entities and legal actions as short text, for a language model."""
        env = self._running(env)
        index = self._index_of(agent, env)
        if (layout := self._simulator.entity_layout) is None:
            raise InputError("describe needs an environment that was made with layout='entities'.")
        seen = {n: array[env] for n, array in self._simulator.agent_observations(index).items()}
        return f"You are {agent}, at index {index} of agents.\n{as_text(layout, seen)}"

    def state(self) -> Float32s:
        return self._simulator.state(self._running())

    def links(self) -> Flags:
        """Who hears whom in this round, over one hop: booleans by listener and speaker.

        A vector environment adds a first axis for its environments, here and in `exchange`.
        """
        self._running()
        links = self._simulator.links()
        return links if self._batch_shape else links[0]

    def exchange(self, messages: Any) -> tuple[Float32s, Flags]:
        """Send each agent's message of this round, and return `inbox, heard`.

        `messages` is (agents, at most `bandwidth`) numbers from -1 to 1. Each is rounded to one of
        256 levels. `inbox` is (listener, speaker, numbers), and 0 where `heard` is false.
        """
        self._running()
        self._scenario.require_radios()
        simulator, batch = self._simulator, (self._batch_shape or ())[:1]
        leading = (*batch, len(self.possible_agents))
        sent = as_messages(messages, leading, self._scenario.settings.bandwidth)
        inbox, heard = simulator.exchange(sent if batch else sent[None])
        return (inbox, heard) if batch else (inbox[0], heard[0])

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self.render_mode == "human":
            return self._show()
        return self._frame(0)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _running(self, env: int = 0) -> int:
        if not self._simulator.episodes[0]:
            raise ResetNeeded("Call reset() first.")
        return whole_number("env", env, 0, self._simulator.num_envs - 1) if env else 0

    def _index_of(self, agent: str, env: int = 0) -> int:
        simulator = self._simulator
        agents = (simulator.player_of(env) if simulator.pads_teams else simulator).agents
        if agent not in agents:
            raise unknown("agent", agent, agents)
        return agents.index(agent)

    def _observation_of(self, agent: int = WHOSE_TURN) -> Observation:
        """In the first environment."""
        simulator = self._simulator
        if simulator.entity_layout is None:
            rows, masks = simulator.observe(agent)
            return {"observation": rows[0], "action_mask": masks[0]}
        # Gymnasium asks that steps share no array.
        return {name: array[0, 0].copy() for name, array in simulator.entities(agent, 1).items()}

    def _action_space(self, count: int, **known: str) -> spaces.Discrete:
        space = spaces.Discrete(count)
        known |= {
            "env": self._scenario.problem.id,
            "observation": self._scenario.settings.observation,
        }
        if self._scenario.has_entities:
            known["layout"] = "entities"
        setattr(space, MARK, known)
        return space

    def _restart(self, seed: Any, options: Any = None, which: Flags | None = None) -> None:
        options = options or {}
        if fixed := self._fixed_names.intersection(options) - {"instance"}:
            raise _fixed_error(min(fixed))
        if which is None or which.all():
            self._choose_simulator(options.get("instance"))
        elif "instance" in options:
            raise InputError("The option instance resets every environment. Leave out reset_mask.")
        if seed is not None:
            self._simulator.seed(seed, which)
        self._simulator.reset(which)
        self._after_round()

    def _choose_simulator(self, instance: InstanceLike | None) -> None:
        """An instance in the options of a reset is played until the next reset."""
        before, chosen = self._simulator, self._usual_simulator
        if instance is not None:
            source = 'options["instance"]'
            if len(self._cases) > 1:
                raise InputError(f"A mix cannot play {source}. Make the instance one of its cases.")
            given, recorded = self._scenario.problem.read_episode(instance, source)
            self._scenario.require_settings(recorded, source)
            chosen = self._scenario.playing(given).simulator(before.num_envs)
            remedy = "The option needs instances of one size. evaluate takes any mix."
            self._usual_simulator.require_same_spaces(chosen, source, remedy)
        if chosen is not before:
            chosen.max_cycles, self._simulator = before.max_cycles, chosen
            if before.episodes[0]:
                chosen.seed(before.progress["stream"].tolist())

    def _after_round(self) -> None:
        if self.render_mode == "human":
            self._show()

    def _status(self) -> tuple[Info, int, bool, bool]:
        """The first environment's info, whose turn it is, and its two flags."""
        _, _, rounds, turn, masked, score, terminated, truncated = self._simulator.progress.item(0)
        info = {"round": rounds, "score": score, "masked_actions": masked}
        if self._hides_turns:
            if turn == 0:
                self._opening_info = info
            info = self._opening_info.copy()
        return info, turn, terminated, truncated

    def _rewards(self, gains: Floats) -> list[float]:
        shares: list[float] = gains.tolist()
        return [sum(shares)] * len(shares) if self._team else shares

    def _refuse_masked_round(self, actions: Ints) -> None:
        """In strict mode, before anything changes: refuse an action that is masked."""
        masks = self._simulator.observe_all()[1]
        legal = np.take_along_axis(masks, actions[:, :, None], axis=2)[:, :, 0] != 0
        if len(refused := np.argwhere(~legal & ~self._simulator.over()[:, None])):
            env, agent = refused[0]
            raise self._masked(agent, actions[env, agent])

    def _refuse_masked_turns(self, actions: Ints) -> None:
        """The same for a turn in each environment.

        What a teammate has made illegal since the round opened is not this agent's fault.
        """
        simulator = self._simulator
        turns, envs = simulator.progress["turn"], np.arange(simulator.num_envs)
        if self._opening_masks is None or not turns.all():
            now = simulator.observe_all()[1]
            before = now if self._opening_masks is None else self._opening_masks
            self._opening_masks = np.where(turns[:, None, None] == 0, now, before)
        refused = (self._opening_masks[envs, turns, actions] == 0) & ~simulator.over()
        if refused.any():
            refused &= simulator.observe()[1][envs, actions] == 0
        if refused.any():
            env = refused.argmax()
            raise self._masked(turns[env], actions[env])

    def _play_turn(self, action: Any, seen: tuple[Float32s, Mask] | None = None) -> Floats:
        """Take the next agent's turn in the first environment, and return all agents' gains.

        The observation of the agent after it is written into `seen`.
        """
        self._running()
        _, _, _, turn, _, _, terminated, truncated = self._simulator.progress.item(0)
        if terminated or truncated:
            raise ResetNeeded("The episode is over. Call reset().")
        checked = one_action(action, self.possible_agents[turn], self._simulator.action_count)
        actions = np.array([[checked]])
        if self._strict:
            self._refuse_masked_turns(actions[0])
        gains: Floats = self._simulator.play(actions, next_seen=seen)[0]
        if turn == len(self.possible_agents) - 1:
            self._after_round()
        return gains

    def _masked(self, agent: int, action: int) -> InputError:
        return InputError(
            f"Action {action} of {self.possible_agents[agent]} is masked. "
            "Choose from its action_mask, or pass strict=False."
        )

    def _viewer(self, env: int) -> tuple[Any, int]:
        scenario = self._simulator.player_of(self._running(env)).scenario
        viewer = scenario.make_viewer(self.instance(env), self.plan(env))
        return viewer, viewer.frame_after(int(self._simulator.progress["round"][env]))

    def _frame(self, env: int) -> Any:
        viewer, frame = self._viewer(env)
        return viewer.text(frame) if self.render_mode == "ansi" else viewer.picture(frame)

    def _show(self) -> None:
        from matplotlib import pyplot

        viewer, frame = self._viewer(0)
        figure: Any = pyplot.figure(self._window, clear=True)
        figure.set_size_inches(viewer.inches)
        self._window = figure.number
        viewer.draw_with_credit(figure, frame)
        if figure.canvas.required_interactive_framework:  # else there is no screen to wait for
            pyplot.pause(1 / FRAMES_PER_SECOND)


class MultiAgentEnv(BaseEnv):
    """Adds PettingZoo's spaces per agent."""

    observation_spaces: dict[str, spaces.Space[Any]]
    action_spaces: dict[str, spaces.Space[Any]]

    def __init__(self, problem: Problem | Scenario, /, **config: Any) -> None:
        super().__init__(problem, 1, **config)
        if self._simulator.pads_teams:
            raise InputError(
                "These instances have unlike teams, and PettingZoo's interfaces and wrappers need "
                "one team. vector_env, gym_env and evaluate take any mix."
            )
        self.agents: list[str] = []
        # Each agent's spaces draw their own samples, but share their bounds, which can be large.
        space, self.observation_spaces = observation_space(self._simulator), {}
        for agent in self.possible_agents:
            own = self.observation_spaces[agent] = copy.copy(space)
            own.spaces = {name: copy.copy(box) for name, box in space.items()}
        choices = self._simulator.action_count
        self.action_spaces = {a: self._action_space(choices) for a in self.possible_agents}
        self._np_random: np.random.Generator | None = None
        self._np_seed: int | None = None

    @property
    def np_random(self) -> np.random.Generator:
        """For wrappers. It follows `reset(seed=...)`, and instances are not drawn from it."""
        if self._np_random is None:
            self._np_random = np.random.default_rng(self._np_seed)
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = generator

    def _restart(self, seed: Any, options: Any = None, which: Flags | None = None) -> None:
        super()._restart(seed, options, which)
        if seed is not None:
            self._np_random, self._np_seed = None, seed

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]
