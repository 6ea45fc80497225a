"""Figure 5 of Li et al. (2017)."""

from collections.abc import Iterator, Sequence

from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.dispatch.experiments import CITATION
from reliefzoo.evaluation.operation.audit import buffered_series
from reliefzoo.evaluation.papers.checks import above
from reliefzoo.evaluation.papers.declarations import (
    Claim,
    Curve,
    Experiment,
    Figure,
    Numbers,
    Sweep,
    play,
)

WITHOUT, WITH = "no mobile stations", "with mobile stations"


def by_slot(scenario: Scenario, policy: str, seeds: Sequence[int]) -> Iterator[Numbers]:
    return play(scenario, policy, seeds, lambda *episode: {"buffered": buffered_series(*episode)})


FIGURE = Figure(
    5,
    "Buffered data over time",
    Sweep("Time (slots)"),
    "buffered",
    "Messages waiting on phones",
    [Curve("none+nearest", WITHOUT), Curve("primal-dual+nearest", WITH)],
    [Claim("Mobile stations reduce the data buffered on phones.", "below", above(WITHOUT, WITH))],
    measure=by_slot,
    note="The paper measured hardware. The `operation` environment stands in for it.",
)

EXPERIMENTS = [Experiment("li2017", CITATION, "operation", {}, episodes=30, figures=[FIGURE])]
