"""The public functions. They check their input before torch is imported, which takes seconds."""

from __future__ import annotations

import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliefzoo.baselines.core.networks.runs import (
    OF_THE_MACHINE,
    RECORD,
    SEED_FOLDER,
    warn_of_unlike_runs,
)
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError, missing_extra, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, check_name, claim, locked
from reliefzoo.envs.core.registry import OPTIONS, environment_ids, find_problem, make_scenario
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.engine.store import versions
from reliefzoo.evaluation.core.engine.workers import progress_bar, run_jobs
from reliefzoo.evaluation.suite.tasks import scenario_for
from reliefzoo.training.folder import FILES, TENSORBOARD, RunPlan, RunRecord
from reliefzoo.training.selection import selection_metric
from reliefzoo.training.settings import MAX_STEPS, stated_settings, training_settings

if TYPE_CHECKING:
    from reliefzoo.training.vec_env import VecEnv

MAX_SEEDS = 1000
_MAX_SEED = 2**32 - 1 - MAX_SEEDS  # NumPy's legacy generator, which Stable-Baselines3 seeds


def train(
    env: object,
    out: PathLike,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    training: Mapping[str, Any] | PathLike | None = None,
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
    """
    started = now()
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
    settings = training_settings(scenario, training or {})
    first = 0 if seed is None else whole_number("seed", seed, 0, _MAX_SEED)
    if resume and overwrite:
        raise InputError("Give either --resume or --overwrite, not both.")
    require_torch("Training")

    selection = {"metrics": scoring.sources, "maximise": maximise, "minimise": minimise}
    wanted = RunRecord(
        env=scenario.problem.id,
        config=scenario.config(),
        training=settings,
        seed=first,
        steps=steps or (None if minutes else settings.steps),
        minutes=minutes,
        versions=versions("torch", "stable-baselines3", "sb3-contrib"),
        selection={name: value for name, value in selection.items() if value},
        instances=scenario.instances.digests() if scenario.instances else [],
    )
    chosen = stated_settings(training or {})
    stated = {"env": True, "config": config, "training": chosen, "seed": seed is not None}
    stated |= {"selection": wanted.selection, "instances": wanted.instances}
    runs = {}
    check_name(Path(out) / RECORD)
    for folder, run_seed in _folders(Path(out), first, seeds, resume).items():
        plan = RunPlan(wanted.model_copy(update={"seed": run_seed}), scenario, scoring)
        if resume and (seeds is None or (folder / RECORD).exists()):
            plan = _resumed(folder, plan, stated, lengthened=bool(steps or minutes))
            _claim_folder(folder, overwrite=True)
        elif not resume:
            _claim_folder(folder, overwrite)
        runs[folder] = plan
    for file in Path(out).glob(f"{SEED_FOLDER}*/{RECORD}") if overwrite else ():
        if file.parent not in runs:  # or it would be scored with the new runs
            with locked(file.parent):
                _remove_run(file.parent)
            with suppress(OSError):
                file.parent.rmdir()

    alone = len(runs) == 1 and ray is None
    work = [
        (
            plan,
            folder.absolute() if ray or jobs > 1 else folder,
            overwrite,
            # Not on Ray, where a job whose worker has died starts again in its own folder.
            not (overwrite or resume or ray),
            progress,
            started if alone else None,
        )
        for folder, plan in runs.items()
    ]
    finished = dict(run_jobs(_train_one, work, jobs, ray))
    warn_of_unlike_runs(Path(out))
    return {
        "format": FORMAT,
        "env": scenario.problem.name,
        "metric": selection_metric(*next(iter(runs.values()))[1:]),
        "runs": [finished[index] | {"out": str(folder)} for index, folder in enumerate(runs)],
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
    play = ("simultaneous" if scenario.wrapper else "turns") if play is None else play
    return VecEnv(scenario, num_envs, play=play, **options)


def load_model(path: PathLike) -> Any:
    """Load a saved Stable-Baselines3 model. This unpickles: load only files that you trust."""
    require_torch("A Stable-Baselines3 model")
    from reliefzoo.training.saved import load_saved

    return load_saved(Path(path))


def has_torch() -> bool:
    return all(map(find_spec, ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")))


def require_torch(purpose: str) -> None:
    if not has_torch():
        raise missing_extra("train", purpose)


def _check_length(steps: int | None, minutes: float | None) -> int | None:
    if steps is not None and minutes is not None:
        raise InputError("Give either --steps or --minutes, not both.")
    if minutes is not None and not (isinstance(minutes, int | float) and 0 < minutes < math.inf):
        raise InputError(f"minutes must be a number above 0, not {minutes!r}.")
    return None if steps is None else whole_number("steps", steps, 1, MAX_STEPS)


def _folders(out: Path, first: int, seeds: int | None, resume: bool) -> dict[Path, int]:
    if seeds is None:
        if any(out.glob(f"{SEED_FOLDER}*/{RECORD}")):
            remedy = "Give the same --seeds again" if resume else "Choose another folder"
            raise InputError(f"{out} holds runs of several seeds. {remedy}.")
        return {out: first}
    if (out / RECORD).exists():
        raise InputError(f"{out} holds a run of one seed. Choose another folder.")
    count = whole_number("seeds", seeds, 1, MAX_SEEDS)
    return {out / f"{SEED_FOLDER}{seed}": seed for seed in range(first, first + count)}


def _claim_folder(folder: Path, overwrite: bool) -> None:
    if (folder / RECORD).exists() and not overwrite:
        raise InputError(
            f"{folder} holds a run already. Pass --resume to go on with it, or --overwrite."
        )
    for name in FILES:
        claim(folder / name, overwrite)


def _resumed(folder: Path, plan: RunPlan, stated: dict[str, Any], lengthened: bool) -> RunPlan:
    """The stored run, if all that the user has stated agrees with it."""
    stored, wanted, scenario, scoring = RunRecord.read(folder), *plan
    was, now = stored.model_dump(mode="json"), wanted.model_dump(mode="json")
    # We never import code that a file names, so the user must give it again.
    code = {name: was["config"][name] for name in ("instances", "wrapper") if name in was["config"]}
    stated = stated | {
        "config": stated["config"] or code,
        "selection": bool(was["selection"] or now["selection"]),
    }
    if stored.env == wanted.env and all(
        now["config"].get(name) == given for name, given in code.items()
    ):
        scenario = make_scenario(
            scenario.problem, stored.config | {name: getattr(scenario, name) for name in code}
        )
        was["config"] = scenario.config()  # with the defaults of any settings added since
    moved = {n: now["training"][n] for n in OF_THE_MACHINE if n in stated["training"]}
    was["training"] |= moved
    # The defaults may have changed since the run was started.
    now["training"] = was["training"] | {name: now["training"][name] for name in stated["training"]}
    for part in (part for part, given in stated.items() if given and was[part] != now[part]):
        name = part
        if isinstance(was[part], dict):
            name = next(
                k for k in code | was[part] | now[part] if was[part].get(k) != now[part].get(k)
            )
        is_known = stored.env == wanted.env or stored.env in environment_ids()
        command = stored.command(find_problem(stored.env)) if is_known else stored.env
        raise InputError(
            f"The run in {folder} was started with another value of `{name}`. To go on, add "
            f"--resume to its command ({command}), or train in another folder."
        )
    length = {"steps": wanted.steps, "minutes": wanted.minutes} if lengthened else {}
    training = stored.training.model_copy(update=moved)
    return RunPlan(stored.model_copy(update={**length, "training": training}), scenario, scoring)


def _remove_run(folder: Path) -> None:
    for name in FILES:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)


def _train_one(
    plan: RunPlan,
    folder: Path,
    overwrite: bool,
    is_new: bool,
    progress: bool,
    started: float | None,
) -> dict[str, Any]:
    with locked(folder):
        if is_new:  # another command may have come and gone since the first look
            _claim_folder(folder, overwrite=False)
        try:
            return _train_locked(plan, folder, overwrite, progress, started)
        except OSError as error:
            if not str(error.filename or folder).startswith(str(folder)):
                raise
            place = error.filename or folder
            raise InputError(f"Cannot write {place}: {error.strerror or error}.") from None


def _train_locked(
    plan: RunPlan, folder: Path, overwrite: bool, progress: bool, started: float | None
) -> dict[str, Any]:
    shares_screen, started = started is None, started or now()
    import torch

    from reliefzoo.training.trainer import Trainer

    threads = torch.get_num_threads()
    torch.set_num_threads(plan.record.training.threads)
    torch.set_flush_denormal(True)  # a confident policy has tiny gradients, which are slow
    try:
        trainer = Trainer(plan, folder, started)
        if overwrite:
            _remove_run(folder)
        title = f"Training seed {plan.record.seed}"
        with progress_bar(title, progress, lines_only=shares_screen) as report:
            return trainer.run(report)
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
