"""Gymnasium's vector API, on all cores, and the batches that `fork` makes."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numba import config

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Mask
from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.interfaces.actions import action_array
from reliefzoo.envs.core.interfaces.base import (
    PLAYS,
    BaseEnv,
    Info,
    Observation,
    observation_space,
    scenario_for,
    simulator_for,
)
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.simulation.drivers import WHOSE_TURN
from reliefzoo.envs.core.simulation.handover import Handover
from reliefzoo.envs.core.simulation.simulator import (
    MAX_ENVS,
    MAX_SEED,
    MAX_THREADS,
    Simulator,
    Span,
    run_spans,
)

_ENVS_WORTH_A_THREAD = 128
_OPTIONS = ("reward", "strict", "render_mode", "max_cycles")
_SOURCES = ("preset", "instance", "instances")
_ONE_PER_BATCH = ("observation", "layout", "bandwidth")


class Forkable(BaseEnv):
    """Adds `fork` to an interface."""

    _threads: int | None = None

    def fork(
        self, n: int, seed: int | None = None, *, same_future: bool = False, index: int = 0
    ) -> "Forks":
        """A batch of `n` copies of the present, each with a future that is drawn afresh.

        With `same_future`, they all get the same one. `index` says which environment of a batch
        is copied. A step of the forks is a round or a turn, as it is here.
        """
        self._running()
        index = whole_number("index", index, 0, self._simulator.num_envs - 1)
        forks = Forks(
            forked(self._simulator, index, n, seed, same_future),
            "turns" if self._takes_turns else "simultaneous",
            self._threads,
            reward="team" if self._team else "individual",
            strict=self._strict,
            render_mode=self.render_mode,
        )
        forks.index = index
        return forks


def forked(
    simulator: Simulator[Any], env: int, n: int, seed: int | None, same_future: bool
) -> Simulator[Any]:
    """The simulator behind `fork`."""
    count, entropy = whole_number("n", n, 1, MAX_ENVS), None
    if seed is not None:
        entropy = whole_number("seed", seed, 0, MAX_SEED), int(simulator.progress["round"][env])
    # NumPy's generator and not ours, so that the episode's own seed does not draw its true future.
    keys = np.random.default_rng(entropy).integers(2**64, size=count, dtype=np.uint64)
    if same_future:
        keys[:] = keys[0]
    return simulator.fork(env, keys)


class VectorEnv(Forkable, gymnasium.vector.VectorEnv[Observation, Any, Any]):
    """A round per step in every environment. Actions and rewards are (environments, agents).

    With `play="turns"`, a step is that of `gym_env`, and they are (environments,).
    """

    _batch_shape: tuple[int, ...]

    def __init__(
        self,
        problem: Problem,
        num_envs: int,
        /,
        *,
        mix: Sequence[Mapping[str, Any]] | None = None,
        play: str = "simultaneous",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        **config: Any,
    ) -> None:
        if play not in PLAYS:
            raise unknown("play", play, PLAYS)
        if autoreset_mode not in (*AutoresetMode, *(mode.value for mode in AutoresetMode)):
            raise unknown("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        options = {name: config.pop(name) for name in _OPTIONS if name in config}
        self._configs = [config] if mix is None else _configs_of(mix, config)
        super().__init__(_cases_of(problem, self._configs), num_envs, **options)
        self._set_up(play, AutoresetMode(autoreset_mode), threads)

    def _set_up(self, play: str, autoreset_mode: AutoresetMode, threads: int | None) -> None:
        self.num_envs = self._simulator.num_envs
        self.autoreset_mode = self.metadata["autoreset_mode"] = autoreset_mode
        self._threads, self._thread_spans = threads, split(self.num_envs, threads)
        self._takes_turns = play == "turns"
        agents = () if self._takes_turns else (len(self.possible_agents),)
        self._batch_shape = (self.num_envs, *agents)
        choices = self._simulator.action_count
        self.single_action_space = (
            spaces.MultiDiscrete(np.full(agents, choices))
            if agents
            else self._action_space(choices)
        )
        self.action_space = spaces.MultiDiscrete(np.full(self._batch_shape, choices))

    @cached_property
    def single_observation_space(self) -> spaces.Dict:  # type: ignore[override]
        return observation_space(self._simulator, *self._batch_shape[1:])

    @cached_property
    def observation_space(self) -> spaces.Dict:  # type: ignore[override]
        """Built on demand: its bounds are several times as large as a step's observations."""
        return observation_space(self._simulator, *self._batch_shape)

    @property
    def agent_mask(self) -> Flags:
        """By environment and agent: false for an agent that only pads a smaller team."""
        return self._simulator.agent_mask

    def configure(self, **settings: Any) -> None:
        """Change settings from each environment's next episode on. No shape may change."""
        problem, before = self._scenario.problem, self._simulator
        if unknowns := settings.keys() - problem.settings.model_fields.keys():
            raise unknown(f"{problem.name} setting", min(unknowns), problem.settings.model_fields)
        configs = [config | problem.settings.upgraded(settings) for config in self._configs]
        cases = _cases_of(problem, configs)
        for name in _ONE_PER_BATCH:
            if getattr(cases[0].settings, name, None) != getattr(
                self._scenario.settings, name, None
            ):
                raise InputError(f"{name} cannot change in a batch that exists. Make a new one.")
        following = simulator_for(cases, self.num_envs)
        remedy = "configure cannot change a shape. For several sizes, give vector_env a mix."
        self._usual_simulator.require_same_spaces(following, "The new configuration", remedy)
        if following.state().shape != self.state_space.shape:
            raise InputError(f"The new configuration has a state of another length. {remedy}")
        if before is not self._usual_simulator:  # an instance holds until the next reset
            raise InputError('configure cannot go with options["instance"]. Call reset() first.')
        if before.episodes[0]:
            following.seed(0)
            following.reset()  # so that there is something to observe, until it takes over
            following = Handover(before, following)
        else:
            following.continue_from(before)
        self._configs, self._cases, self._scenario = configs, cases, cases[0]
        self._simulator = self._usual_simulator = following

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        which = self._reset_mask(options or {})
        self._restart(seed, options, which)
        given = [each for each in np.ravel(np.array(seed, object)) if each is not None]
        super().reset(seed=int(given[0]) if given else None)
        return self.observe(), self._infos(which)

    def step(self, actions: Any) -> tuple[Observation, Floats, Flags, Flags, Info]:
        self._running()
        simulator = self._simulator
        joint = action_array(actions, self._batch_shape, simulator.action_count)
        if self._strict:
            (self._refuse_masked_turns if self._takes_turns else self._refuse_masked_round)(joint)
        finished, gains = self._due_to_restart(), simulator.blank_gains()
        playing, any_finished = ~finished, finished.any()
        joint = joint.reshape(self.num_envs, -1)
        has_rows = simulator.entity_layout is None  # which are written in the same pass
        seen = simulator.blank_observations(joint.shape[1] if has_rows else 0)
        first = WHOSE_TURN if self._takes_turns else 0

        def advance(span: Span) -> None:
            if any_finished:
                simulator.reset(finished, span)
            simulator.advance(playing, joint, gains, seen, span, first_observer=first)

        run_spans(advance, self._spans)
        if self._takes_turns:
            gains = gains.sum(axis=1)
        elif self._team:
            gains[:] = np.einsum("ea->e", gains)[:, None]
            if simulator.pads_teams:
                gains *= simulator.agent_mask
        self._after_round()
        terminated, truncated = (simulator.progress[f].copy() for f in ("terminated", "truncated"))
        observations, infos = self._as_dict(*seen) if has_rows else self.observe(), self._infos()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and (over := simulator.over()).any():
            observations, infos = self._start_again(over, observations)
        return observations, gains, terminated, truncated, infos

    def observe(self) -> Observation:
        """The present observations, as `reset` and `step` give them."""
        self._running()
        if self._takes_turns:
            return self._simulator.agent_observations(spans=self._spans)
        seen: Observation = self._simulator.team_observations(self._spans)
        return seen

    def action_masks(self) -> Flags:
        """The legal actions, in the shape of the observations' masks."""
        masks: Flags = self.observe()["action_mask"] != 0
        return masks

    def state(self) -> Float32s:
        """Each environment's state, a row each."""
        self._running()
        return self._simulator.states()

    def potentials(self) -> Floats:
        """Each environment's shaping potential, which is 0 throughout if the problem has none.

        To shape rewards as our trainer does, add the change over a step to the team's reward. A
        step that starts a new episode has no such change. Potentials look at the whole truth, so
        no policy may be given them. A planner may read those of its forks.
        """
        self._running()
        return self._simulator.shaping()

    def set_attr(self, name: str, values: Any) -> None:
        """As in Gymnasium's own batches, but all environments share one value."""
        setattr(self, name, values)

    def render(self) -> Any:
        if self.render_mode in ("rgb_array", "ansi"):
            return tuple(self._frame(env) for env in range(self.num_envs))
        return super().render()

    def close(self, **kwargs: Any) -> None:
        super().close()
        self.closed = True

    @property
    def _spans(self) -> list[Span]:
        return self._thread_spans if self._simulator.releases_gil else [(0, self.num_envs)]

    def _after_round(self) -> None:
        if isinstance(self._simulator, Handover):
            self._simulator = self._usual_simulator = self._simulator.settled()
        super()._after_round()

    def _due_to_restart(self) -> Flags:
        finished = self._simulator.over()
        if self.autoreset_mode == AutoresetMode.DISABLED and finished.any():
            raise ResetNeeded(
                f"The episode of environment {finished.argmax()} is over. "
                'Call reset(options={"reset_mask": ...}).'
            )
        return finished

    def _reset_mask(self, options: dict[str, Any]) -> Flags | None:
        if "reset_mask" not in options:
            return None
        which = np.array(options["reset_mask"])
        if which.dtype != np.bool_ or which.shape != (self.num_envs,) or not which.any():
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, of which at least one is true."
            )
        if not which.all():
            self._running()  # the others must have an episode to go on with
        return which

    def _start_again(self, over: Flags, last: Observation) -> tuple[Observation, Info]:
        finals = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(over):
            finals[env] = {name: part[env] for name, part in last.items()}
        ends = {"final_obs": finals, "final_info": self._infos(over)}
        self._simulator.reset(over)
        return self.observe(), self._infos() | ends | {f"_{name}": over.copy() for name in ends}

    def _as_dict(self, rows: Float32s, masks: Mask) -> Observation:
        if self._takes_turns:
            rows, masks = rows[:, 0], masks[:, 0]
        return {"observation": rows, "action_mask": masks}

    def _infos(self, which: Flags | None = None) -> Info:
        progress, infos = self._simulator.progress, {}
        values = {name: progress[name].copy() for name in ("round", "score", "masked_actions")}
        if self._takes_turns:
            if self._hides_turns:
                values = self._opening_info = {
                    name: np.where(progress["turn"] == 0, now, self._opening_info.get(name, now))
                    for name, now in values.items()
                }
            values = {name: now.copy() for name, now in values.items()}
            values["agent"] = progress["turn"].copy()
        present = np.ones(self.num_envs, np.bool_) if which is None else which
        for name, now in values.items():
            infos[name] = now if which is None else now * which
            infos[f"_{name}"] = present.copy()  # Gymnasium's "is present"
        return infos


