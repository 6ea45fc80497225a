"""Figures 6 to 11 of Li et al. (2017)."""

import math
from collections.abc import Callable
from dataclasses import replace

from reliefzoo.evaluation.papers import checks
from reliefzoo.evaluation.papers.checks import Check
from reliefzoo.evaluation.papers.declarations import Axis, Claim, Curve, Experiment, Figure
from reliefzoo.evaluation.papers.measurements import Panel, Quantity, Series, excess, mean_of, ratio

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
    "This is the best plan that the solver `offline` finds when it knows all tasks. We use it in "
    "place of the paper's optimum.",
    BEST,
    episodes=_SOLVED,
    style="bound",
)
_BOUND = Curve(
    "offline",
    "upper bound",
    "The solver proves that no plan can score more than this. The bound is not in the paper.",
    "proven bound",
    "bound",
    episodes=_SOLVED,
    style="table only",
)
_GREEDIES = {
    "Each task goes to the nearest station": Curve(
        "greedy",
        "Greedy",
        "This is the policy `greedy`. The paper says only that the heaviest tasks are assigned. "
        "In our default reading, each of them goes to the nearest free station.",
    ),
    "Each station takes the nearest task": Curve(
        "greedy",
        "Greedy (nearest task)",
        "In this second reading, each station in turn takes the nearest of the heaviest tasks.",
        "greedy, nearest task",
        config={"greedy_match": "nearest-task"},
        style="table only",
    ),
    "Tasks go to stations in index order": Curve(
        "greedy",
        "Greedy (index order)",
        "In this third reading, the first station takes the heaviest task, the second station "
        "takes the next heaviest, and so on.",
        "greedy, index order",
        config={"greedy_match": "index"},
        style="table only",
    ),
}
_CURVES = [
    Curve(ONLINE, "online", "This is the paper's Algorithm 1, which we call `primal-dual`."),
    *_GREEDIES.values(),
    Curve(
        "fixed",
        "fixed_sched",
        "Under the policy `fixed`, each station repeats its own random tour.",
    ),
    Curve(
        "offline",
        "Lower_bound",
        "This is (e − 1)/e times the score of the best plan found.",
        FLOOR,
        times=(math.e - 1) / math.e,
        episodes=_SOLVED,
        style="bound",
    ),
    _BEST,
    _BOUND,
    Curve(
        "paced",
        "paced (ours)",
        "This is our best hand-written policy. It spreads each station's travel budget over the "
        "episode.",
        "paced (ours)",
    ),
]
_ABOVE_FLOOR = Claim(
    "The online algorithm stays above the lower bound.", "always above", checks.above(ONLINE, FLOOR)
)
_SIDE = (
    "The paper does not give the size of the map, so we inferred the size from the online "
    "algorithm's totals in Figure 7."
)
_RESCALED = (
    "We draw weights between 0 and twice the mean, so a higher mean multiplies every total by "
    "the same factor. The claim therefore cannot fail."
)


def _figure(number: int, axis: Axis, *claims: Claim) -> Figure:
    title = f"Total weight against {axis.subject}"
    return Figure(number, "V", title, axis, "total_weight", "Total weight", _CURVES, claims)


def _for_each_greedy(check: Callable[[str], Check]) -> Check:
    return checks.by_reading({reading: check(curve.name) for reading, curve in _GREEDIES.items()})


def _times(curve: str, at: float | None = None) -> Quantity:
    return ratio(mean_of(ONLINE, at), mean_of(curve, at))


def _counted_epsilon_times(panel: Panel) -> Series:
    once = panel[SCALED]
    return once._replace(values=once.values * once.xs[:, None], title=f"ε times {once.title}")


def _for_each_epsilon(check: Callable[..., Check]) -> Check:
    return checks.by_reading(
        {
            "ε from 1 to 3": check(SCALED, lambda epsilon: epsilon >= 1),
            "ε from 0.25 to 1": check(SCALED, lambda epsilon: epsilon <= 1),
            "ε from 1 to 3, with each task counted ε times, as in the algorithm's line 10": check(
                _counted_epsilon_times, lambda epsilon: epsilon >= 1
            ),
        }
    )


