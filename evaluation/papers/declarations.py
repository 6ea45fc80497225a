"""How a problem's `experiments.py` declares its papers, figures and claims."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import environment_ids, find_problem
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult, play_episodes
from reliefzoo.evaluation.core.engine.planner import Measure
from reliefzoo.evaluation.papers.checks import Check
from reliefzoo.evaluation.papers.measurements import PLAIN, Unit


def play(
    scenario: Scenario,
    player: Player,
    seeds: Sequence[int],
    more: Callable[[Any, Any], dict[str, Any]] = lambda instance, plan: {},
) -> Iterator[EpisodeResult]:
    """The usual measure: audited metrics, the policy's CPU `seconds`, and what `more` finds."""
    for instance, plan, result in play_episodes(scenario, player, seeds):
        yield result._replace(
            metrics={**result.metrics, "seconds": result.seconds, **more(instance, plan)}
        )


def play_warm(scenario: Scenario, player: Player, seeds: Sequence[int]) -> Iterator[EpisodeResult]:
    """For timings: like `play`, after an episode that loads the kernels."""
    played = play(scenario, player, [seeds[0], *seeds])
    next(played)
    return played


@dataclass(frozen=True)
class Curve:
    policy: str
    title: str = ""
    """For readers, in the paper's words where it has some. By default, the policy."""
    about: str = ""
    """What it is, for the list at the head of the paper's report."""
    label: str = ""
    """For claims and CSV files. By default, the policy."""
    metric: str = ""
    """By default, the figure's."""
    config: Mapping[str, Any] = field(default_factory=dict)
    times: float = 1.0
    episodes: int | None = None
    """Fewer than the figure's, for a slow solver."""
    measure: Measure | None = None
    """By default, the figure's."""
    style: Literal["line", "bound", "table only"] = "line"

    @property
    def name(self) -> str:
        return self.label or self.policy


class Axis(NamedTuple):
    """A figure's x axis.

    Each value sets the named setting, or gives settings through a function. With no setting, the
    metric is itself a list: one entry per value, or per round if there are no values.
    """

    label: str
    phrase: str
    """Names a point in a sentence, as in "with {} stations"."""
    setting: str | Callable[[Any], Mapping[str, Any]] | None = None
    values: Sequence[float] = ()

    @property
    def subject(self) -> str:
        """For a title: the label without its unit or its capital."""
        name = re.split(r" \(|:", self.label)[0]
        return name[0].lower() + name[1:]


class Claim(NamedTuple):
    text: str
    """What the paper says, in our words."""
    stated: float | str
    check: Check
    note: str = ""
    """What a reader needs to weigh the verdict. It holds for any seed."""
    section: str = ""
    """By default, the figure's."""


@dataclass(frozen=True)
class Figure:
    number: int
    section: str
    title: str
    axis: Axis
    metric: str
    label: str
    """For the y axis, with its unit."""
    curves: Sequence[Curve]
    claims: Sequence[Claim]
    config: Mapping[str, Any] = field(default_factory=dict)
    panels: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {"": {}})
    """Scenarios side by side, with the settings of each."""
    measure: Measure = play
    unit: Unit = PLAIN
    published: Mapping[str, Mapping[float, float]] = field(default_factory=dict)
    """The numbers that the paper's text gives, by curve and point."""
    note: str = ""
    map_panels: Sequence[str] = ()
    """The panels in which a user's real map replaces the stand-in."""
    episodes: int | None = None
    """By default, the experiment's."""
    supplement: str = ""
    """A word for file names, if this is our extension of the paper's figure."""
    added_curves: Sequence[Curve] = (Curve(""),)
    """The curves that each added policy gets. Their titles and labels follow its name."""


class Experiment(NamedTuple):
    """One paper's figures on one problem."""

    paper: str
    authors: str
    """As in "Li et al. (2017)"."""
    citation: str
    env: str
    config: Mapping[str, Any]
    episodes: int
    figures: Sequence[Figure]
    note: str = ""


def all_experiments() -> list[Experiment]:
    problems = (find_problem(env) for env in environment_ids())
    return [each for problem in problems for each in problem.part("experiments") or ()]
