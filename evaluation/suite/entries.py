"""A user's policies on the benchmark: which runs play each task, and how they are marked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from reliefzoo.baselines.core.networks.runs import Training
from reliefzoo.baselines.core.policies.declared import Declared, MixedTeam, name_of
from reliefzoo.baselines.core.policies.models import PLAY_UNKNOWN, PredictorPlayer
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import expand_seeds
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.schema import Model, validate
from reliefzoo.envs.core.user_code import UserCodeError, is_reference, load
from reliefzoo.envs.dispatch.towns import REGIONS, plane
from reliefzoo.evaluation.core.engine.episodes import PolicyError
from reliefzoo.evaluation.core.engine.planner import Engine, Trial, frame_of, require_a_model
from reliefzoo.evaluation.core.reports.document import USES_SIMULATOR
from reliefzoo.evaluation.suite.references import Entry, References, RunScores
from reliefzoo.evaluation.suite.tasks import BenchmarkTask, episodes_of, scenario_of, tasks

UNFINISHED = "did not finish training"
MORE_STEPS = "had more steps than the references"
ON_TRANSFER = "trained on a transfer task"
ON_A_MIX = "trained on a wider mix"
ON_OTHER_SETTINGS = "trained on other settings"
ON_A_TEST_REGION = "trained on a test region"
NOT_RANKED_ON_TRANSFER = {ON_TRANSFER, ON_A_MIX, ON_OTHER_SETTINGS}


class _Numbers(Model):
    curve: list[tuple[float, float]] | None
    steps: float | None = Field(ge=0)


@dataclass(frozen=True, eq=False)
class Run:
    """One training run, of any trainer. `benchmark` takes it wherever it takes a policy.

    Args:
        policy: What was trained, as `evaluate` takes it.
        curve: Pairs of the steps so far and the score then, in the task's metric.
        steps: The agents' decisions in all of training. By default, the curve's last.
        trained_on: A task's name, or a dict of settings. A list of these stands for a mix.
    """

    policy: object
    curve: Sequence[tuple[int, float]] | None = None
    steps: int | None = None
    trained_on: str | Mapping[str, Any] | Sequence[Any] | None = None

    def __post_init__(self) -> None:
        curve = getattr(self.curve, "tolist", lambda: self.curve)()
        points = validate(_Numbers, {"curve": curve, "steps": self.steps}, "Run").curve
        vars(self)["curve"] = points and sorted((int(steps), score) for steps, score in points)
        self.over(Training())  # so that a bad `trained_on` is refused at once

    @property
    def __name__(self) -> str:
        return name_of(self.policy)

    def over(self, found: Training) -> Training:
        """What the user has said, and for the rest what our own files record."""
        given: Any = self.trained_on
        given = given[0] if isinstance(given, list | tuple) and len(given) == 1 else given
        if isinstance(given, list | tuple):
            found = found._replace(mix=[*found.mix, *map(_config_of, given)])
        elif isinstance(given, Mapping) and given.get("mix"):
            cases = ({**given, **_config_of(case)} for case in given["mix"])
            found = found._replace(mix=[*found.mix, *cases])
        elif given is not None:
            found = found._replace(config=_config_of(given))
        if self.curve:
            steps = self.curve[-1][0]
            found = found._replace(curve=tuple(self.curve), curve_metric=None, steps=steps)
        return found if self.steps is None else found._replace(steps=int(self.steps))


def _config_of(case: object) -> Mapping[str, Any]:
    if isinstance(case, Mapping):
        return case
    if not isinstance(case, str):
        raise InputError("trained_on must be a task's name, a dict of settings, or a list.")
    if case not in tasks():
        raise unknown("task", case, tasks())
    return tasks()[case]["config"]


class Entries(NamedTuple):
    """Both by task and policy."""

    scored: dict[str, dict[str, Entry]]
    failures: dict[str, dict[str, str]]


class _Plan(NamedTuple):
    task: BenchmarkTask
    runs: list[Run]
    trials: list[Trial]
    unfinished: list[str]


def play_all(
    chosen: Sequence[BenchmarkTask],
    policies: Mapping[str, object],
    engine: Engine,
    sample: bool = False,
) -> Entries:
    """A failure costs only its own policy and task."""
    plans = [_plan(task, *pair, engine, sample) for pair in policies.items() for task in chosen]
    for name in policies:
        own = [_failure(plan) for plan in plans if plan.trials[0].name == name]
        # A mistake in the command is refused. A failure of the policy's code goes into the report.
        if all(own) and not any(isinstance(each, PolicyError | UserCodeError) for each in own):
            first = chosen[0]["name"]
            raise InputError(f"{name!r} can play none of these tasks. On {first}: {own[0]}")
    require_a_model([trial for plan in plans for trial in plan.trials], None, sample)
    engine.play(trial for plan in plans if not _failure(plan) for trial in plan.trials)
    entries = Entries({task["name"]: {} for task in chosen}, {})
    for plan in plans:
        task, name = plan.task["name"], plan.trials[0].name
        try:
            entries.scored[task][name] = _entry(plan)
        except InputError as error:
            entries.failures.setdefault(task, {})[name] = str(error)
    return entries


def _failure(plan: _Plan) -> InputError | None:
    return next((trial.failure for trial in plan.trials if trial.failure), None)


def _plan(task: BenchmarkTask, name: str, policy: object, engine: Engine, sample: bool) -> _Plan:
    plan = _Plan(task, [], [], [])
    blanks = [Trial(name, *case, case=task["name"]) for case in episodes_of(task)]
    try:
        plan.runs.extend(_runs_for(policy, task, plan.unfinished))
    except InputError as error:
        plan.trials.append(replace(blanks[0], failure=error))
    for (number, run), blank in product(enumerate(plan.runs, 1), blanks):
        trial = engine.prepare(replace(blank, run=number, results={}), run.policy, sample=sample)
        if trial.player.observation is not None:
            trial.failure = InputError(
                f"The task fixes observation={task['config']['observation']!r}."
            )
        plan.trials.append(trial)
    return plan


def _runs_for(policy: object, task: BenchmarkTask, unfinished: list[str]) -> list[Run]:
    """From a policy, a `Run`, a list of these, a dict of those by task, or a folder of seeds."""
    policy = _named_for(policy, task)
    if is_reference(policy) and not Path(str(policy)).exists():
        found = load(str(policy), "policy")  # a single policy stays a name, for workers to import
        policy = found if isinstance(found, Run | Mapping | list | tuple) else policy
    if isinstance(policy, Mapping):
        if strays := policy.keys() - tasks().keys():
            raise unknown("task", strays.pop(), tasks())
        if (key := task["name"] if task["name"] in policy else task["trained_on"]) not in policy:
            raise InputError(f"It has no entry for {key}.")
        return _runs_for(policy[key], task, unfinished)
    if isinstance(policy, list | tuple):
        if not policy:
            raise InputError("Its list of runs is empty.")
        return [run for each in policy for run in _runs_for(each, task, unfinished)]
    run = policy if isinstance(policy, Run) else Run(policy)
    seeds = expand_seeds(name_of(own := _named_for(run.policy, task)), own)
    unfinished += (Path(name).name for name in seeds.unfinished)
    return [replace(run, policy=each) for each in seeds.playable.values()]


def _named_for(policy: object, task: BenchmarkTask) -> object:
    """With `{task}` filled in, wherever a name or a path holds it."""
    if isinstance(policy, Declared):
        return policy.of(_named_for(policy.model, task))
    if isinstance(policy, MixedTeam):
        return MixedTeam({p: _named_for(each, task) for p, each in policy.policies.items()})
    if isinstance(policy, str | Path):
        return type(policy)(str(policy).replace("{task}", task["trained_on"]))
    return policy


def _entry(plan: _Plan) -> Entry:
    if failure := _failure(plan):
        raise failure
    task, trials, headline = plan.task, plan.trials, plan.trials[0].scenario.headline
    table = frame_of(trials)[headline].droplevel("instance").unstack("seed")
    if table.isna().any(axis=None):
        raise InputError("It gives a bound here, and no plan to score.")
    runs, marks = [], []
    by_run = {trial.run: trial for trial in trials}.values()  # its cases share their training
    for run, trial, scores in zip(plan.runs, by_run, table.to_numpy().tolist(), strict=True):
        trainings = [run.over(each) for each in trial.player.trainings or [Training()]]
        marks += [mark for each in trainings if each != Training() for mark in _marks(each, task)]
        first = trainings[0]
        is_of_task = not first.mix and _trained_task(first, task) == task["name"]
        is_drawn = is_of_task and len(trainings) == 1 and first.curve_metric in (None, headline)
        runs.append(RunScores(scores=scores, curve=list(first.curve) if is_drawn else []))
    players = [trial.player for trial in trials]
    marks += [USES_SIMULATOR for player in players if player.uses_simulator]
    members = [member for player in players for member in player.members]
    # The task says how agents play, so there is no doubt of that to note.
    notes = [
        f"It {note}" for player in players for note in player.notes if PLAY_UNKNOWN not in note
    ]
    notes += [f"{name} did not finish training, and is left out." for name in plan.unfinished]
    return Entry(
        control=", ".join(sorted({player.control for player in players})),
        runs=runs,
        about=" ".join(dict.fromkeys(notes)),
        marks=list(dict.fromkeys(marks)),
        is_shipped=all("network" in member.details for member in members),
        unsampled=any(map(_could_sample, members)),
    )


def _could_sample(player: Player) -> bool:
    return isinstance(player, PredictorPlayer) and not (player.takes_turns or player.sampled)


def _trained_task(training: Training, task: BenchmarkTask) -> str | None:
    """The task whose settings a run was trained on, or None for other settings."""
    if training.config is None:
        return task["trained_on"]
    if training.config.keys() & {"instance", "instances"}:
        return None
    config = {"observation": task["config"]["observation"], **training.config, "wrapper": None}
    settings = dict(make_scenario(task["env"], config).observing(None, "rows").settings)
    alike = (each for each in (task, *tasks().values()) if each["env"] == task["env"])
    return next((t["name"] for t in alike if dict(scenario_of(t).settings) == settings), None)


def _marks(training: Training, task: BenchmarkTask) -> list[str]:
    published = References.of(task["trained_on"]).policies.values()
    usual = (run for entry in published if MORE_STEPS not in entry.marks for run in entry.runs)
    lengths = [run.curve[-1][0] for run in usual if run.curve]
    found = {
        UNFINISHED: not training.is_finished,
        MORE_STEPS: lengths and (training.steps or 0) > max(lengths),
    }
    on_own_instances = "instances" in (training.config or ())
    if task["cases"]:  # all other maps and settings are there to train on
        found[ON_A_TEST_REGION] = _saw_a_test_region(training, task)
        found[ON_A_MIX] = on_own_instances
    elif training.mix or on_own_instances:
        found[ON_A_MIX] = True
    elif (source := _trained_task(training, task)) and tasks()[source]["trained_on"] != source:
        found[ON_TRANSFER] = True
    else:
        found[ON_OTHER_SETTINGS] = source != task["trained_on"]
    return [mark for mark, applies in found.items() if applies]


def _saw_a_test_region(training: Training, task: BenchmarkTask) -> bool:
    """By its name, or by the plane of an episode that was saved on it."""
    planes = [plane(REGIONS[region]) for region in task["cases"]]
    for case in (training.config or {}, *training.mix):
        instance = case.get("instance")
        crs = dict(instance).get("crs") if isinstance(instance, Mapping | Model) else None
        if case.get("towns") in list(task["cases"]) or crs in planes:
            return True
    return False
