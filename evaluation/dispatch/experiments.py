"""Figures 6 to 11 of Li et al. (2017)."""

import math
from collections.abc import Callable
from dataclasses import replace

from reliefzoo.evaluation.papers.checks import (
    Check,
    about,
    above,
    by_reading,
    calibrated,
    change_in,
    close_to,
    falls,
    gap,
    levels_off,
    rises,
    steady,
    untestable,
)
from reliefzoo.evaluation.papers.declarations import Axis, Claim, Curve, Experiment, Figure
from reliefzoo.evaluation.papers.measurements import (
    Panel,
    Quantity,
    Series,
    excess,
    mean_of,
    ratio,
)

PAPER = (
    "li2017",
    "Li et al. (2017)",
    "Li, Miyazaki, Wang, Guo and Zhuang, “Vehicle-Assist Resilient Information and Network System "
    "for Disaster Management”, IEEE TETC 5(3), 2017.",
)
ONLINE, SCALED, BEST, FLOOR = "primal-dual", "primal-dual-scaled", "best offline", "lower bound"
_SOLVED = 10
_BEST = Curve(
    "offline",
    "optimal (best found)",
    "The best plan that `offline` finds with all tasks known. It stands for the paper's optimum.",
    BEST,
    episodes=_SOLVED,
    style="bound",
)
_BOUND = Curve(
    "offline",
    "upper bound",
    "Ours: no plan can score more.",
    "proven bound",
    "bound",
    episodes=_SOLVED,
    style="table only",
)
_GREEDIES = {
    "Each task goes to the nearest station": Curve(
        "greedy",
        "Greedy",
        "`greedy`. The paper says only that the heaviest tasks are assigned. Here each goes to the "
        "nearest free station.",
    ),
    "Each station takes the nearest task": Curve(
        "greedy",
        "Greedy (nearest task)",
        "Another reading: each station in turn takes the nearest of the heaviest tasks.",
        "greedy, nearest task",
        config={"greedy_match": "nearest-task"},
        style="table only",
    ),
    "Tasks go to stations in index order": Curve(
        "greedy",
        "Greedy (index order)",
        "A third reading: the first station takes the heaviest task, and so on.",
        "greedy, index order",
        config={"greedy_match": "index"},
        style="table only",
    ),
}
_CURVES = [
    Curve(ONLINE, "online", "The paper's Algorithm 1: `primal-dual`."),
    *_GREEDIES.values(),
    Curve("fixed", "fixed_sched", "`fixed`: each station repeats its own random tour."),
    Curve(
        "offline",
        "Lower_bound",
        "(e − 1)/e of the best plan found.",
        FLOOR,
        times=(math.e - 1) / math.e,
        episodes=_SOLVED,
        style="bound",
    ),
    _BEST,
    _BOUND,
    Curve("paced", "paced (ours)", "Our best rule, which paces the budget.", "paced (ours)"),
]
_ABOVE_FLOOR = Claim("Online stays above the lower bound.", "always above", above(ONLINE, FLOOR))
_SIDE = "The paper omits the map's size, and we inferred it from online's totals in Figure 7."
_RESCALED = (
    "We draw weights from 0 to twice the mean, so a heavier mean only rescales every total, and "
    "this could not fail."
)


def _figure(number: int, axis: Axis, *claims: Claim) -> Figure:
    title = f"Total weight against {axis.subject}"
    return Figure(number, "V", title, axis, "total_weight", "Total weight", _CURVES, claims)


def _for_each_greedy(check: Callable[[str], Check]) -> Check:
    return by_reading({reading: check(curve.name) for reading, curve in _GREEDIES.items()})


def _times(curve: str, at: float | None = None) -> Quantity:
    return ratio(mean_of(ONLINE, at), mean_of(curve, at))


def _counted_epsilon_times(panel: Panel) -> Series:
    once = panel[SCALED]
    return once._replace(values=once.values * once.xs[:, None], title=f"ε times {once.title}")


def _for_each_epsilon(check: Callable[..., Check]) -> Check:
    return by_reading(
        {
            "ε from 1 to 3": check(SCALED, lambda epsilon: epsilon >= 1),
            "ε from 0.25 to 1": check(SCALED, lambda epsilon: epsilon <= 1),
            "ε from 1 to 3, with each task counted ε times as in line 10": check(
                _counted_epsilon_times, lambda epsilon: epsilon >= 1
            ),
        }
    )


