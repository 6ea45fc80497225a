"""The one reader of a training run's folder."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ConfigDict, Field

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_json
from reliefzoo.envs.core.schema import Model, validate

BEST_WEIGHTS = "best.npz"
RECORD = "run.json"
CURVE = "curve.json"
LATEST_WEIGHTS = "latest.npz"
SEED_FOLDER = "seed-"
OF_THE_MACHINE = ("device", "threads")  # settings of training that change no result


def warn_of_unlike_runs(folder: Path) -> None:
    """Runs in one folder are averaged as seeds of one method, so they should differ in no more."""
    asked = []
    for file in sorted(folder.glob(f"{SEED_FOLDER}*/{RECORD}")):
        if record := _read(_Record, file, quietly=True):
            training = {k: v for k, v in record.training.items() if k not in OF_THE_MACHINE}
            asked.append(
                {**record.config, **training, **record.model_dump(exclude={"config", "training"})}
            )
    keys = dict.fromkeys(key for each in asked for key in each)
    if differing := [key for key in keys if _differs(key, asked)]:
        warnings.warn(
            f"The runs in {folder} differ in more than their seed: in {', '.join(differing)}. They "
            "still count as runs of one method.",
            stacklevel=1,
        )


def _differs(key: str, records: list[dict[str, Any]]) -> bool:
    """A record from before a setting existed agrees with those that have the setting off."""
    first, *others = (each[key] for each in records if key in each)
    return any(value != first for value in others) or (
        len(others) + 1 < len(records) and bool(first)
    )


class _Lenient(Model):
    model_config = ConfigDict(extra="ignore")


class _Record(_Lenient):
    env: str
    config: dict[str, Any]
    training: dict[str, Any]
    steps: int | None
    minutes: float | None


class _Point(_Lenient):
    steps: int = Field(ge=0)
    seconds: float = 0.0
    score: float


class _Curve(_Lenient):
    metric: str
    curve: list[_Point]
    finished: bool | None = None


class Training(NamedTuple):
    """What is known of how a policy was trained."""

    config: Mapping[str, Any] | None = None
    is_mix: bool = False
    steps: int | None = None
    is_finished: bool = True
    curve: tuple[tuple[int, float], ...] = ()
    curve_metric: str | None = None


def training_of(network: Network, path: Path | None) -> Training:
    """From a network's own record, and from the files of the run that `path` names or lies in."""
    known = network.info.provenance
    found = Training(
        known.get("config"), bool(known.get("training", {}).get("mix")), known.get("steps")
    )
    if path is None:
        return found
    if not path.is_dir():  # a file of weights may be of any point of the run, and has no curve
        record = _read(_Record, path.with_name(RECORD), quietly=True)
        return found._replace(config=found.config or (record and record.config))
    folder = path
    record, curve = _read(_Record, folder / RECORD), _read(_Curve, folder / CURVE)
    points = curve.curve if curve else []
    steps = max([found.steps or 0, *(point.steps for point in points)])
    is_finished = curve.finished if curve else None
    if is_finished is None and record and points:  # earlier releases did not record it
        is_finished = (
            steps >= record.steps
            if record.steps
            else points[-1].seconds > 48 * (record.minutes or 0)
        )
    return found._replace(
        config=record.config if record else found.config,
        steps=steps,
        is_finished=is_finished is not False,
        curve=tuple((point.steps, point.score) for point in points),
        curve_metric=curve and curve.metric,
    )


def _read(model: Any, file: Path, quietly: bool = False) -> Any:
    """None if the file is absent or damaged: the weights beside it still play."""
    try:
        return validate(model, read_json(file), str(file)) if file.exists() else None
    except InputError as error:
        if not quietly:
            warnings.warn(f"{error} The run is scored without that file.", stacklevel=1)
        return None
