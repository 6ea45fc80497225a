"""Figures 1 to 8 of Dottin and Khan (2009)."""

from reliefzoo.evaluation.papers.checks import (
    about,
    above,
    calibrated,
    falls,
    rises,
    steady,
    within,
)
from reliefzoo.evaluation.papers.declarations import Claim, Curve, Experiment, Figure, Sweep
from reliefzoo.evaluation.papers.measurements import Panels, gain, mean_of, ratio

CITATION = (
    "Dottin and Khan, “Scheduling Cooperative Emergency Response (or how the Meek shall overcome "
    "the Greedy)”, IWCMC 2009."
)
_ALL = ("random", "greedy", "meek")
_OPTIMUM = Curve("offline", "offline optimum")


def _pair(first: int, sweep: Sweep, accepted: list[Claim], moved: list[Claim]) -> list[Figure]:
    """Each sweep has a figure of acceptance, and then one of movement."""
    curves = list(map(Curve, _ALL))
    return [
        Figure(
            first,
            f"Acceptance against {sweep.subject}",
            sweep,
            "acceptance_rate",
            "Acceptance rate",
            [*curves, _OPTIMUM],
            accepted,
            percent=True,
        ),
        Figure(
            first + 1,
            f"Movement against {sweep.subject}",
            sweep,
            "movement_cost",
            "Movement per accepted task (degrees)",
            curves,
            moved,
        ),
    ]


def _extra_drop(panels: Panels) -> float:
    """How much further Greedy's acceptance falls than Meek's, from the first point to the last."""
    lead = panels[""]["meek"].minus(panels[""]["greedy"]).means
    return float(lead[-1] - lead[0])


FIGURES = [
    *_pair(
        1,
        Sweep("Capabilities", "capabilities", (1, 2, 3, 5, 10, 15, 20)),
        [
            Claim("Acceptance falls with more capabilities.", "all fall", falls(*_ALL)),
            Claim(
                "Greedy's acceptance drops further than Meek's.",
                "further",
                within(_extra_drop, low=0.01),
            ),
            Claim(
                "Meek consistently accepts more than Greedy.",
                "always above",
                above("meek", "greedy"),
            ),
        ],
        [
            Claim(
                "Meek moves this share of what Greedy does.",
                0.5,
                about(ratio(mean_of("meek"), mean_of("greedy"))),
            ),
            Claim(
                "Meek moves this share of what Random does.",
                0.5,
                about(ratio(mean_of("meek"), mean_of("random"))),
            ),
        ],
    ),
    *_pair(
        3,
        Sweep("Time between arrivals (hours)", "gap", (1, 2, 4, 6, 8, 10)),
        [
            Claim("Acceptance rises when tasks arrive less often.", "all rise", rises(*_ALL)),
            Claim(
                "Meek accepts this share more than Greedy.",
                "0.2 to 0.3",
                within(gain("meek", "greedy"), 0.2, 0.3),
            ),
            Claim(
                "Meek accepts this share more than Random.",
                "0.2 to 0.3",
                within(gain("meek", "random"), 0.2, 0.3),
            ),
        ],
        [
            Claim("Greedy moves less when tasks arrive less often.", "falls", falls("greedy")),
            Claim("Meek's movement is fairly constant.", "no change", steady("meek")),
            Claim(
                "Meek moves least on average: its share of Greedy's movement.",
                "below 1",
                within(ratio(mean_of("meek"), mean_of("greedy")), high=0.99),
            ),
        ],
    ),
    *_pair(
        5,
        Sweep("Responders", "responders", range(1, 11)),
        [
            Claim("Acceptance rises with more responders.", "all rise", rises(*_ALL)),
            *(
                Claim(
                    f"With 5 responders, {name.title()} accepts about this share.",
                    0.5,
                    calibrated(about(mean_of(name, 5)), "We chose the area to match this result."),
                )
                for name in _ALL
            ),
            Claim(
                "With few responders, Meek accepts more than Greedy.",
                "above",
                above("meek", "greedy", where=lambda count: count < 5),
            ),
            Claim(
                "With more than 5, Meek accepts less than Greedy.",
                "below",
                above("greedy", "meek", where=lambda count: count > 5),
            ),
        ],
        [],
    ),
    *_pair(
        7,
        Sweep("Slack: duration over window", "slack", (0.1, 0.2, 0.4, 0.6, 0.8, 1.0)),
        [
            Claim("Acceptance falls as tasks take longer.", "all fall", falls(*_ALL)),
            Claim("Meek accepts this share more than Greedy.", 0.1, about(gain("meek", "greedy"))),
        ],
        [
            Claim("Greedy moves more as tasks take longer.", "rises", rises("greedy")),
            Claim("Meek's movement hardly depends on it.", "no change", steady("meek")),
        ],
    ),
]

EXPERIMENTS = [
    Experiment(
        "dottin2009",
        CITATION,
        "tasking",
        {"preset": "paper", "responders": 2, "time_limit": 120},
        episodes=15,
        figures=FIGURES,
        note="The paper's world is the globe, on which hardly any task can be reached in time. We "
        "use 18 by 9 degrees. The offline optimum shows how much any algorithm could gain on "
        "Greedy. The paper's text gives no range for Figures 3 and 4; that is ours.",
    )
]