class Forks(VectorEnv):
    """Copies of one present. One whose episode has ended stands still, and gains nothing more."""

    index = 0
    """Of the environment that they are copies of."""

    def __init__(
        self,
        simulator: Simulator[Any],
        play: str = "simultaneous",
        threads: int | None = None,
        **options: Any,
    ) -> None:
        BaseEnv.__init__(self, simulator, 0, max_cycles=simulator.max_cycles, **options)
        self._set_up(play, AutoresetMode.DISABLED, threads)

    def reset(self, **_choices: Any) -> NoReturn:
        raise InputError(
            "Forks play only the rest of one episode. For their first observations, call "
            "observe(). To start over, call fork() again."
        )

    def configure(self, **_settings: Any) -> NoReturn:
        raise InputError("Forks have no next episode to configure. Configure the original batch.")

    def _due_to_restart(self) -> Flags:
        return np.zeros(self.num_envs, np.bool_)


def _configs_of(mix: Any, common: dict[str, Any]) -> list[dict[str, Any]]:
    """Each case over the settings that all have. Its own preset or instance replaces theirs."""
    if not (isinstance(mix, Sequence) and mix and all(isinstance(c, Mapping) for c in mix)):
        raise InputError(f"mix must be a list of dicts of settings, and not {mix!r:.60}.")
    settings = {name: value for name, value in common.items() if name not in _SOURCES}
    return [{**(settings if case.keys() & _SOURCES else common), **case} for case in mix]


