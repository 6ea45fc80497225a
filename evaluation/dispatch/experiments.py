"""Figures 6 to 11 of Li et al. (2017)."""

import math

from reliefzoo.evaluation.papers.checks import (
    about,
    above,
    calibrated,
    close_to,
    falls,
    gap,
    levels_off,
    rises,
    steady,
)
from reliefzoo.evaluation.papers.declarations import Claim, Curve, Experiment, Figure, Sweep
from reliefzoo.evaluation.papers.measurements import Quantity, mean_of, ratio

CITATION = (
    "Li, Miyazaki, Wang, Guo and Zhuang, “Vehicle-Assist Resilient Information and Network System "
    "for Disaster Management”, IEEE TETC 5(3), 2017."
)
ONLINE, SCALED, BEST, FLOOR = "primal-dual", "primal-dual-scaled", "best offline", "lower bound"
_SOLVED = 10
_OPTIMUM = [
    Curve("offline", BEST, episodes=_SOLVED),
    Curve("offline", "proven bound", "bound", episodes=_SOLVED),
]
_CURVES = [
    *map(Curve, (ONLINE, "greedy", "fixed")),
    Curve("paced", "paced (ours)"),
    Curve("offline", FLOOR, times=(math.e - 1) / math.e, episodes=_SOLVED),
    *_OPTIMUM,
]
_ALL = (ONLINE, "greedy", "fixed", BEST)
_ABOVE_FLOOR = Claim(
    "Algorithm 1 stays above the lower bound.", "always above", above(ONLINE, FLOOR)
)
_SIDE = "The paper omits the map's size, and we inferred it from this result."


def _figure(
    number: int, sweep: Sweep, claims: list[Claim], curves: list[Curve] = _CURVES
) -> Figure:
    title = f"Total weight against {sweep.subject}"
    return Figure(number, title, sweep, "total_weight", "Total weight", curves, claims)


def _times(curve: str, at: float | None = None) -> Quantity:
    return ratio(mean_of(ONLINE, at), mean_of(curve, at))


FIGURES = [
    _figure(
        6,
        Sweep("Communities", "communities", (10, 20, 30, 40, 50)),
        [
            Claim("Every scheme gains from more communities.", "all rise", rises(*_ALL)),
            Claim("Algorithm 1 falls short of the optimum.", "below", above(BEST, ONLINE)),
            _ABOVE_FLOOR,
            Claim(
                "Algorithm 1 gains this many times what Greedy does.", 1.4, about(_times("greedy"))
            ),
            Claim("It gains this many times what fixed tours do.", 3.7, about(_times("fixed"))),
        ],
    ),
    _figure(
        7,
        Sweep("Stations", "stations", (2, 4, 6, 8, 10)),
        [
            Claim("More stations gain more.", "all rise", rises(*_ALL)),
            Claim(
                "Algorithm 1's total weight with 2 stations.",
                69.4,
                calibrated(about(mean_of(ONLINE, 2)), _SIDE),
            ),
            Claim(
                "With 2 stations it gains this many times what Greedy does.",
                1.9,
                about(_times("greedy", 2)),
            ),
            Claim(
                "Algorithm 1's total weight with 10 stations.",
                291.9,
                calibrated(about(mean_of(ONLINE, 10)), _SIDE),
            ),
            Claim("Greedy's total weight with 10 stations.", 241, about(mean_of("greedy", 10))),
            _ABOVE_FLOOR,
        ],
    ),
    _figure(
        8,
        Sweep("Budget per station (map units)", "budget", (60, 70, 80, 90, 100)),
        [
            Claim(
                "The optimum, and so the lower bound, ignores the budget.",
                "no change",
                steady(BEST),
            ),
            Claim("Algorithm 1 gains from a larger budget.", "rises", rises(ONLINE)),
        ],
    ),
    _figure(
        9,
        Sweep("Share of communities with a task", "task_share", (0.2, 0.4, 0.6, 0.8, 1.0)),
        [
            Claim("Every scheme gains from more tasks.", "all rise", rises(*_ALL)),
            Claim("The optimum rises ever more slowly.", "levels off", levels_off(BEST)),
            Claim(
                "Greedy is under the lower bound unless every community has a task.",
                "always below",
                above(FLOOR, "greedy", where=lambda share: share < 1),
            ),
            _ABOVE_FLOOR,
        ],
    ),
    _figure(
        10,
        Sweep("Mean task weight", "mean_weight", (0.5, 1.0, 1.5, 2.0, 2.5)),
        [
            Claim("Every scheme gains from heavier tasks.", "all rise", rises(*_ALL)),
            Claim("Algorithm 1 is always close to the optimum.", "close", close_to(ONLINE, BEST)),
            Claim(
                "Its lead over the other schemes widens.",
                "rises",
                rises(gap(ONLINE, "greedy"), gap(ONLINE, "fixed")),
            ),
        ],
    ),
    _figure(
        11,
        Sweep(
            "Scaling ε of a budget of 90",
            lambda e: {"epsilon": e, "budget": 90 * e},
            (1.0, 1.2, 1.5, 2.0, 3.0),
        ),
        [
            Claim("Algorithm 2 gains as ε grows.", "rises", rises(SCALED)),
            Claim("Its gap to the optimum narrows.", "falls", falls(gap(BEST, SCALED))),
        ],
        [Curve(SCALED), *_OPTIMUM],
    ),
]

EXPERIMENTS = [
    Experiment(
        "li2017",
        CITATION,
        "dispatch",
        {"preset": "paper", "time_limit": 120},
        episodes=30,
        figures=FIGURES,
        note="The best plan that `offline` finds stands for the optimum, and is shown with its "
        "proven bound. The lower bound is (e − 1)/e of it. The paper's text gives no points for "
        "Figures 6, 9, 10 and 11; those are ours.",
    )
]
