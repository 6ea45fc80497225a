"""The public functions. They check their input before torch is imported, which takes seconds."""

from __future__ import annotations

import math
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from reliefzoo.baselines.core.networks import runs
from reliefzoo.baselines.core.networks.runs import RECORD, RunRecord
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError, missing_extra, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, check_name, claim, locked
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import OPTIONS, environment_ids, find_problem, make_scenario
from reliefzoo.envs.core.user_code import UserFunction
from reliefzoo.evaluation.core.engine.planner import versions
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.engine.workers import progress_bar, run_jobs
from reliefzoo.evaluation.suite.tasks import config_for, scenario_for
from reliefzoo.training.selection import selection_metric
from reliefzoo.training.settings import (
    MAX_STEPS,
    mixed_scenarios,
    stated_settings,
    training_settings,
)

if TYPE_CHECKING:
    from reliefzoo.training.vec_env import VecEnv

MAX_SEEDS = 1000
_MAX_SEED = 2**32 - 1 - MAX_SEEDS  # NumPy's legacy generator, which Stable-Baselines3 seeds
_CODE = ("instances", "wrapper")


class _Run(NamedTuple):
    """A run's record, with the objects that it names."""

    record: RunRecord
    scenario: Scenario
    scoring: Scoring
    network: UserFunction | None
    callback: Callable[[dict[str, Any]], object] | None


def train(
    env: object,
    out: PathLike,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    training: Mapping[str, Any] | PathLike | None = None,
    network: Callable[..., Any] | str | None = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    metrics: GivenMetrics = None,
    maximise: str | None = None,
    minimise: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
    **config: Any,
) -> dict[str, Any]:
    """Train one network for all agents. The folder `out` then serves as a policy.

    `steps` or `minutes` is the whole run's length, also when it resumes. `training` is a dict or a
    TOML file of `TrainingSettings`. `seeds` trains that many runs, from `seed` on, in folders
    within `out`. `config` takes `preset`, `instance`, `instances`, `wrapper` and settings.
    `maximise` or `minimise` names the metric that picks the best checkpoint, which may be one of
    `metrics`. It does not change the reward: a wrapper does that.

    `network` is a torch class of your own, or its "module:attribute". `callback` gets a dict with
    `seed`, `steps`, `seconds` and `score` after each selection, and returns False to stop the run.
    """
    started, out = now(), Path(out)
    config = {k: v for k, v in config.items() if v is not None or k not in OPTIONS}
    scenario = scenario_for(env, config)
    scoring = Scoring.of(scenario.problem, metrics, maximise, minimise)
    scoring.require_targets(scenario)
    if scoring.functions and scoring.chosen not in scoring.functions:
        raise InputError(
            "In training, a metric serves only to pick the best checkpoint. Name it in --maximise "
            "or --minimise, or leave it out."
        )
    scenario.simulator()  # so that bad instances or a bad wrapper are refused at once
    steps = _check_length(steps, minutes)
    settings = training_settings(scenario, training or {}, network is not None)
    first = 0 if seed is None else whole_number("seed", seed, 0, _MAX_SEED)
    if resume and overwrite:
        raise InputError("Give either --resume or --overwrite, not both.")
    if not (callback is None or callable(callback)):
        raise InputError(f"callback must be a function, not {type(callback).__name__}.")
    require_torch("Training")
    code = None if network is None else _network_code(network)

    selection = {"metrics": scoring.sources, "maximise": maximise, "minimise": minimise}
    wanted = RunRecord(
        env=scenario.problem.id,
        config=scenario.config(),
        training=settings.model_dump(mode="json"),
        seed=first,
        steps=steps or (None if minutes else settings.steps),
        minutes=minutes,
        versions=versions("torch", "stable-baselines3", "sb3-contrib"),
        selection={name: value for name, value in selection.items() if value},
        instances=scenario.instances.digests() if scenario.instances else [],
        network=code.name if code else None,
    )
    of_task = [name for name in config_for(env, config)[1] if name in ("preset", "observation")]
    stated = {"config": [*config, *of_task], "training": [*stated_settings(training or {})]}
    stated["run"] = [] if seed is None or seeds is not None else ["seed"]
    check_name(out / RECORD)
    planned, siblings = {}, runs.seed_records(out)
    if not (resume and (siblings or (out / RECORD).exists())):  # a stored run goes on as it began
        _refuse_inert_settings(scenario, *mixed_scenarios(scenario, settings))
        if settings.play == "turns" and settings.own_share and "own_share" in stated["training"]:
            raise InputError(
                "own_share has no effect in turns, where each agent is paid what its turn gains. "
                'Leave it out, or set play = "simultaneous".'
            )
    for folder, run_seed in _folders(out, first, seeds, resume).items():
        run = _Run(wanted.model_copy(update={"seed": run_seed}), scenario, scoring, code, callback)
        is_begun = resume and (folder / RECORD).exists()
        _claim_folder(folder, overwrite or is_begun)
        if is_begun:
            run = _resumed(folder, run, stated, lengthened=bool(steps or minutes))
        elif resume and siblings:  # a seed that had not begun is trained like the others
            run = _resumed(next(iter(siblings)), run, stated, lengthened=bool(steps or minutes))
            own = {"seed": run_seed, "versions": wanted.versions}
            run = run._replace(record=run.record.model_copy(update=own))
        planned[folder] = run
    if overwrite:
        _remove_other_seeds(out, kept=[*planned])
    else:
        _require_one_method(out, siblings, {at: run.record for at, run in planned.items()})

    alone = len(planned) == 1 and ray is None
    work = [
        (
            run,
            folder.absolute() if ray or jobs > 1 else folder,
            overwrite,
            # Not on Ray, where a job whose worker has died starts again in its own folder.
            not (overwrite or resume or ray),
            progress,
            started if alone else None,
        )
        for folder, run in planned.items()
    ]
    finished = dict(run_jobs(_train_one, work, jobs, ray))
    return {
        "format": FORMAT,
        "env": scenario.problem.name,
        "metric": selection_metric(run.scenario, scoring),
        "runs": [finished[index] | {"out": str(folder)} for index, folder in enumerate(planned)],
    }


