"""The problems by name, and their constructors. Gymnasium and PettingZoo know each too."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import gymnasium
import pettingzoo

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.instances import bind_keywords
from reliefzoo.envs.core.interfaces.base import FRAMES_PER_SECOND, RENDER_MODES
from reliefzoo.envs.core.interfaces.parallel import ParallelEnv
from reliefzoo.envs.core.interfaces.turns import AECEnv, GymEnv
from reliefzoo.envs.core.interfaces.vector import VectorEnv
from reliefzoo.envs.core.interfaces.wrapped import Wrapper
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.user_code import is_reference, load

RENDERING = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}
OPTIONS = ("preset", "instance", "instances", "wrapper")
"""What a config may hold besides settings. None leaves each of them out."""
_problems: dict[str, Problem | str] = {}  # a "module:attribute" is imported when it is first used


class Constructors:
    """The constructors that a `name_v0` module offers.

    Each takes `preset`, `instance`, `instances`, `reward`, `strict`, `render_mode`, `max_cycles`,
    and any setting of the problem.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def parallel_env(self, **config: Any) -> ParallelEnv:
        """PettingZoo's parallel API: a round per step. Agents see the round's start."""
        return ParallelEnv(self._problem, **config)

    def env(self, **config: Any) -> AECEnv:
        """PettingZoo's AEC API. An agent sees what earlier agents chose in this round."""
        return AECEnv(self._problem, **config)

    def gym_env(self, **config: Any) -> GymEnv:
        """Gymnasium: one learner takes every agent's turn, and receives each reward once."""
        return GymEnv(self._problem, **config)

    def vector_env(self, num_envs: int = 1, **config: Any) -> VectorEnv:
        """Gymnasium's vector API: a round per step in every environment.

        Also takes `mix`, `threads`, `autoreset_mode`, and `play="turns"` for a batch of `gym_env`.
        """
        return VectorEnv(self._problem, num_envs, **config)


vars(Constructors.gym_env)["metadata"] = RENDERING  # for users who register it themselves


def register(problem: Problem) -> Constructors:
    """Make a problem known by its name to every command, and to Gymnasium and PettingZoo.

    Returns an object with the problem's `parallel_env`, `env`, `gym_env` and `vector_env`.
    Registering a name again replaces the problem, unless it is a built-in one.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"register takes a Problem, not {type(problem).__name__}.")
    if not is_built_in(problem.id):
        add_problem(problem.id, problem)
    elif find_problem(problem.id) is not problem:
        raise InputError(f"{problem.name} is a built-in problem. Give yours another name.")
    return Constructors(problem)


def add_problem(env_id: str, problem: Problem | str) -> None:
    is_new, _problems[env_id] = env_id not in _problems, problem
    name, kwargs = "reliefzoo/{}-v{}".format(*env_id.rsplit("_v", 1)), {"problem": env_id}
    if is_new:
        with warnings.catch_warnings(action="ignore"):  # of a name that was registered before
            gymnasium.register(
                name,
                f"{__name__}:gym_env",
                kwargs=kwargs,
                # No wrappers: ours makes these checks itself, and refuses `env.budget = 3`.
                order_enforce=False,
                disable_env_checker=True,
                vector_entry_point=f"{__name__}:vector_env",
            )
            pettingzoo.register("aec", name, f"{__name__}:aec_env", kwargs=kwargs)
            pettingzoo.register("parallel", name, f"{__name__}:parallel_env", kwargs=kwargs)


def is_built_in(env_id: str) -> bool:
    return isinstance(_problems.get(env_id), str)


def environment_ids() -> tuple[str, ...]:
    """Every registered environment, such as "dispatch_v0"."""
    return tuple(sorted(_problems))


def find_problem(env: object) -> Problem:
    """By a name such as "dispatch_v0" or "reliefzoo/dispatch-v0". Plain "dispatch" is version 0.

    A user's `Problem`, or its "module:attribute", is registered on the way.
    """
    env = load(str(env), "problem") if is_reference(env) else env
    if isinstance(env, Problem):
        register(env)
        return env
    if hasattr(env, "unwrapped"):
        raise InputError(
            "Give the problem's name and its settings, and not an environment object, whose "
            "settings and wrappers would be lost. To play through a wrapper, add wrapper=."
        )
    if not isinstance(env, str):
        raise InputError(f"The problem must be a name or a Problem, not {type(env).__name__}.")
    name = env.removeprefix("reliefzoo/").replace("-v", "_v")
    if (found := _problems.get(name) or _problems.get(f"{name}_v0")) is None:
        raise unknown(
            "environment", env, (known.removesuffix("_v0") for known in environment_ids())
        )
    problem: Problem = resolve_name(found) if isinstance(found, str) else found
    return problem


def make_scenario(env: object, config: Mapping[str, Any]) -> Scenario:
    """The scenario for a problem, with any of `OPTIONS` and settings."""
    settings = dict(config)
    preset, instance, instances, wrapper = (settings.pop(name, None) for name in OPTIONS)
    problem, (instances, taken) = find_problem(env), bind_keywords(instances, settings)
    for name in taken:  # policies and observers read the "run" settings, so those hold for both
        if name not in problem.settings.model_fields or problem.settings.scope(name) != "run":
            del settings[name]
    if misspelt := settings.keys() & {"maximize", "minimize"}:
        raise InputError(f"Write {min(misspelt).replace('z', 's')}, with an s.")
    scenario = problem.configure(settings, preset, instance, instances)
    return scenario if wrapper is None else replace(scenario, wrapper=Wrapper.of(wrapper))


def _entry_point(constructor: str) -> Any:
    def make(problem: str, **config: Any) -> Any:
        return getattr(Constructors(find_problem(problem)), constructor)(**config)

    vars(make)["metadata"] = RENDERING  # so `gymnasium.make` offers modes like "rgb_array_list"
    return make


gym_env, vector_env, aec_env, parallel_env = map(
    _entry_point, ("gym_env", "vector_env", "env", "parallel_env")
)
