"""Figures 7 to 11 of Guo and Huang (2009), each in its four scenarios."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult
from reliefzoo.evaluation.papers.checks import (
    Check,
    by_reading,
    change_in,
    close_to,
    levels_off,
    panels_above,
    rises,
    untestable,
    within,
)
from reliefzoo.evaluation.papers.declarations import (
    Axis,
    Claim,
    Curve,
    Experiment,
    Figure,
    play,
)
from reliefzoo.evaluation.papers.measurements import (
    PERCENT,
    PLAIN,
    Estimate,
    Panels,
    Quantity,
    Unit,
    excess,
    mean_of,
)
from reliefzoo.evaluation.relay.audit import step_scores

PAPER = (
    "guo2009",
    "Guo and Huang (2009)",
    "Guo and Huang, “On Coverage and Capacity for Disaster Area Wireless Networks Using Mobile "
    "Relays”, 2009.",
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
_CAPACITY = Axis("Capacity (responders per relay)", "at capacity {}", "capacity", range(2, 17, 2))
_RELAYS = Axis("Relays", "with {} relays", "relays", range(2, 11))
_FOR_COVERAGE = [
    Curve("gico", "GICO", "The policy `gico` is the paper's greedy placement for coverage."),
    Curve(
        "ces",
        "CES",
        "The solver `ces` is the paper's exhaustive search for the best coverage.",
        style="bound",
    ),
]
_FOR_THROUGHPUT = [
    Curve("gica", "GICA", "The policy `gica` is the paper's greedy placement for throughput."),
    Curve(
        "optimal",
        "Optimal",
        "The solver `optimal` finds the placement with the best throughput at each step.",
        style="bound",
    ),
]


def by_step(scenario: Scenario, player: Player, seeds: Sequence[int]) -> Iterator[EpisodeResult]:
    return play(scenario, player, seeds, step_scores)


def _of_episodes(
    subject: str, find: Callable[[Floats], float], unit: Unit = PLAIN
) -> dict[str, Quantity]:
    """Per scenario, the mean of a number that CES's coverage per step gives."""

    def in_scenario(title: str) -> Quantity:
        def quantity(panels: Panels) -> Estimate:
            episodes = panels[title]["ces"].values.T
            sample = np.array([find(steps[~np.isnan(steps)]) for steps in episodes], np.float64)
            return Estimate(subject, f"in “{title}”", (sample,), unit)

        return quantity

    return {title: in_scenario(title) for title in SCENARIOS}


def _dip(steps: Floats) -> float:
    return float(min(steps[0], steps[-1]) - np.array_split(steps, 3)[1].mean())


def _reversals(steps: Floats) -> float:
    directions = np.sign(np.diff(steps).round(9))
    return float(np.count_nonzero(np.diff(directions[directions != 0])))


def _most_in_c(subject: str, find: Callable[[Floats], float], unit: Unit = PLAIN) -> Check:
    found = _of_episodes(subject, find, unit)
    return within(*(excess(found[C], found[other]) for other in (A, B, D)), low=0)


def _gains_from_relays(what: str, curve: str) -> Claim:
    why = (
        "An extra relay never makes a greedy or an optimal placement worse, so the claim cannot "
        "fail."
    )
    return Claim(
        f"{what} rises with more relays.", "both rise", untestable(why, change_in(curve, A))
    )


def _nears_one(relays: int, *titles: str) -> Check:
    means = (mean_of(curve.name, relays, title) for title in titles for curve in _FOR_COVERAGE)
    return within(*means, low=0.97, rule="Coverage must be above 97%.")


def _coverage(number: int, axis: Axis, *claims: Claim) -> Figure:
    near = close_to("gico", "ces", on_average=axis.setting is None)
    return Figure(
        number,
        "8.2",
        f"Coverage against {axis.subject}",
        axis,
        "coverage",
        "Coverage (%)",
        _FOR_COVERAGE,
        [Claim("GICO is close to the optimal CES.", "close", near), *claims],
        panels=SCENARIOS,
        unit=PERCENT,
    )


def _throughput(number: int, axis: Axis, *claims: Claim) -> Figure:
    return Figure(
        number,
        "8.3",
        f"Throughput against {axis.subject}",
        axis,
        "throughput_mbps",
        "Throughput (Mbit/s)",
        _FOR_THROUGHPUT,
        [Claim("GICA is close to the optimum.", "close", close_to("gica", "optimal")), *claims],
        config={"objective": "throughput"},
        panels=SCENARIOS,
    )