def make_vec_env(
    env: object, num_envs: int = 1, *, play: str | None = None, **config: Any
) -> VecEnv:
    """A VecEnv for Stable-Baselines3's `PPO` and `MaskablePPO`, with one policy for all agents.

    Agents take turns by default. With `play="simultaneous"` or a `wrapper`, it has a slot for each
    agent of each of the `num_envs` environments.
    """
    require_torch("A Stable-Baselines3 VecEnv")
    from reliefzoo.training.vec_env import VecEnv

    names = ("reward", "strict", "render_mode", "max_cycles")
    options = {name: config.pop(name) for name in names if name in config}
    scenario = scenario_for(env, config)
    _refuse_inert_settings(scenario)
    play = ("simultaneous" if scenario.wrapper else "turns") if play is None else play
    return VecEnv(scenario, num_envs, play=play, **options)


def load_model(path: PathLike) -> Any:
    """Load a saved Stable-Baselines3 model. This unpickles: load only files that you trust."""
    require_torch("A Stable-Baselines3 model")
    from reliefzoo.training.policies import load_saved

    return load_saved(Path(path))


def load_run(folder: PathLike, *, network: Callable[..., Any] | str) -> Declared:
    """A run of your own torch class, as a policy. Give the class, or its "module:attribute".

    `folder` may also hold several seeds, or be a file of weights. For `benchmark`, its name may
    hold `{task}`.
    """
    require_torch("A run of your own network")
    from reliefzoo.training.team_module import restored

    return Declared(Path(folder), restore=partial(restored, _network_code(network)))


def _network_code(network: object) -> UserFunction:
    if hasattr(network, "forward") and not isinstance(network, type):
        raise InputError(
            f"Give the class {type(network).__name__} as network, not an object of it."
        )
    return UserFunction.of(network, "network", "or class of (observation_space, action_space)")