_ALL_RISE = _for_each_greedy(lambda greedy: checks.rises(ONLINE, greedy, "fixed", BEST))
_BY_COMMUNITIES = _figure(
    6,
    Axis("Communities", "with {} communities", "communities", (10, 20, 30, 40, 50)),
    Claim(
        "Every scheme serves more weight when there are more communities.", "all rise", _ALL_RISE
    ),
    Claim(
        "The online algorithm serves less weight than the optimum.",
        "below",
        checks.untestable(
            "No policy can beat the optimum, so the claim cannot fail.",
            excess(mean_of(BEST), mean_of(ONLINE)),
        ),
    ),
    _ABOVE_FLOOR,
    Claim(
        "The online algorithm serves 1.4 times as much weight as Greedy.",
        1.4,
        _for_each_greedy(lambda greedy: checks.about(_times(greedy))),
    ),
    Claim(
        "The online algorithm serves 3.7 times as much weight as fixed schedules.",
        3.7,
        checks.about(_times("fixed")),
    ),
)
_BY_STATIONS = _figure(
    7,
    Axis("Stations", "with {} stations", "stations", (2, 4, 6, 8, 10)),
    Claim("Every scheme serves more weight when there are more stations.", "all rise", _ALL_RISE),
    Claim(
        "With 2 stations, the online algorithm serves a weight of 69.4.",
        69.4,
        checks.calibrated(checks.about(mean_of(ONLINE, 2))),
        _SIDE,
    ),
    Claim(
        "With 2 stations, the online algorithm serves 1.9 times as much weight as Greedy.",
        1.9,
        _for_each_greedy(lambda greedy: checks.about(_times(greedy, 2))),
    ),
    Claim(
        "With 10 stations, the online algorithm serves a weight of 291.9.",
        291.9,
        checks.calibrated(checks.about(mean_of(ONLINE, 10))),
        _SIDE,
    ),
    Claim(
        "With 10 stations, Greedy serves a weight of 241.",
        241,
        _for_each_greedy(lambda greedy: checks.about(mean_of(greedy, 10))),
    ),
    _ABOVE_FLOOR,
)
_BY_BUDGET = _figure(
    8,
    Axis("Maximum working distance", "at a distance of {}", "budget", (60, 70, 80, 90, 100)),
    Claim(
        "The optimum and the lower bound do not change with the maximum distance.",
        "no change",
        checks.steady(BEST),
    ),
    Claim(
        "The optimum does not change because stations do not travel their maximum distance.",
        "not used up",
        checks.untestable(
            "The claim depends on the size of the map, which the paper does not give. On our "
            "map, stations in the best plans travel nearly their maximum distance.",
            mean_of("distance per station", 60),
            mean_of("distance per station", 100),
        ),
    ),
    Claim(
        "The online algorithm serves more weight when stations may travel further.",
        "rises",
        checks.rises(ONLINE),
    ),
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
    Claim("Every scheme serves more weight when there are more tasks.", "all rise", _ALL_RISE),
    Claim(
        "The optimum rises more and more slowly as tasks are added.",
        "levels off",
        checks.levels_off(BEST),
    ),
    Claim(
        "Greedy is under the lower bound unless every community has a task.",
        "always below",
        _for_each_greedy(lambda greedy: checks.above(FLOOR, greedy, where=lambda share: share < 1)),
    ),
    _ABOVE_FLOOR,
)
_BY_WEIGHT = _figure(
    10,
    Axis("Mean task weight", "at a mean of {}", "mean_weight", (0.5, 1.0, 1.5, 2.0, 2.5)),
    Claim(
        "Every scheme serves more weight when tasks are heavier.",
        "all rise",
        checks.untestable(_RESCALED, checks.change_in(ONLINE)),
    ),
    Claim(
        "The online algorithm is always close to the optimum.",
        "close",
        checks.calibrated(checks.close_to(ONLINE, BEST, share=0.11)),
        "The paper's own totals of 69.4 and 291.9 are 9% and 11% below the total weight of the "
        f"heaviest tasks. We therefore count a gap of up to 11% as close. {_SIDE}",
    ),
    Claim(
        "The online algorithm's lead over the other schemes grows when tasks are heavier.",
        "rises",
        checks.untestable(_RESCALED, checks.change_in(checks.gap(ONLINE, "greedy"))),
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
        "Algorithm 2 serves more weight as ε grows.",
        "rises",
        _for_each_epsilon(lambda curve, where: checks.rises(curve, where=where)),
        _OPEN_RANGE,
    ),
    Claim(
        "The gap between Algorithm 2 and the optimum narrows as ε grows.",
        "falls",
        _for_each_epsilon(lambda curve, where: checks.falls(checks.gap(BEST, curve), where=where)),
        _OPEN_RANGE,
    ),
)
_ALGORITHM_2 = Curve(
    SCALED,
    "Algorithm 2",
    "This is the policy `primal-dual-scaled`. Each task that it serves is counted once.",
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
        note="Unless a figure varies these settings, 5 stations serve 30 communities for 40 time "
        "slots, and each station may travel a distance of 90. We chose the map, which is a "
        "square of side 10. We also chose the values on the horizontal axes of Figures 6, 9, "
        "10 and 11, because the paper's text does not give them.",
    )
]
