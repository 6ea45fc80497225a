"""Figures 7 to 11 of Guo and Huang (2009), each in its four scenarios."""

from collections.abc import Iterator, Sequence

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.papers.checks import close_to, levels_off, panels_above, rises, within
from reliefzoo.evaluation.papers.declarations import (
    Claim,
    Curve,
    Experiment,
    Figure,
    Numbers,
    Sweep,
    play,
)
from reliefzoo.evaluation.papers.measurements import Panels, Quantity, mean_of
from reliefzoo.evaluation.relay.audit import step_scores

CITATION = (
    "Guo and Huang, “On Coverage and Capacity for Disaster Area Wireless Networks Using Mobile "
    "Relays”, 2009."
)
A, B, C, D = (
    "(a) 1 corner, flat",
    "(b) 4 corners, flat",
    "(c) 1 corner, Table 1",
    "(d) 4 corners, Table 1",
)
SCENARIOS = {
    A: {"corners": 1, "intensity": "flat"},
    B: {"corners": 4, "intensity": "flat"},
    C: {"corners": 1, "intensity": "table"},
    D: {"corners": 4, "intensity": "table"},
}
_ONE_OVER_FOUR = [(A, B), (C, D)]
_CAPACITY = Sweep("Capacity (responders per relay)", "capacity", range(2, 17, 2))
_RELAYS = Sweep("Relays", "relays", range(2, 11))


def by_step(scenario: Scenario, policy: str, seeds: Sequence[int]) -> Iterator[Numbers]:
    return play(scenario, policy, seeds, step_scores)


def _episodes(panels: Panels, *titles: str) -> list[Floats]:
    """The optimum's coverage per step, for each episode."""
    columns = [column for title in titles or panels for column in panels[title]["ces"].values.T]
    return [column[~np.isnan(column)] for column in columns]


def _share_fully_covered(step: int) -> Quantity:
    return lambda panels: float(np.mean([steps[step] == 1 for steps in _episodes(panels)]))


def _smallest_dip(panels: Panels) -> float:
    def dip(steps: Floats) -> float:
        return float(min(steps[0], steps[-1]) - np.array_split(steps, 3)[1].mean())

    return min(
        float(np.mean([dip(steps) for steps in _episodes(panels, title)])) for title in panels
    )


def _extra_swing_in_c(panels: Panels) -> float:
    swings = {t: np.mean([np.abs(np.diff(s)).mean() for s in _episodes(panels, t)]) for t in panels}
    return float(swings.pop(C) / max(swings.values()))


def _least_coverage(relays: int, *titles: str) -> Quantity:
    return lambda panels: min(mean_of("ces", relays, title)(panels) for title in titles)


def _spread_at_least_capacity(panels: Panels) -> float:
    means = [mean_of("gica", 2, title)(panels) for title in panels]
    return max(means) / min(means) - 1


def _coverage(number: int, sweep: Sweep, claims: list[Claim]) -> Figure:
    per_step = sweep.setting is None
    near = Claim("GICO is close to the optimal CES.", "close", close_to("gico", "ces", per_step))
    return Figure(
        number,
        f"Coverage against {sweep.subject}",
        sweep,
        "coverage",
        "Coverage",
        [Curve("gico"), Curve("ces")],
        [near, *claims],
        panels=SCENARIOS,
        percent=True,
        measure=by_step if per_step else play,
        note="Late steps average the episodes that last so long." * per_step,
    )


def _throughput(number: int, sweep: Sweep, claims: list[Claim]) -> Figure:
    near = Claim("GICA is close to the optimum.", "close", close_to("gica", "optimal"))
    return Figure(
        number,
        f"Throughput against {sweep.subject}",
        sweep,
        "throughput_mbps",
        "Throughput (Mbit/s)",
        [Curve("gica"), Curve("optimal")],
        [near, *claims],
        config={"objective": "throughput"},
        panels=SCENARIOS,
    )


FIGURES = [
    _coverage(
        7,
        Sweep("Time (steps)"),
        [
            Claim(
                "Coverage is full at the start: the share of such episodes.",
                1,
                within(_share_fully_covered(0), low=1),
            ),
            Claim(
                "Coverage is full at the end: the share of such episodes.",
                1,
                within(_share_fully_covered(-1), low=1),
            ),
            Claim(
                "Coverage dips in between: the smallest scenario's dip in the middle third.",
                "dips",
                within(_smallest_dip, low=0.01),
            ),
            Claim(
                "Scenario (c) swings most: its mean change per step over the next largest.",
                "above 1",
                within(_extra_swing_in_c, low=1),
            ),
        ],
    ),
    _coverage(
        8,
        _CAPACITY,
        [
            Claim("Coverage rises with capacity.", "both rise", rises("gico", "ces")),
            Claim("It rises ever more slowly.", "levels off", levels_off("gico", "ces")),
        ],
    ),
    _coverage(
        9,
        _RELAYS,
        [
            Claim("Coverage rises with more relays.", "both rise", rises("gico", "ces")),
            Claim(
                "From one corner, coverage nears 1 with more than 6 relays.",
                "near 1",
                within(_least_coverage(7, A, C), low=0.97),
            ),
            Claim(
                "From four corners, it nears 1 with 10.",
                "near 1",
                within(_least_coverage(10, B, D), low=0.97),
            ),
            Claim(
                "With few relays, one corner is better than four.",
                "above",
                panels_above("gico", _ONE_OVER_FOUR, lambda relays: relays <= 5),
            ),
        ],
    ),
    _throughput(
        10,
        _RELAYS,
        [
            Claim("Throughput rises with more relays.", "both rise", rises("gica", "optimal")),
            Claim("It rises ever more slowly.", "levels off", levels_off("gica", "optimal")),
            Claim(
                "With few relays, one corner is better than four.",
                "above",
                panels_above("gica", _ONE_OVER_FOUR, lambda relays: relays <= 5),
            ),
        ],
    ),
    _throughput(
        11,
        _CAPACITY,
        [
            Claim("Throughput rises with capacity.", "both rise", rises("gica", "optimal")),
            Claim("It rises ever more slowly.", "levels off", levels_off("gica", "optimal")),
            Claim(
                "At small capacity the scenarios are alike: the largest share between two.",
                "similar",
                within(_spread_at_least_capacity, high=0.05),
            ),
            Claim(
                "At large capacity, one corner is better than four.",
                "above",
                panels_above("gica", _ONE_OVER_FOUR, lambda capacity: capacity >= 10),
            ),
        ],
    ),
]

EXPERIMENTS = [
    Experiment(
        "guo2009",
        CITATION,
        "relay",
        {"preset": "paper", "time_limit": 600},
        episodes=10,
        figures=FIGURES,
        note="The paper only sketches how responders move, and gives no number of trials; "
        "both are ours.",
    )
]
