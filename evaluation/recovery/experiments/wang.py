"""Figures 5 to 9 of Wang et al. (2016)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.core.policies.spec import PolicySpec
from reliefzoo.baselines.recovery.sites import SAME_SHARE
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.recovery.schema import MAX_RELAYS
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult
from reliefzoo.evaluation.papers.checks import (
    above,
    above_on_average,
    change_in,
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
    play_warm,
)
from reliefzoo.evaluation.papers.estimates import MILLISECONDS
from reliefzoo.evaluation.papers.measurements import called, excess, mean_of, ratio
from reliefzoo.evaluation.recovery.experiments.ward import STAND_IN, TIMINGS, WARD

PAPER = (
    "wang2016",
    "Wang et al. (2016)",
    "Wang, Zhou, Zhong, Ji, Takano, Yamada and Xue, “Capacity-aware Cost-efficient Network "
    "Reconstruction for Post-Disaster Scenario”, PIMRC 2016.",
)

_SURVIVAL = {6: 0.95, 12: 0.85, 24: "gradient"}  # by hours after the earthquake
_NO_DATA = "The paper's sites, stations and map of availability are not public."
_MADE_UP = "We made up the availability after 6 hours"


def on_smallest_budget(
    scenario: Scenario, spec: PolicySpec, seeds: Sequence[int]
) -> Iterator[EpisodeResult]:
    """The cheapest episode that reaches `target_ratio`, by bisection on the budget.

    The papers' planners aim at the ratio themselves. Other policies know only how to spend a
    budget. `seconds` covers the whole search, as it covers the planners' bisection on λ.
    """
    config, wanted = scenario.config(), scenario.settings.target_ratio - SAME_SHARE
    for seed, best in zip(seeds, play(scenario, spec, seeds), strict=True):
        if best.metrics["population_ratio"] < wanted:
            raise InputError(f"On seed {seed} it stops short of {wanted:.0%}, whatever the budget.")
        too_few, seconds = -1, best.seconds
        while best.metrics["relays_used"] - too_few > 1:
            budget = (too_few + int(best.metrics["relays_used"])) // 2
            trial = make_scenario(scenario.problem.id, {**config, "budget": budget})
            (found,) = play(trial, replace(resolve(spec.source, trial), name=spec.name), [seed])
            seconds += found.seconds
            if found.metrics["population_ratio"] >= wanted:
                best = found
            else:
                too_few = budget
        yield best._replace(metrics={**best.metrics, "seconds": seconds})


CENTRAL, DISTRIBUTED = "centralized", "distributed"
_SCHEMES = [
    Curve("pcst", CENTRAL, "`pcst`: one prize-collecting Steiner tree.", CENTRAL),
    Curve(
        "pcst-stations",
        DISTRIBUTED,
        "`pcst-stations`: case 2, a tree per station. The paper leaves open how the clusters "
        "share the relays. Ours agree on one λ and hand in one plan, so tables call it offline.",
        DISTRIBUTED,
    ),
]
_TARGETS = Axis(
    "Capacity connectivity ratio", "for a ratio of {}", "target_ratio", (0.8, 0.85, 0.9, 0.95, 0.99)
)
_HOURS = Axis(
    "Hours after the earthquake",
    "after {} hours",
    lambda hours: {"availability": _SURVIVAL[hours]},
    tuple(_SURVIVAL),
)
_AT_99 = {"target_ratio": 0.99}
_SEARCHING = Curve("", measure=on_smallest_budget)


def _wang(number: int, title: str, axis: Axis, metric: str, label: str, **more: Any) -> Figure:
    usual: dict[str, Any] = {"curves": _SCHEMES, "map_panels": [""], "added_curves": [_SEARCHING]}
    return Figure(number, "V", title, axis, metric, label, **(usual | more))


def _after(hours: int, curve: Curve, outages: str = "sites") -> Curve:
    name = f"after {hours} h" + " (stations only)" * (outages == "stations")
    config = {"availability": _SURVIVAL[hours], "outages": outages}
    return replace(curve, title=name, about="", label=name, config=config)


def _relays_by_time(number: int, scheme: Curve, after_24: int, after_6: int) -> Figure:
    stations_only = [replace(_after(h, scheme, "stations"), style="table only") for h in (6, 24)]
    late, early = (
        called(f"the relays after {h} h", mean_of(f"after {h} h", 0.99)) for h in (24, 6)
    )
    other_ratio = ratio(*(mean_of(curve.name, 0.99) for curve in reversed(stations_only)))
    return _wang(
        number,
        f"Relays needed by the {scheme.name} scheme",
        _TARGETS,
        "relays_used",
        "Relays",
        curves=[*(_after(hours, scheme) for hours in _SURVIVAL), *stations_only],
        added_curves=[_after(hours, _SEARCHING) for hours in _SURVIVAL],
        published={"after 24 h": {0.99: after_24}, "after 6 h": {0.99: after_6}},
        note="In the rows “stations only”, a site is cut off just where no working station reaches "
        "it, as in the 2017 paper.",
        claims=[
            Claim(
                "A higher ratio takes more relays.",
                "all rise",
                untestable(
                    "The scheme seeks the fewest relays for each ratio, so this could not fail.",
                    called("the extra relays from 80% to 99%, after 24 h", change_in("after 24 h")),
                ),
            ),
            Claim(
                f"For 99%, it takes {after_24 / after_6:.1f} times as many relays after 24 hours "
                "as after 6.",
                round(after_24 / after_6, 2),
                untestable(
                    f"{_MADE_UP}, and this ratio follows from it.",
                    called("the ratio under the paper's outage model", ratio(late, early)),
                    called("the ratio if only stations fail", other_ratio),
                ),
            ),
            Claim(
                f"99% takes {after_24} relays after 24 hours.", after_24, untestable(_NO_DATA, late)
            ),
            Claim(
                f"99% takes {after_6} relays after 6 hours.",
                after_6,
                untestable(f"{_MADE_UP}, so a match is no evidence.", early),
            ),
        ],
    )


def _extra_relays(scheme: str, stated: int) -> Claim:
    text = f"From 80% to 85%, the {scheme} scheme takes about {stated} more relays."
    extra = excess(mean_of(scheme, 0.85), mean_of(scheme, 0.8))
    return Claim(text, stated, untestable(_NO_DATA, called("the extra relays", extra)))


def _as_dense_as_the_ward(sites: int) -> dict[str, Any]:
    wards = sites / 190
    sides = {"width": 5_000 * wards**0.5, "height": 7_000 * wards**0.5}
    return {"shelters": sites, "stations": round(30 * wards), **sides}


_TIMED = {"config": _AT_99, "measure": play_warm, "unit": MILLISECONDS}
FIGURES = [
    _relays_by_time(5, _SCHEMES[0], 158, 25),
    _relays_by_time(6, _SCHEMES[1], 175, 35),
    _wang(
        7,
        "Relays needed after 24 hours",
        _TARGETS,
        "relays_used",
        "Relays",
        published={CENTRAL: {0.99: 158}, DISTRIBUTED: {0.99: 175}},
        claims=[
            Claim(
                "The distributed scheme always needs more relays.",
                "always above",
                above(DISTRIBUTED, CENTRAL),
            ),
            _extra_relays(DISTRIBUTED, 70),
            _extra_relays(CENTRAL, 20),
        ],
    ),
    _wang(
        8,
        "The longest path at 99%",
        _HOURS,
        "max_hops",
        "Hops in the longest path",
        config=_AT_99,
        published={CENTRAL: {24: 15}},
        claims=[
            Claim(
                "The distributed scheme shortens the longest path.",
                "shorter",
                above_on_average(CENTRAL, DISTRIBUTED),
            ),
            Claim(
                "After 24 hours, the centralized scheme's longest path has about 15 hops.",
                15,
                untestable(_NO_DATA, mean_of(CENTRAL, 24)),
            ),
        ],
    ),
    _wang(
        9,
        "Running time at 99%",
        _HOURS,
        "seconds",
        "CPU time (ms)",
        **_TIMED,
        note=TIMINGS,
        claims=[
            Claim(
                "For one ward, both schemes' time is negligible.",
                "negligible",
                within(
                    *(mean_of(scheme.name, 24) for scheme in _SCHEMES),
                    high=1,
                    rule="Each takes less than a second.",
                ),
            ),
        ],
    ),
    _wang(
        9,
        "Running time up to the size of Tokyo",
        Axis("Sites", "with {} sites", _as_dense_as_the_ward, (190, 950, 1900, 3900)),
        "seconds",
        "CPU time (ms)",
        **_TIMED,
        supplement="tokyo",
        episodes=5,
        map_panels=[],
        added_curves=[],
        note="For 99% after 24 hours, at the ward's density. Only the paper's schemes are timed.",
        claims=[
            Claim(
                "For Tokyo's 3,900 sites, the centralized scheme's time would grow exponentially.",
                "exponential",
                untestable(
                    "The paper predicts this of its own program, which is not public. The "
                    "algorithm takes polynomial time. Tokyo has 20.5 times the ward's sites.",
                    mean_of(CENTRAL, 3900),
                    ratio(mean_of(CENTRAL, 3900), mean_of(CENTRAL, 190)),
                ),
            )
        ],
    ),
]


EXPERIMENT = Experiment(
    *PAPER,
    "recovery",
    {**WARD, "outages": "sites", "budget": MAX_RELAYS},
    episodes=50,
    figures=FIGURES,
    note=f"{STAND_IN} The 95% after 6 hours and the 85% after 12 are made up. As in sections "
    "III.B and IV.A, that map decides which sites are out of service and which stations work, "
    "and each such site takes at least one relay. Any other policy than the paper's is given "
    "the smallest budget with which it reaches the ratio, found by bisection.",
)
