"""A user's runs on the benchmark: which of them play a task, and what the table says of each."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from reliefzoo.baselines.core.networks.runs import Training, training_of
from reliefzoo.baselines.core.policies.declared import declare, name_of
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.schema import Model, validate
from reliefzoo.envs.core.user_code import is_reference, load
from reliefzoo.evaluation.core.runs import expand_seeds
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import Task, tasks

UNFINISHED = "did not finish training"
MORE_STEPS = "had more steps than the references"
ON_TRANSFER = "trained on a transfer task"
ON_A_MIX = "trained on a wider mix"
ON_OTHER_SETTINGS = "trained on other settings"
NOT_RANKED_ON_TRANSFER = (ON_TRANSFER, ON_A_MIX, ON_OTHER_SETTINGS)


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
        curve = self.curve.tolist() if hasattr(self.curve, "tolist") else self.curve  # type: ignore[union-attr]
        checked = validate(_Numbers, {"curve": curve, "steps": self.steps}, "Run")
        vars(self)["curve"] = curve and sorted(
            (int(steps), score) for steps, score in checked.curve or ()
        )
        if isinstance(self.trained_on, str) and self.trained_on not in tasks():
            raise unknown("task", self.trained_on, tasks())
        if not isinstance(self.trained_on, str | Mapping | list | tuple | None):
            raise InputError("trained_on must be a task's name, a dict of settings, or a list.")

    @property
    def __name__(self) -> str:
        return name_of(self.policy)

    def training(self, spec: Player) -> Training:
        """What the user has said, and for the rest what our own files record."""
        model = declare(self.policy).model
        path = (
            Path(model) if isinstance(model, str | Path) and "network" not in spec.details else None
        )
        found = training_of(spec.network, path) if spec.network else Training()
        given: Any = self.trained_on
        given = given[0] if isinstance(given, list | tuple) and len(given) == 1 else given
        if isinstance(given, list | tuple) or (isinstance(given, Mapping) and given.get("mix")):
            found = found._replace(is_mix=True)
        elif given is not None:
            found = found._replace(
                config=tasks()[given].config if isinstance(given, str) else given
            )
        if self.curve:
            found = found._replace(
                curve=tuple(self.curve), curve_metric=None, steps=self.curve[-1][0]
            )
        return found if self.steps is None else found._replace(steps=int(self.steps))


def opened(policy: object) -> object:
    """What a "module:attribute" names, if that is more than one policy. Workers import the rest."""
    if not is_reference(policy) or Path(str(policy)).exists():
        return policy
    found = load(str(policy), "policy")
    return found if isinstance(found, Run | Mapping | list | tuple) else policy


def runs_for(policy: object, task: Task) -> list[Run]:
    """From a policy, a `Run`, a list of these, a dict of those by task, or a folder of seeds."""
    if isinstance(policy, str):
        policy = policy.replace("{task}", task.trained_on)
    policy = opened(policy)
    if isinstance(policy, Mapping):
        for key in policy.keys() - tasks().keys():
            warnings.warn(str(unknown("task", key, tasks())), stacklevel=1)
        if task.name not in policy and task.trained_on not in policy:
            raise InputError(f"It has no entry for {task.trained_on}.")
        return runs_for(policy[task.name if task.name in policy else task.trained_on], task)
    if isinstance(policy, list | tuple):
        if not policy:
            raise InputError("Its list of runs is empty.")
        return [run for each in policy for run in runs_for(each, task)]
    run = policy if isinstance(policy, Run) else Run(policy)
    declared = declare(run.policy)
    if isinstance(model := declared.model, str | Path):
        declared = declared.of(type(model)(str(model).replace("{task}", task.trained_on)))
    return [replace(run, policy=each) for each in expand_seeds({"run": declared})[0].values()]


def trained_task(training: Training, task: Task) -> str | None:
    """The task whose settings a run was trained on, or None for other settings."""
    if training.config is None:
        return task.trained_on
    if training.config.keys() & {"instance", "instances"}:
        return None
    config = {"observation": task.config["observation"], **training.config, "wrapper": None}
    settings = make_scenario(task.env, config).settings.model_dump()
    alike = (each for each in (task, *tasks().values()) if each.env == task.env)
    return next(
        (each.name for each in alike if each.scenario.settings.model_dump() == settings), None
    )


def marks_of(training: Training, task: Task, known: References) -> list[str]:
    """`known` are the references of the task that this task's policies train on."""
    source = None if training.is_mix else trained_task(training, task)
    is_mix = training.is_mix or "instances" in (training.config or ())
    on_transfer = source is not None and tasks()[source].trained_on != source
    most = max(
        (run.curve[-1][0] for each in known.policies.values() for run in each.runs if run.curve),
        default=None,
    )
    found = {
        UNFINISHED: not training.is_finished,
        MORE_STEPS: most is not None and (training.steps or 0) > most,
        ON_TRANSFER: on_transfer,
        ON_A_MIX: is_mix,
        ON_OTHER_SETTINGS: not (is_mix or on_transfer or source == task.trained_on),
    }
    return [mark for mark, applies in found.items() if applies]
