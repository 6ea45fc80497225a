"""The one reader of a training run's folder."""

import glob
import shlex
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_json, write_json
from reliefzoo.envs.core.migrations import has_finished_without_flag, upgrade_run_record
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import environment_ids, find_problem
from reliefzoo.envs.core.schema import Model, validate

BEST_WEIGHTS = "best.npz"
LATEST_WEIGHTS = "latest.npz"
CHECKPOINT = "latest.pt"
RECORD = "run.json"
CURVE = "curve.json"
RUN_FILES = (RECORD, CURVE, CHECKPOINT, LATEST_WEIGHTS, BEST_WEIGHTS)
TENSORBOARD = "tensorboard"
SEED_FOLDER = "seed-"
OF_THE_MACHINE = ("device", "threads")  # settings of training that change no result


class RunRecord(Model):
    """What was asked of a run."""

    format: Literal[1] = 1
    env: str
    config: dict[str, Any]
    training: dict[str, Any]
    """All of `TrainingSettings`."""
    seed: int
    steps: int | None
    minutes: float | None
    versions: dict[str, str]
    selection: dict[str, Any] = Field(default_factory=dict)
    """Any `metrics`, `maximise` or `minimise` that were given. Functions are named."""
    instances: list[str] = Field(default_factory=list)
    """The digests of any listed instances."""
    network: str | None = None
    """The name of a user's torch class."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        return validate(cls, upgrade_run_record(read_json(folder / RECORD)), str(folder / RECORD))

    def write(self, folder: Path) -> None:
        write_json(folder / RECORD, self.model_dump(mode="json"))

    def command(self, problem: Problem, has_default_settings: bool = True) -> str:
        """The command line that starts this run."""
        words = ["reliefzoo", "train", self.env.removesuffix("_v0")]
        usual = problem.configure(preset=self.config.get("preset")).config()
        for name, value in self.config.items():
            if name == "instance":
                words += ["--instance", "FILE"]
            elif name in ("preset", "instances", "wrapper"):
                words += [f"--{name}", value]
            elif value != usual.get(name):
                words += ["--set", f"{name}={'null' if value is None else value}"]
        for name, source in self.selection.get("metrics", {}).items():
            words += ["--metric", f"{name}={source}"]
        for direction in ("maximise", "minimise"):
            if direction in self.selection:
                words += [f"--{direction}", self.selection[direction]]
        if self.network:
            words += ["--network", self.network]
        words += ["--steps", str(self.steps)] if self.steps else ["--minutes", f"{self.minutes:g}"]
        if not has_default_settings:
            words += ["--config", "FILE"]
        return shlex.join([*words, "--seed", str(self.seed), "--out", "DIR"])


class Point(Model):
    """One trial of a run's network on the selection episodes."""

    steps: int = Field(ge=0)
    seconds: float = 0.0
    score: float


class Curve(Model):
    """How a run has gone so far."""

    format: Literal[1] = 1
    metric: str
    finished: bool | None = None
    curve: list[Point]

    @classmethod
    def read(cls, folder: Path) -> Self:
        return validate(cls, read_json(folder / CURVE), str(folder / CURVE))

    def write(self, folder: Path) -> None:
        write_json(folder / CURVE, self.model_dump(mode="json"))


class Training(NamedTuple):
    """What is known of how a policy was trained."""

    config: Mapping[str, Any] | None = None
    mix: Sequence[Mapping[str, Any]] = ()
    """Each case's changes to `config`, if there were several."""
    steps: int | None = None
    is_finished: bool = True
    curve: tuple[tuple[int, float], ...] = ()
    curve_metric: str | None = None
    instances: Sequence[str] = ()
    """The digests of any listed instances."""


def training_of(network: Network | None, path: Path | None) -> Training:
    """From a network's own record, and from the files of the run that `path` names or lies in.

    A run that was stopped before it saved any weights has no `network`.
    """
    known = network.info.provenance if network else {}
    mix = known.get("training", {}).get("mix") or ()
    found = Training(known.get("config"), mix, known.get("steps"))
    found = found._replace(instances=known.get("instances", ()))
    if path is None:
        return found
    if not path.is_dir():  # a file of weights may be of any point of the run, and has no curve
        with suppress(InputError):
            return found._replace(config=found.config or RunRecord.read(path.parent).config)
        return found
    record, curve = _read_sound_files(path)
    points = curve.curve if curve else []
    steps = max([found.steps or 0, _latest_steps(path), *(point.steps for point in points)])
    return found._replace(
        config=record.config if record else found.config,
        steps=steps,
        is_finished=_is_finished(record, curve, steps),
        curve=tuple((point.steps, point.score) for point in points),
        curve_metric=curve.metric if curve else None,
    )


