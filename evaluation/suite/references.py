"""The published results: each reference policy's score in each test episode of a task."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from reliefzoo.envs.core.files import read_json, write_json
from reliefzoo.envs.core.schema import Model, validate

FOLDER = Path(__file__).parent / "published"


class RunScores(Model):
    """One rule, or one trained network."""

    scores: list[float]
    """By test seed."""
    curve: list[tuple[int, float]] = Field(default_factory=list)
    """Steps of training, and the score on the selection episodes."""


class Entry(Model):
    """A policy's results on one task."""

    control: str
    runs: list[RunScores]
    about: str = ""
    """How it was trained."""
    varies: str = ""
    """The policy of which this is an ablation."""
    marks: list[str] = Field(default_factory=list)
    """What sets its training apart from the references'."""
    is_shipped: bool = False
    """Whether it plays a shipped network. That is a copy of a learner's run, so it has no rank."""
    unsampled: bool = False
    """Whether it is a user's model that took its best action where all agents act at once."""


class References(Model):
    format: Literal[1] = 1
    one: str
    """The best hand-made central rule when the task was released. Its relative score is 1."""
    papers: str
    """The papers' best rule."""
    local: str = ""
    """The best hand-made rule on local knowledge, where that is what agents have."""
    policies: dict[str, Entry]
    bounds: list[float] = Field(default_factory=list)
    """By test seed, where a solver proves one: a score that no plan can pass."""

    @classmethod
    def of(cls, task: str) -> Self:
        path = FOLDER / f"{task}.json"
        return validate(cls, read_json(path), str(path))

    def write(self, task: str) -> None:
        stored = self.model_dump(mode="json", exclude_defaults=True)
        write_json(FOLDER / f"{task}.json", {"format": self.format, **stored})
