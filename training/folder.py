"""A run's folder, and the record in it of what was asked for."""

import shlex
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field

from reliefzoo.baselines.core.networks.runs import BEST_WEIGHTS, CURVE, LATEST_WEIGHTS, RECORD
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_json, write_json
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.schema import Model, validate
from reliefzoo.evaluation.core.engine.scoring import Scoring
from reliefzoo.training.settings import TrainingSettings, training_settings

CHECKPOINT = "latest.pt"
TENSORBOARD = "tensorboard"
FILES = (RECORD, CURVE, CHECKPOINT, LATEST_WEIGHTS, BEST_WEIGHTS)


class RunRecord(Model):
    format: Literal[1] = 1
    env: str
    config: dict[str, Any]
    training: TrainingSettings
    seed: int
    steps: int | None
    minutes: float | None
    versions: dict[str, str]
    selection: dict[str, Any] = Field(default_factory=dict)
    """Any `metrics`, `maximise` or `minimise` that were given. Functions are named."""
    instances: list[str] = Field(default_factory=list)
    """The digests of any listed instances."""

    def command(self, problem: Problem, has_default_settings: bool = True) -> str:
        """The command line that starts this run."""
        config, preset = self.config, self.config.get("preset")
        words = ["reliefzoo", "train", self.env.removesuffix("_v0")]
        words += ["--instance", "FILE"] * ("instance" in config)
        usual = problem.configure(preset=preset).config()
        for name, value in config.items():
            if name in ("preset", "instances", "wrapper"):
                words += [f"--{name}", value]
            elif name != "instance" and value != usual.get(name):
                words += ["--set", f"{name}={'null' if value is None else value}"]
        for name, value in self.selection.items():
            pairs = (
                [f"{n}={source}" for n, source in value.items()] if name == "metrics" else [value]
            )
            words += [
                word for pair in pairs for word in (f"--{name.replace('metrics', 'metric')}", pair)
            ]
        words += ["--steps", str(self.steps)] if self.steps else ["--minutes", f"{self.minutes:g}"]
        if not has_default_settings:
            words += ["--config", "FILE"]
        return shlex.join([*words, "--seed", str(self.seed), "--out", "DIR"])

    def write(self, folder: Path) -> None:
        write_json(folder / RECORD, self.model_dump(mode="json"))

    @classmethod
    def read(cls, folder: Path) -> Self:
        if not (folder / RECORD).exists():
            raise InputError(
                f"{folder} holds no run to resume. Check --out, or leave out --resume."
            )
        return validate(cls, read_json(folder / RECORD), str(folder / RECORD))


class RunPlan(NamedTuple):
    """A run's record, with the objects that it names."""

    record: RunRecord
    scenario: Scenario
    scoring: Scoring

    def command(self) -> str:
        is_default = self.record.training == training_settings(self.scenario, {})
        return self.record.command(self.scenario.problem, is_default)