def _cases_of(problem: Problem, configs: list[dict[str, Any]]) -> list[Scenario]:
    cases = []
    for given in configs:
        settings = {name: value for name, value in given.items() if name not in _SOURCES}
        cases.append(scenario_for(problem, settings, *map(given.get, _SOURCES)))
    for name in _ONE_PER_BATCH:
        if len({getattr(case.settings, name, None) for case in cases}) > 1:
            raise InputError(f"The cases of a mix must have the same {name}. Give it beside mix.")
    return cases


def split(num_envs: int, threads: int | None) -> list[Span]:
    """One span of environments per thread.

    By default a large batch gets every core that this process may use. Process pools such as
    joblib's and Ray's say how many that is through `NUMBA_NUM_THREADS` or `OMP_NUM_THREADS`.
    """
    if threads is None:
        cores: int = config.NUMBA_NUM_THREADS  # type: ignore[attr-defined, unused-ignore]
        allowed = os.environ.get("OMP_NUM_THREADS", "")
        cores = min(cores, int(allowed)) if allowed.isdecimal() else cores
        threads = max(1, min(cores, MAX_THREADS, num_envs // _ENVS_WORTH_A_THREAD))
    count = min(whole_number("threads", threads, 1, MAX_THREADS), num_envs)
    return list(pairwise(num_envs * part // count for part in range(count + 1)))