_ALL_RISE = _for_each_greedy(lambda greedy: rises(ONLINE, greedy, "fixed", BEST))
_BY_COMMUNITIES = _figure(
    6,
    Axis("Communities", "with {} communities", "communities", (10, 20, 30, 40, 50)),
    Claim("Every scheme gains from more communities.", "all rise", _ALL_RISE),
    Claim(
        "Online falls short of the optimum.",
        "below",
        untestable(
            "Nothing can beat an optimum, so this could not fail.",
            excess(mean_of(BEST), mean_of(ONLINE)),
        ),
    ),
    _ABOVE_FLOOR,
    Claim(
        "Online gains 1.4 times what Greedy does.",
        1.4,
        _for_each_greedy(lambda greedy: about(_times(greedy))),
    ),
    Claim("Online gains 3.7 times what fixed schedules do.", 3.7, about(_times("fixed"))),
)
_BY_STATIONS = _figure(
    7,
    Axis("Stations", "with {} stations", "stations", (2, 4, 6, 8, 10)),
    Claim("More stations gain more.", "all rise", _ALL_RISE),
    Claim(
        "With 2 stations, online gains 69.4.", 69.4, calibrated(about(mean_of(ONLINE, 2))), _SIDE
    ),
    Claim(
        "With 2 stations, online gains 1.9 times what Greedy does.",
        1.9,
        _for_each_greedy(lambda greedy: about(_times(greedy, 2))),
    ),
    Claim(
        "With 10 stations, online gains 291.9.",
        291.9,
        calibrated(about(mean_of(ONLINE, 10))),
        _SIDE,
    ),
    Claim(
        "With 10 stations, Greedy gains 241.",
        241,
        _for_each_greedy(lambda greedy: about(mean_of(greedy, 10))),
    ),
    _ABOVE_FLOOR,
)
_BY_BUDGET = _figure(
    8,
    Axis("Maximum working distance", "at a distance of {}", "budget", (60, 70, 80, 90, 100)),
    Claim("The optimum, and so the lower bound, does not change.", "no change", steady(BEST)),
    Claim(
        "The reason is that stations do not use up their distance.",
        "not used up",
        untestable(
            "That depends on the map's size, which the paper omits. On our map the best plans do "
            "spend nearly all of it.",
            mean_of("distance per station", 60),
            mean_of("distance per station", 100),
        ),
    ),
    Claim("Online gains from a longer distance.", "rises", rises(ONLINE)),
)
_DISTANCE = replace(
    _BEST,
    title="distance per station in the best plan",
    about="",
    label="distance per station",
    metric="distance",
    times=1 / 5,
    style="table only",
)
_BY_TASKS = _figure(
    9,
    Axis(
        "Share of communities with a task",
        "at a share of {}",
        "task_share",
        (0.2, 0.4, 0.6, 0.8, 1),
    ),
    Claim("Every scheme gains from more tasks.", "all rise", _ALL_RISE),
    Claim("The optimum rises ever more slowly.", "levels off", levels_off(BEST)),
    Claim(
        "Greedy is under the lower bound unless every community has a task.",
        "always below",
        _for_each_greedy(lambda greedy: above(FLOOR, greedy, where=lambda share: share < 1)),
    ),
    _ABOVE_FLOOR,
)
_BY_WEIGHT = _figure(
    10,
    Axis("Mean task weight", "at a mean of {}", "mean_weight", (0.5, 1.0, 1.5, 2.0, 2.5)),
    Claim(
        "Every scheme gains from heavier tasks.",
        "all rise",
        untestable(_RESCALED, change_in(ONLINE)),
    ),
    Claim(
        "Online is always close to the optimum.",
        "close",
        calibrated(close_to(ONLINE, BEST, share=0.11)),
        "The paper's own 69.4 and 291.9 lie 9% and 11% under the sum of the heaviest tasks, so we "
        f"take 11% as close. {_SIDE}",
    ),
    Claim(
        "Its lead over the other schemes widens.",
        "rises",
        untestable(_RESCALED, change_in(gap(ONLINE, "greedy"))),
    ),
)
_OPEN_RANGE = "The paper's text gives no range for ε."
_BY_EPSILON = _figure(
    11,
    Axis(
        "Scaling ε of a distance of 90",
        "at ε = {}",
        lambda epsilon: {"epsilon": epsilon, "budget": 90 * epsilon},
        (0.25, 0.5, 0.75, 1.0, 1.2, 1.5, 2.0, 3.0),
    ),
    Claim(
        "Algorithm 2 gains as ε grows.",
        "rises",
        _for_each_epsilon(lambda curve, where: rises(curve, where=where)),
        _OPEN_RANGE,
    ),
    Claim(
        "Its gap to the optimum narrows.",
        "falls",
        _for_each_epsilon(lambda curve, where: falls(gap(BEST, curve), where=where)),
        _OPEN_RANGE,
    ),
)
_ALGORITHM_2 = Curve(
    SCALED, "Algorithm 2", "`primal-dual-scaled`. We count each task that it serves once."
)

FIGURES = [
    _BY_COMMUNITIES,
    replace(_BY_STATIONS, published={ONLINE: {2: 69.4, 10: 291.9}, "greedy": {10: 241}}),
    replace(_BY_BUDGET, curves=[*_CURVES, _DISTANCE]),
    _BY_TASKS,
    _BY_WEIGHT,
    replace(_BY_EPSILON, curves=[_ALGORITHM_2, _BEST, _BOUND]),
]

EXPERIMENTS = [
    Experiment(
        *PAPER,
        "dispatch",
        {"preset": "paper", "time_limit": 120},
        episodes=30,
        figures=FIGURES,
        note="Unless a figure varies them, 5 stations with a distance of 90 each serve 30 "
        "communities for 40 slots. The map is ours: a square of side 10. The paper's text gives no "
        "points for Figures 6, 9, 10 and 11; those are ours too.",
    )
]