_POINTS = PERCENT._replace(symbol=PERCENT.of_differences)
_STEPS = _of_episodes("the number of steps", len)
_ENDS_FULL = _of_episodes(
    "the share of episodes that end with full coverage", lambda steps: steps[-1] == 1, PERCENT
)
_OVER_TIME = _coverage(
    7,
    Axis("Time (steps)", "in step {}"),
    Claim(
        "Coverage is full at the start.",
        1,
        untestable(
            "Five relays of capacity 10 can always cover 40 responders who stand in one corner "
            "or in four, so the claim cannot fail.",
            mean_of("ces", 1, D),
        ),
    ),
    Claim(
        "Coverage is full at the end.",
        1,
        within(
            *_ENDS_FULL.values(),
            low=0.5,
            rule="CES must cover everyone at the end of most episodes.",
        ),
        "The paper plots one episode per scenario.",
    ),
    Claim(
        "Coverage dips between the start and the end.",
        "dips",
        within(
            *_of_episodes("the dip in the episode's middle third", _dip, _POINTS).values(), low=0
        ),
    ),
    Claim(
        "Coverage fluctuates more in scenario (c) than in the other scenarios.",
        "most",
        by_reading(
            {
                "Measured by how often coverage changes direction": _most_in_c(
                    "the number of changes of direction", _reversals
                ),
                "Measured by how much coverage changes per step": _most_in_c(
                    "the change per step", lambda steps: np.abs(np.diff(steps)).mean(), _POINTS
                ),
            }
        ),
    ),
    Claim(
        "Responders take longer to clear the area when they start from one corner than from four.",
        "longer",
        within(*(excess(_STEPS[one], _STEPS[four]) for one, four in _ONE_OVER_FOUR), low=0),
        section="9",
    ),
)

FIGURES = [
    replace(
        _OVER_TIME,
        measure=by_step,
        episodes=40,
        note="Episodes differ in length, so the mean at a late step includes only the episodes "
        "that reach that step.",
    ),
    _coverage(
        8,
        _CAPACITY,
        Claim("Coverage rises with capacity.", "both rise", rises("gico", "ces")),
        Claim("The curves rise more and more slowly.", "levels off", levels_off("gico", "ces")),
    ),
    _coverage(
        9,
        _RELAYS,
        _gains_from_relays("Coverage", "gico"),
        Claim(
            "When responders start from one corner, coverage is nearly full with more than 6 "
            "relays.",
            "near 1",
            _nears_one(7, A, C),
        ),
        Claim(
            "When responders start from four corners, coverage is nearly full with 10 relays.",
            "near 1",
            _nears_one(10, B, D),
        ),
        Claim(
            "With few relays, the result is better when responders start from one corner than "
            "from four.",
            "above",
            panels_above("gico", _ONE_OVER_FOUR, lambda relays: relays <= 5),
        ),
    ),
    _throughput(
        10,
        _RELAYS,
        _gains_from_relays("Throughput", "gica"),
        Claim("The curves rise more and more slowly.", "levels off", levels_off("gica", "optimal")),
        Claim(
            "With few relays, the result is better when responders start from one corner than "
            "from four.",
            "above",
            panels_above("gica", _ONE_OVER_FOUR, lambda relays: relays <= 5),
        ),
    ),
    _throughput(
        11,
        _CAPACITY,
        Claim("Throughput rises with capacity.", "both rise", rises("gica", "optimal")),
        Claim("The curves rise more and more slowly.", "levels off", levels_off("gica", "optimal")),
        Claim(
            "At small capacity, all scenarios have a similar throughput.",
            "similar",
            untestable(
                "With 2 channels on each of the 5 relays, all ten channels are used at the best "
                "rate in every scenario, so the claim cannot fail.",
                *(mean_of("gica", 2, title) for title in (A, D)),
            ),
        ),
        Claim(
            "At large capacity, throughput is higher when responders start from one corner than "
            "from four.",
            "above",
            panels_above("gica", _ONE_OVER_FOUR, lambda capacity: capacity >= 10),
        ),
    ),
]

EXPERIMENTS = [
    Experiment(
        *PAPER,
        "relay",
        {"preset": "paper", "time_limit": 600},
        episodes=10,
        figures=FIGURES,
        note="Unless a figure varies these settings, 5 relays of capacity 10 serve 40 responders. "
        "Each figure has four scenarios. The responders start in 1 corner of the area or in "
        "all 4, and the damage is either 5 everywhere (“flat”) or as in the paper's Table 1. "
        "The paper only sketches how responders move, and gives no number of trials, so we "
        "chose both.",
    )
]
