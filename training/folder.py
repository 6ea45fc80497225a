"""A run's folder, and the record in it of what was asked for."""

import shlex
from pathlib import Path
from typing import Any, Literal, Self

from reliefzoo.baselines.core.policies.specs import BEST_WEIGHTS
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_json, write_json
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.schema import Model, validate
from reliefzoo.evaluation.core.runs import CURVE, RECORD
from reliefzoo.training.settings import TrainingSettings, training_settings

CHECKPOINT = "latest.pt"
LATEST_WEIGHTS = "latest.npz"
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

    @property
    def scenario(self) -> Scenario:
        return make_scenario(self.env, self.config)

    def command(self) -> str:
        """The command line that starts this run."""
        scenario = self.scenario
        words = ["reliefzoo", "train", self.env.removesuffix("_v0")]
        words += ["--preset", scenario.preset] if scenario.preset else ["--instance", "FILE"]
        usual = scenario.problem.configure(preset=scenario.preset).config()
        for name, value in self.config.items():
            if name not in ("preset", "instance") and value != usual.get(name):
                words += ["--set", f"{name}={'null' if value is None else value}"]
        words += ["--steps", str(self.steps)] if self.steps else ["--minutes", f"{self.minutes:g}"]
        if self.training != training_settings(scenario, {}):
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
