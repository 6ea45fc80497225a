"""Figure 5 of Li et al. (2017)."""

from collections.abc import Iterator, Sequence

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult
from reliefzoo.evaluation.dispatch.experiments import PAPER
from reliefzoo.evaluation.operation.audit import buffered_series
from reliefzoo.evaluation.papers.checks import untestable
from reliefzoo.evaluation.papers.declarations import Axis, Claim, Curve, Experiment, Figure, play
from reliefzoo.evaluation.papers.measurements import called, mean_of

WITHOUT, WITH = "no mobile stations", "with mobile stations"


def by_slot(scenario: Scenario, player: Player, seeds: Sequence[int]) -> Iterator[EpisodeResult]:
    return play(scenario, player, seeds, lambda *episode: {"buffered": buffered_series(*episode)})


FIGURE = Figure(
    5,
    "V",
    "Buffered data over time",
    Axis("Time (slots)", "in slot {}"),
    "buffered",
    "Messages waiting on phones",
    [
        Curve("none+nearest", WITHOUT, label=WITHOUT),
        Curve("primal-dual+nearest", WITH, label=WITH),
    ],
    [
        Claim(
            "Mobile stations reduce the data buffered on phones.",
            "below",
            untestable(
                "In our simulation, a station can only remove messages from phones, so the claim "
                "cannot fail.",
                called("the mean backlog without mobile stations", mean_of(WITHOUT)),
                called("the mean backlog with mobile stations", mean_of(WITH)),
            ),
        )
    ],
    measure=by_slot,
    note="The paper measured this on real hardware. We simulate it in the `operation` "
    "environment, with the policy `none+nearest` for no mobile stations and "
    "`primal-dual+nearest` for mobile stations.",
)

EXPERIMENTS = [Experiment(*PAPER, "operation", {}, episodes=30, figures=[FIGURE])]