def _read_sound_files(folder: Path) -> tuple[RunRecord | None, Curve | None]:
    """None for a file that is absent or damaged: the weights beside it still play."""
    found: dict[str, Any] = {}
    for name, read in ((RECORD, RunRecord.read), (CURVE, Curve.read)):
        try:
            if (folder / name).exists():
                found[name] = read(folder)
        except InputError as error:
            warnings.warn(f"{error} The run is scored without that file.", stacklevel=1)
    return found.get(RECORD), found.get(CURVE)


def _latest_steps(folder: Path) -> int:
    with suppress(InputError):
        return int(Network.load(folder / LATEST_WEIGHTS).info.provenance.get("steps", 0))
    return 0


def _is_finished(record: RunRecord | None, curve: Curve | None, steps: int) -> bool:
    if record and steps < (record.steps or 1):
        return False
    if curve and curve.finished is not None:
        return curve.finished
    if record and curve:
        last = (curve.curve[-1].steps, curve.curve[-1].seconds) if curve.curve else None
        return has_finished_without_flag(last, steps, record.minutes)
    return True


def seed_runs(folder: Path) -> list[Path]:
    """The runs within a folder of several seeds, also those that have no weights yet."""
    runs = sorted(folder.glob(f"{SEED_FOLDER}*"))
    return [run for run in runs if (run / RECORD).exists() or (run / BEST_WEIGHTS).exists()]


def needs_a_class(text: str) -> bool:
    """Whether a path, which may hold `{task}`, names weights or runs of a user's network."""
    for path in map(Path, glob.glob(glob.escape(text).replace("{task}", "*"))):  # noqa: PTH207
        for file in (path, *(run / BEST_WEIGHTS for run in (path, *seed_runs(path)))):
            if file.suffix == ".npz" and file.is_file() and Network.load(file).info.module:
                return True
    return False


def seed_records(folder: Path) -> dict[Path, RunRecord]:
    """The records of `seed_runs` that can be read."""
    records = {}
    for run in seed_runs(folder):
        with suppress(InputError):
            records[run] = RunRecord.read(run)
    return records


def differences(records: Iterable[RunRecord]) -> list[str]:
    """What the runs differ in, besides their seed. Runs of one method differ in nothing."""
    asked = [_asked_of(record) for record in records]
    keys = dict.fromkeys(key for each in asked for key in each)
    differing = [key for key in keys if any(each.get(key) != asked[0].get(key) for each in asked)]
    return list(dict.fromkeys(name for _, name in differing))


def _asked_of(record: RunRecord) -> dict[tuple[str, str], Any]:
    """By the part of the record, and the name there."""
    config = record.config
    if record.env in environment_ids():  # a setting that the record leaves out had its default
        defaults = find_problem(record.env).settings.model_construct()
        config = defaults.model_dump(mode="json") | config
    ignored = (*OF_THE_MACHINE, "steps")  # these steps are only a default for the run's own
    parts = {
        "run": record.model_dump(include={"env", "steps", "minutes", "instances", "network"}),
        "config": config,
        "training": {k: v for k, v in record.training.items() if k not in ignored},
        "selection": record.selection,
    }
    return {(part, name): value for part, own in parts.items() for name, value in own.items()}


def finished_by_seed(folder: Path) -> dict[Path, bool]:
    """Whether each of `seed_runs` has finished. Those that have must be of one method."""
    found = {run: training_of(None, run).is_finished for run in seed_runs(folder)}
    if differing := differences(r for run, r in seed_records(folder).items() if found[run]):
        raise InputError(
            f"The runs in {folder} differ in more than their seed: in {', '.join(differing)}. Give "
            "each run's own folder, or keep one method in a folder."
        )
    return found
