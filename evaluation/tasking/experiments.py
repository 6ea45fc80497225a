"""Figures 1 to 8 of Dottin and Khan (2009)."""

from dataclasses import replace

from reliefzoo.evaluation.papers import checks
from reliefzoo.evaluation.papers.declarations import Axis, Claim, Curve, Experiment, Figure
from reliefzoo.evaluation.papers.measurements import PERCENT, excess, gain, mean_of, ratio

PAPER = (
    "dottin2009",
    "Dottin and Khan (2009)",
    "Dottin and Khan, “Scheduling Cooperative Emergency Response (or how the Meek shall overcome "
    "the Greedy)”, IWCMC 2009.",
)
_CURVES = [
    Curve("random", "Random", "The policy `random` gives a task to any responder that can do it."),
    Curve(
        "greedy",
        "Greedy",
        "The policy `greedy` gives a task to the responder with the shortest trip to it.",
    ),
    Curve(
        "meek",
        "Meek",
        "The policy `meek` chooses the responder so that the expected trip to the next task "
        "is shortest.",
    ),
]
_ALL = [curve.name for curve in _CURVES]
_OPTIMUM = Curve(
    "offline",
    "offline optimum",
    "This is the best plan when all tasks are known in advance. It is not in the paper. We add "
    "it to show how much any algorithm could gain.",
    "offline optimum",
    style="bound",
)
_NO_SIZE = (
    "The paper does not say how large this lead is. The leads for which it gives a number are "
    "tested under Figures 3 and 7."
)


def _pair(
    first: int, section: str, axis: Axis, accepted: list[Claim], moved: list[Claim]
) -> list[Figure]:
    """Each sweep has a figure of acceptance, and then one of movement."""
    return [
        Figure(
            first,
            section,
            f"Acceptance against {axis.subject}",
            axis,
            "acceptance_rate",
            "Acceptance rate (%)",
            [*_CURVES, _OPTIMUM],
            accepted,
            unit=PERCENT,
        ),
        Figure(
            first + 1,
            section,
            f"Movement against {axis.subject}",
            axis,
            "movement_cost",
            "Movement per accepted task (degrees)",
            _CURVES,
            moved,
        ),
    ]


_BY_CAPABILITIES = _pair(
    1,
    "6.1",
    Axis("Capabilities (m)", "at m = {}", "capabilities", (1, 2, 3, 5, 10, 15, 20)),
    [
        Claim("Acceptance falls with more capabilities.", "all fall", checks.falls(*_ALL)),
        Claim(
            "Greedy's acceptance drops further than Meek's.",
            "further",
            checks.within(checks.change_in(checks.gap("meek", "greedy")), low=0),
        ),
        Claim(
            "Meek consistently accepts more than Greedy.",
            "always above",
            checks.above("meek", "greedy"),
            _NO_SIZE,
        ),
    ],
    [
        Claim(
            f"Meek moves about half as far as {other.title()}.",
            0.5,
            checks.about(ratio(mean_of("meek"), mean_of(other))),
        )
        for other in ("greedy", "random")
    ],
)
_BY_GAP = _pair(
    3,
    "6.2",
    Axis("Time between arrivals (hours)", "at {} h", "gap", (1, 2, 4, 6, 8, 10)),
    [
        Claim("Acceptance rises when tasks arrive less often.", "all rise", checks.rises(*_ALL)),
        *(
            Claim(
                f"Meek accepts 20% to 30% more than {other.title()}.",
                "0.2 to 0.3",
                checks.within(
                    gain("meek", other),
                    low=0.2,
                    high=0.3,
                    rule="The relative gain must be between 20% and 30%.",
                ),
            )
            for other in ("greedy", "random")
        ),
    ],
    [
        Claim("Greedy moves less when tasks arrive less often.", "falls", checks.falls("greedy")),
        Claim("Meek's movement is fairly constant.", "no change", checks.steady("meek")),
        Claim(
            "Meek moves least on average.",
            "least",
            checks.within(
                *(excess(mean_of("meek"), mean_of(o)) for o in ("greedy", "random")), high=0
            ),
        ),
    ],
)
_BY_RESPONDERS = _pair(
    5,
    "6.3",
    Axis("Responders", "with {} responders", "responders", range(1, 11)),
    [
        Claim("Acceptance rises with more responders.", "all rise", checks.rises(*_ALL)),
        *(
            Claim(
                f"With 5 responders, {name.title()} accepts about half of the tasks.",
                0.5,
                checks.calibrated(checks.about(mean_of(name, 5))),
                "We chose the size of the area in order to match this result.",
            )
            for name in _ALL
        ),
        Claim(
            "With few responders, Meek accepts more than Greedy.",
            "above",
            checks.above_on_average("meek", "greedy", where=lambda count: 1 < count < 5),
            _NO_SIZE,
        ),
        Claim(
            "With more than 5 responders, Meek accepts less than Greedy.",
            "below",
            checks.above_on_average("greedy", "meek", where=lambda count: count > 5),
        ),
    ],
    [],
)
_BY_SLACK = _pair(
    7,
    "6.4",
    Axis("Slack: duration over window", "at a slack of {}", "slack", (0.1, 0.2, 0.4, 0.6, 0.8, 1)),
    [
        Claim("Acceptance falls as tasks take longer.", "all fall", checks.falls(*_ALL)),
        Claim("Meek accepts 10% more than Greedy.", 0.1, checks.about(gain("meek", "greedy"))),
    ],
    [
        Claim("Greedy moves more as tasks take longer.", "rises", checks.rises("greedy")),
        Claim(
            "Meek's movement grows less than Greedy's.",
            "less",
            checks.within(checks.change_in(checks.gap("meek", "greedy")), high=0),
        ),
    ],
)

FIGURES = [
    *_BY_CAPABILITIES,
    *_BY_GAP,
    replace(_BY_RESPONDERS[0], published={name: {5: 0.5} for name in _ALL}),
    _BY_RESPONDERS[1],
    *_BY_SLACK,
]

EXPERIMENTS = [
    Experiment(
        *PAPER,
        "tasking",
        {"preset": "paper", "responders": 2, "time_limit": 120},
        episodes=15,
        figures=FIGURES,
        note="Unless a figure varies these settings, there are 2 responders and 2 capabilities, "
        "and one task arrives per hour for a week. The slack, which is a task's duration as "
        "a share of its time window, is 0.8. The paper spreads the tasks over the whole "
        "globe, where responders can reach hardly any task in time. We use an area of 18 by "
        "9 degrees instead, and every verdict depends on this choice. We also chose the "
        "range of Figures 3 and 4, because the paper's text does not give it.",
    )
]
