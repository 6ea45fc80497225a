"""The benchmark's tasks. Once released, a task never changes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from reliefzoo.baselines.core.policies.models import usual_play
from reliefzoo.envs.core.errors import unknown
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.registry import OPTIONS, environment_ids, find_problem, make_scenario
from reliefzoo.envs.core.user_code import is_reference

TRACKS = {
    "features": "Agents are given hand-made features, and take turns.",
    "raw": "Agents are given plain facts, and all act at once.",
    "local": "An agent knows only what it has sensed or heard, and all act at once.",
    "transfer": "The local policy plays larger or more varied instances, with no retraining.",
    "challenge": "Agents must send messages or carry for others, and all act at once.",
    "regions": "Agents play on ten real regions that they have not trained on, and all act at "
    "once. Only the towns and their people are real: we model no real event.",
}
HARD_TRACKS = ("challenge", "regions")
ALL = "all"
TEST_SEEDS = range(2**40, 2**40 + 200)

_PRESETS = {
    "features": {
        "dispatch": "scarce",
        "tasking": "city",
        "relay": "moving",
        "recovery": "scarce",
        "operation": "standard",
    },
    "raw": {
        "dispatch": "paper",
        "tasking": "city",
        "relay": "moving",
        "recovery": "scarce",
        "operation": "standard",
    },
    "local": {"dispatch": "escalating", "tasking": "city", "relay": "moving"},
}
_TRANSFERS: dict[str, dict[str, Any]] = {
    "dispatch-local-large": {"communities": 120, "stations": 20, "side": 20},
    "tasking-local-varied": {"preset": "varied"},
    "relay-local-large": {"size": 20, "responders": 160, "relays": 20},
}
_CHALLENGES: dict[str, dict[str, Any]] = {
    "dispatch-drones": {"preset": "drones", "observation": "sensed"},
    "dispatch-drones-narrow": {"preset": "drones", "observation": "sensed", "bandwidth": 8},
    "relay-backhaul": {"preset": "backhaul", "observation": "local"},
}
_OUT_OF_THE_SCORE = {"dispatch-drones-narrow"}  # it ranks methods as `dispatch-drones` does
_ON_REGIONS: dict[str, dict[str, Any]] = {
    "dispatch-regions": {"preset": "regions", "observation": "raw"},
    "dispatch-regions-local": {"preset": "regions", "observation": "local"},
    "dispatch-regions-drones": {"preset": "regions-drones", "observation": "sensed"},
}
# Each mean weight brings the anchor's score to about 100, so that the regions count alike.
TEST_REGIONS = {
    "tohoku": 0.16,
    "kahramanmaras": 0.034,
    "leyte": 0.069,
    "puerto-rico": 0.058,
    "amatrice": 0.061,
    "maule": 0.14,
    "haiti": 0.22,
    "sindh": 0.11,
    "ahr": 0.044,
    "canterbury": 0.1,
}


class BenchmarkTask(TypedDict):
    """A problem with fixed settings and test seeds."""

    name: str
    track: str
    env: str
    config: dict[str, Any]
    """Keyword arguments for any interface, and for `evaluate`."""
    play: str
    seeds: list[int]
    trained_on: str
    """The task whose policy plays this one. That is the task itself, except on `transfer`."""
    cases: dict[str, dict[str, Any]]
    """On `regions`: each test region's changes to `config`. The seeds go to them in turn."""
    counts: bool
    """Whether it is part of its track's score."""


def scenario_of(task: BenchmarkTask) -> Scenario:
    return make_scenario(task["env"], task["config"])


def episodes_of(task: BenchmarkTask) -> list[tuple[Scenario, list[int]]]:
    """The test episodes: each case's scenario, with its seeds."""
    cases = [*task["cases"].values()] or [{}]
    return [
        (make_scenario(task["env"], task["config"] | case), task["seeds"][at :: len(cases)])
        for at, case in enumerate(cases)
    ]


def tasks() -> dict[str, BenchmarkTask]:
    """The benchmark's tasks by name, each with its `env`, `config`, `play` and `seeds`."""
    found: dict[str, BenchmarkTask] = {}

    def add(name: str, track: str, env: str, config: dict[str, Any], home: str) -> None:
        play, seeds = usual_play(config["observation"]), list(TEST_SEEDS)
        found[name] = BenchmarkTask(
            name=name,
            track=track,
            env=env,
            config=config,
            play=play,
            seeds=seeds,
            trained_on=home,
            cases={},
            counts=name not in _OUT_OF_THE_SCORE,
        )

    for track, presets in _PRESETS.items():
        for env, preset in presets.items():
            name = f"{env}-{track}"
            add(name, track, env, {"preset": preset, "observation": track}, name)
    for name, changes in _TRANSFERS.items():
        source = found[name.rpartition("-")[0]]
        add(name, "transfer", source["env"], source["config"] | changes, source["name"])
    for name, config in _CHALLENGES.items():
        add(name, "challenge", name.partition("-")[0], dict(config), name)
    for name, config in _ON_REGIONS.items():
        add(name, "regions", "dispatch", dict(config), name)
        for region, weight in TEST_REGIONS.items():
            found[name]["cases"][region] = {"towns": region, "mean_weight": weight}
    return found


def choose_tasks(names: Sequence[str] | str | None) -> list[BenchmarkTask]:
    """By the names of tasks and tracks. No name, or `all`, is every task."""
    known, wanted = tasks(), [names] if isinstance(names, str) else list(names or [ALL])
    for name in wanted:
        if name not in known and name not in (*TRACKS, ALL):
            raise unknown("task or track", name, [*TRACKS, ALL, *known])
    return [
        task
        for name, task in known.items()
        if name in wanted or ALL in wanted or (task["track"] in wanted and task["counts"])
    ]


def env_of(name: object) -> Any:
    """The environment of a task. An environment's own name stays as it is."""
    if not isinstance(name, str) or is_reference(name):
        return name
    known = tasks()
    if name in known:
        return known[name]["env"]
    if name.partition("-")[2].startswith(tuple(task.partition("-")[2][:3] for task in known)):
        raise unknown("task", name, [*known, *(e.removesuffix("_v0") for e in environment_ids())])
    return name


def config_for(name: object, config: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """For an environment's name, or a task's, whose settings `config` then changes."""
    problem, task = find_problem(env_of(name)), tasks().get(name) if isinstance(name, str) else None
    own = {} if task is None else task["config"]
    given = {k: v for k, v in config.items() if v is not None or k not in OPTIONS}
    if "instance" in given or "instances" in given:
        # The preset goes, except for what it says of the radio and of the kinds of agent.
        scope, preset = (
            problem.settings.scope,
            problem.presets[own["preset"]].settings if own else {},
        )
        own = {k: v for k, v in preset.items() if k in problem.settings.of_the_team} | own
        own = {k: v for k, v in own.items() if k != "preset" and scope(k) in ("instance", "run")}
    return problem, own | given


def scenario_for(name: object, config: Mapping[str, Any]) -> Scenario:
    problem, config = config_for(name, config)
    return make_scenario(problem, config)