def has_torch() -> bool:
    return all(map(find_spec, ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")))


def require_torch(purpose: str) -> None:
    if not has_torch():
        raise missing_extra("train", purpose)


def _refuse_inert_settings(*scenarios: Scenario) -> None:
    for scenario in scenarios:
        if inert := scenario.inert_settings():
            raise scenario.inert_error(inert[0])


def _check_length(steps: int | None, minutes: float | None) -> int | None:
    if steps is not None and minutes is not None:
        raise InputError("Give either --steps or --minutes, not both.")
    if minutes is not None and not (isinstance(minutes, int | float) and 0 < minutes < math.inf):
        raise InputError(f"minutes must be a number above 0, not {minutes!r}.")
    return None if steps is None else whole_number("steps", steps, 1, MAX_STEPS)


def _folders(out: Path, first: int, seeds: int | None, resume: bool) -> dict[Path, int]:
    if seeds is None:
        if runs.seed_runs(out):
            remedy = "Give the same --seeds again" if resume else "Choose another folder"
            raise InputError(f"{out} holds runs of several seeds. {remedy}.")
        if resume and not (out / RECORD).exists():
            raise InputError(f"{out} holds no run to resume. Check --out, or leave out --resume.")
        return {out: first}
    if (out / RECORD).exists():
        raise InputError(f"{out} holds a run of one seed. Choose another folder.")
    count = whole_number("seeds", seeds, 1, MAX_SEEDS)
    return {out / f"{runs.SEED_FOLDER}{seed}": seed for seed in range(first, first + count)}


def _claim_folder(folder: Path, overwrite: bool) -> None:
    if (folder / RECORD).exists() and not overwrite:
        raise InputError(
            f"{folder} holds a run already. Pass --resume to go on with it, or --overwrite."
        )
    for name in runs.RUN_FILES:
        claim(folder / name, overwrite)


def _resumed(folder: Path, wanted: _Run, stated: dict[str, list[str]], lengthened: bool) -> _Run:
    """The stored run, if all that the user has `stated` agrees with it."""
    stored, record, scenario = RunRecord.read(folder), wanted.record, wanted.scenario

    def require_same(names: Iterable[str], was: dict[str, Any], given: dict[str, Any]) -> None:
        if differing := [name for name in names if was.get(name) != given.get(name)]:
            is_known = stored.env == record.env or stored.env in environment_ids()
            problem = scenario.problem if stored.env == record.env else stored.env
            command = stored.command(find_problem(problem)) if is_known else stored.env
            raise InputError(
                f"The run in {folder} was started with another value of `{differing[0]}`. To go "
                f"on, add --resume to its command ({command}), or train in another folder."
            )

    require_same(["env", "instances", "network", *stated["run"]], dict(stored), dict(record))
    require_same(stored.selection | record.selection, stored.selection, record.selection)
    # We never import code that a file names, so the user must give it again.
    require_same(_CODE, stored.config, record.config)
    code = {name: getattr(scenario, name) for name in _CODE if name in stored.config}
    resumed = make_scenario(scenario.problem, stored.config | code)
    require_same(stated["config"], resumed.config(), record.config)
    moved = {n: record.training[n] for n in runs.OF_THE_MACHINE if n in stated["training"]}
    require_same(stated["training"], stored.training | moved, record.training)
    changes: dict[str, Any] = {"training": stored.training | moved}
    if lengthened:
        changes |= {"steps": record.steps, "minutes": record.minutes}
    return wanted._replace(record=stored.model_copy(update=changes), scenario=resumed)


def _require_one_method(
    out: Path, stored: dict[Path, RunRecord], planned: dict[Path, RunRecord]
) -> None:
    """The runs in a folder are averaged as seeds of one method, so we make none that differs."""
    known = runs.differences(stored.values())
    if added := [n for n in runs.differences((stored | planned).values()) if n not in known]:
        raise InputError(
            f"The runs in {out} would differ in more than their seed: in {', '.join(added)}. Give "
            "all of its seeds the same options, or train in another folder."
        )


def _remove_other_seeds(out: Path, kept: list[Path]) -> None:
    """They would be scored with the new runs."""
    for folder in runs.seed_runs(out):
        if folder not in kept:
            with locked(folder):
                _remove_run(folder)
            with suppress(OSError):
                folder.rmdir()


def _remove_run(folder: Path) -> None:
    for name in runs.RUN_FILES:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / runs.TENSORBOARD, ignore_errors=True)


def _train_one(
    run: _Run, folder: Path, overwrite: bool, is_new: bool, progress: bool, started: float | None
) -> dict[str, Any]:
    """A run that shares the command with others has no `started`, and counts from its own start."""
    shares_screen, started = started is None, started or now()
    with locked(folder):
        if is_new:  # another command may have come and gone since the first look
            _claim_folder(folder, overwrite=False)
        from reliefzoo.training.trainer import Trainer

        trainer = Trainer(*run, folder, started)
        try:
            if overwrite:
                _remove_run(folder)
            title = f"Training seed {run.record.seed}"
            with progress_bar(title, progress, lines_only=shares_screen) as report:
                return trainer.run(report)
        except OSError as error:
            place = error.filename or folder
            if not str(place).startswith(str(folder)):
                raise
            raise InputError(f"Cannot write {place}: {error.strerror or error}.") from None
