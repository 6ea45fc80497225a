"""The public functions. They check their input before torch is imported, which takes seconds."""

from __future__ import annotations

import math
import shutil
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliefzoo.baselines.core.solvers.clock import now
from reliefzoo.envs.core.errors import InputError, missing_extra, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, check_name, claim, locked
from reliefzoo.evaluation.commands.evaluating import SEED_FOLDER, versions
from reliefzoo.evaluation.core.engine.workers import progress_bar, run_jobs
from reliefzoo.evaluation.core.runs import RECORD
from reliefzoo.evaluation.suite.tasks import config_for, scenario_for
from reliefzoo.training.folder import FILES, TENSORBOARD, RunRecord
from reliefzoo.training.settings import MAX_STEPS, stated_settings, training_settings

if TYPE_CHECKING:
    from reliefzoo.training.vec_env import VecEnv

MAX_SEEDS = 1000
_OF_THE_MACHINE = ("device", "threads")  # settings that a run may change when it resumes
_MAX_SEED = 2**32 - 1 - MAX_SEEDS  # NumPy's legacy generator, which Stable-Baselines3 seeds


def train(
    env: str,
    out: PathLike,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    training: Mapping[str, Any] | PathLike | None = None,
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
    within `out`. `config` takes `preset`, `instance` and settings.
    """
    started = now()
    config = {k: v for k, v in config.items() if v is not None or k not in ("preset", "instance")}
    scenario = scenario_for(env, config)
    steps = _check_length(steps, minutes)
    settings = training_settings(scenario, training or {})
    first = 0 if seed is None else whole_number("seed", seed, 0, _MAX_SEED)
    if resume and overwrite:
        raise InputError("Give either --resume or --overwrite, not both.")
    require_torch("Training")

    wanted = RunRecord(
        env=scenario.problem.id,
        config=scenario.config(),
        training=settings,
        seed=first,
        steps=steps or (None if minutes else settings.steps),
        minutes=minutes,
        versions=versions("torch", "stable-baselines3", "sb3-contrib"),
    )
    chosen = stated_settings(training or {})
    stated = {"env": True, "config": config, "training": chosen, "seed": seed is not None}
    runs = {}
    check_name(Path(out) / RECORD)
    for folder, run_seed in _folders(Path(out), first, seeds, resume).items():
        record = wanted.model_copy(update={"seed": run_seed})
        if resume and (seeds is None or (folder / RECORD).exists()):
            record = _resumed(folder, record, stated, lengthened=bool(steps or minutes))
            _claim_folder(folder, overwrite=True)
        elif not resume:
            _claim_folder(folder, overwrite)
        runs[folder] = record

    alone = len(runs) == 1 and ray is None
    work = [
        (
            record,
            folder.absolute() if ray else folder,
            overwrite,
            # Not on Ray, where a job whose worker has died starts again in its own folder.
            not (overwrite or resume or ray),
            progress,
            started if alone else None,
        )
        for folder, record in runs.items()
    ]
    finished = dict(run_jobs(_train_one, work, jobs, ray))
    return {
        "format": FORMAT,
        "env": scenario.problem.name,
        "metric": next(iter(runs.values())).scenario.settings.headline,
        "runs": [finished[index] for index in range(len(work))],
    }


def make_vec_env(env: str, num_envs: int = 1, *, play: str = "turns", **config: Any) -> VecEnv:
    """A VecEnv for Stable-Baselines3's `PPO` and `MaskablePPO`, with one policy for all agents.

    With `play="simultaneous"`, it has a slot for each agent of each of the `num_envs` environments.
    """
    require_torch("A Stable-Baselines3 VecEnv")
    from reliefzoo.training.vec_env import VecEnv

    problem, config = config_for(env, config)
    return VecEnv(problem, num_envs, play=play, **config)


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


def _resumed(
    folder: Path, wanted: RunRecord, stated: dict[str, Any], lengthened: bool
) -> RunRecord:
    """The stored record, if all that the user has stated agrees with it."""
    stored = RunRecord.read(folder)
    was, now = stored.model_dump(mode="json"), wanted.model_dump(mode="json")
    was["config"] = stored.scenario.config()  # with the defaults of any settings added since
    moved = {n: now["training"][n] for n in _OF_THE_MACHINE if n in stated["training"]}
    was["training"] |= moved
    # The defaults may have changed since the run was started.
    now["training"] = was["training"] | {name: now["training"][name] for name in stated["training"]}
    for part in (part for part, given in stated.items() if given and was[part] != now[part]):
        name = part
        if isinstance(was[part], dict):
            name = next(k for k in was[part] | now[part] if was[part].get(k) != now[part].get(k))
        raise InputError(
            f"The run in {folder} was started with another {name}. Resume it as it was "
            f"({stored.command()}), or train in another folder."
        )
    length = {"steps": wanted.steps, "minutes": wanted.minutes} if lengthened else {}
    return stored.model_copy(
        update={**length, "training": stored.training.model_copy(update=moved)}
    )


def _train_one(
    record: RunRecord,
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
            return _train_locked(record, folder, overwrite, progress, started)
        except OSError as error:
            if not str(error.filename or folder).startswith(str(folder)):
                raise
            place = error.filename or folder
            raise InputError(f"Cannot write {place}: {error.strerror or error}.") from None


def _train_locked(
    record: RunRecord, folder: Path, overwrite: bool, progress: bool, started: float | None
) -> dict[str, Any]:
    shares_screen, started = started is None, started or now()
    import torch

    from reliefzoo.training.trainer import Trainer

    threads = torch.get_num_threads()
    torch.set_num_threads(record.training.threads)
    torch.set_flush_denormal(True)  # a confident policy has tiny gradients, which are slow
    try:
        trainer = Trainer(record, folder, started)
        if overwrite:
            for name in FILES:
                (folder / name).unlink(missing_ok=True)
            shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
        title = f"Training seed {record.seed}"
        with progress_bar(title, progress, lines_only=shares_screen) as report:
            return trainer.run(report)
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
