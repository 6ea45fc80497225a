"""Figures 5 to 9 of Wang et al. (2016)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import resolve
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
    scenario: Scenario, spec: Player, seeds: Sequence[int]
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
    Curve(
        "pcst",
        CENTRAL,
        "The policy `pcst` builds one prize-collecting Steiner tree for the whole area.",
        CENTRAL,
    ),
    Curve(
        "pcst-stations",
        DISTRIBUTED,
        "The solver `pcst-stations` is the paper's case 2, which builds one tree for the cluster "
        "of sites around each station. The paper does not say how the clusters share the relays. "
        "In our version, all clusters use the same prize weight λ and return one joint plan, so "
        "the tables label the scheme offline.",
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
        called(f"the number of relays after {h} h", mean_of(f"after {h} h", 0.99)) for h in (24, 6)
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
        note="In the rows marked “stations only”, only stations fail, as in Zhong et al. (2017). "
        "A site is then cut off only if no working station reaches it.",
        claims=[
            Claim(
                "A higher ratio takes more relays.",
                "all rise",
                untestable(
                    "The scheme looks for the fewest relays that reach each ratio, so the claim "
                    "cannot fail.",
                    called(
                        "the increase in relays from a ratio of 80% to 99% after 24 h",
                        change_in("after 24 h"),
                    ),
                ),
            ),
            Claim(
                f"For a ratio of 99%, the scheme takes {after_24 / after_6:.1f} times as many "
                "relays after 24 hours as after 6.",
                round(after_24 / after_6, 2),
                untestable(
                    f"{_MADE_UP}, and the factor depends on that choice.",
                    called("the factor under the paper's outage model", ratio(late, early)),
                    called("the factor when only stations fail", other_ratio),
                ),
            ),
            Claim(
                f"A ratio of 99% takes {after_24} relays after 24 hours.",
                after_24,
                untestable(_NO_DATA, late),
            ),
            Claim(
                f"A ratio of 99% takes {after_6} relays after 6 hours.",
                after_6,
                untestable(f"{_MADE_UP}, so a match would not be evidence for the claim.", early),
            ),
        ],
    )


def _extra_relays(scheme: str, stated: int) -> Claim:
    text = (
        f"When the ratio rises from 80% to 85%, the {scheme} scheme takes about {stated} more "
        "relays."
    )
    extra = excess(mean_of(scheme, 0.85), mean_of(scheme, 0.8))
    return Claim(text, stated, untestable(_NO_DATA, called("the increase in relays", extra)))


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
                "For one ward, the running time of both schemes is negligible.",
                "negligible",
                within(
                    *(mean_of(scheme.name, 24) for scheme in _SCHEMES),
                    high=1,
                    rule="Each scheme must take less than a second.",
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
        note="The target is a ratio of 99% after 24 hours, and the sites are as dense as in the "
        "ward. Only the paper's schemes are timed.",
        claims=[
            Claim(
                "For Tokyo's 3,900 sites, the centralized scheme's time would grow exponentially.",
                "exponential",
                untestable(
                    "The paper makes this prediction for its own program, which is not public. "
                    "The algorithm itself takes polynomial time. Tokyo has 20.5 times as many "
                    "sites as the ward.",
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
    note=f"{STAND_IN} We made up the availabilities after 6 hours (95%) and after 12 hours (85%). "
    "As in sections III.B and IV.A of the paper, availability decides which sites (shelters) "
    "are out of service and which stations work. Each site that is out of service needs at "
    "least one relay. The paper's schemes look for the fewest relays that reconnect a given "
    "ratio of the people who are cut off. Any other policy is given the smallest budget of "
    "relays with which it reaches that ratio. We find this budget by bisection.",
)
