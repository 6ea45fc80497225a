"""Figures 5 to 9 of Wang et al. (2016), and Figures 6 to 9 of Zhong et al. (2017)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.core.policies.resolving import resolve
from reliefzoo.baselines.recovery.schemes import parp_as_printed
from reliefzoo.baselines.recovery.sites import SAME_SHARE, sites_of_instance
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.recovery.schema import MAX_RELAYS
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult
from reliefzoo.evaluation.papers.checks import (
    Check,
    above,
    above_on_average,
    by_reading,
    change_in,
    rises,
    steepens,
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
from reliefzoo.evaluation.papers.measurements import (
    MILLISECONDS,
    PERCENT,
    called,
    excess,
    mean_of,
    ratio,
)

# Our stand-in for Katsushika ward and its outages, which both papers study.
WARD = {"outside_coverage": False, "availability": "gradient"}
STAND_IN = (
    "The paper studies Katsushika ward in Tokyo. Unless you give a real map, we use a random "
    "stand-in for the ward, with 190 shelters and 30 base stations placed uniformly in an area "
    "of 5 by 7 km. Availability is the chance that a place still has service. At 24 hours after "
    "the earthquake, it ranges from 52% in the south-west to 98% in the north-east."
)
TIMINGS = (
    "These are the running times of our implementations. They vary with the machine's load by "
    "more than the intervals show."
)


WANG_PAPER = (
    "wang2016",
    "Wang et al. (2016)",
    "Wang, Zhou, Zhong, Ji, Takano, Yamada and Xue, “Capacity-aware Cost-efficient Network "
    "Reconstruction for Post-Disaster Scenario”, PIMRC 2016.",
)

_SURVIVAL = {6: 0.95, 12: 0.85, 24: "gradient"}  # by hours after the earthquake
_NO_DATA = "The paper's sites, stations and map of availability are not public."
_MADE_UP = "We made up the availability after 6 hours"


def on_smallest_budget(
    scenario: Scenario, player: Player, seeds: Sequence[int]
) -> Iterator[EpisodeResult]:
    """The cheapest episode that reaches `target_ratio`, by bisection on the budget.

    The papers' planners aim at the ratio themselves. Other policies know only how to spend a
    budget. `seconds` covers the whole search, as it covers the planners' bisection on λ.
    """
    config, wanted = scenario.config(), scenario.settings.target_ratio - SAME_SHARE
    for seed, best in zip(seeds, play(scenario, player, seeds), strict=True):
        if best.metrics["population_ratio"] < wanted:
            raise InputError(f"On seed {seed} it stops short of {wanted:.0%}, whatever the budget.")
        too_few, seconds = -1, best.seconds
        while best.metrics["relays_used"] - too_few > 1:
            budget = (too_few + int(best.metrics["relays_used"])) // 2
            trial = make_scenario(scenario.problem.id, {**config, "budget": budget})
            again = resolve(player.source, trial)
            again.name = player.name
            (found,) = play(trial, again, [seed])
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
    name = f"after {hours} h (stations only)" if outages == "stations" else f"after {hours} h"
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
WANG_FIGURES = [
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


WANG_EXPERIMENT = Experiment(
    *WANG_PAPER,
    "recovery",
    {**WARD, "outages": "sites", "budget": MAX_RELAYS},
    episodes=50,
    figures=WANG_FIGURES,
    note=f"{STAND_IN} We made up the availabilities after 6 hours (95%) and after 12 hours (85%). "
    "As in sections III.B and IV.A of the paper, availability decides which sites (shelters) "
    "are out of service and which stations work. Each site that is out of service needs at "
    "least one relay. The paper's schemes look for the fewest relays that reconnect a given "
    "ratio of the people who are cut off. Any other policy is given the smallest budget of "
    "relays with which it reaches that ratio. We find this budget by bisection.",
)


ZHONG_PAPER = (
    "zhong2017",
    "Zhong et al. (2017)",
    "Zhong, Ji, Wang, Yamada, Takano and Xue, “Population-Aware Relay Placement for Wireless "
    "Multi-Hop Based Network Disaster Recovery”, 2017.",
)


def claimed_as_printed(
    scenario: Scenario, _: Player, seeds: Sequence[int]
) -> Iterator[EpisodeResult]:
    """The people on the tree of PARP as printed. No audit would pass its chains."""
    simulator = scenario.simulator()
    for seed in seeds:
        simulator.seed(seed)
        simulator.reset()
        sites = sites_of_instance(simulator.instance())  # type: ignore[arg-type]
        members = parp_as_printed(sites, scenario.settings).members[: len(sites.shares)]
        yield EpisodeResult(
            {"population_ratio": float(sites.shares @ members) if sites.shares.any() else 1.0}
        )


_PCST = Curve(
    "pcst",
    "PCST",
    "The policy `pcst` is the prize-collecting Steiner tree scheme of Wang et al. (2016).",
)
_READINGS = {
    "With the cost of Steiner relays counted": Curve(
        "parp",
        "PARP (repaired)",
        "The policy `parp` is our repaired version of the paper's algorithm. It corrects "
        "Equation 4, and it counts the cost of Steiner relays (the relays at the tree's extra "
        "junctions) when it chooses the tree.",
    ),
    "With only Equation 4 corrected": Curve(
        "parp-literal",
        "PARP (Eq. 4 corrected)",
        "The policy `parp-literal` corrects the error in Equation 4, which favours PARP. It "
        "still treats Steiner relays as free when it chooses the tree, as Equation 6 does, and "
        "this flaw hurts PARP.",
    ),
    "As printed": Curve(
        "parp-literal",
        "PARP (as printed, chains short)",
        "This version uses Equation 4 as printed, and replaces the edges within a cluster as in "
        "section III.B. Each chain of relays from a station is then one relay too short, so the "
        "plan would not work. We therefore count the people on its tree, and do not audit the "
        "score.",
        "parp as printed, not audited",
        measure=claimed_as_printed,
    ),
}
_PARP = next(iter(_READINGS.values()))
_PLANNERS = [
    _PCST,
    *_READINGS.values(),
    Curve(
        "parp-fill",
        "parp-fill (ours)",
        "This policy runs PARP, and then places greedily the relays that PARP left unused.",
        "parp-fill (ours)",
        style="table only",
    ),
]
_SHELTERS = Axis("Shelters", "with {} shelters", "shelters", (50, 100, 150, 200, 250, 300))


def _wins(text: str, stated: str, rule: Callable[[str, str], Check]) -> Claim:
    return Claim(
        text,
        stated,
        by_reading({reading: rule(curve.name, "pcst") for reading, curve in _READINGS.items()}),
        "As printed, Equation 4 lets PARP pay one relay too few for each chain from a station. "
        "That may explain the paper's figure.",
    )


def _coverage(number: int, axis: Axis, *claims: Claim) -> Figure:
    title = f"Population coverage against {axis.subject}"
    label = "Population coverage (%)"
    return Figure(
        number, "IV.B", title, axis, "population_ratio", label, _PLANNERS, claims, unit=PERCENT
    )


_DENSER = Claim(
    "More shelters in the same area raise the coverage.",
    "both rise",
    by_reading(
        {
            "Up to 750 shelters": rises("parp", "pcst", where=lambda shelters: shelters <= 750),
            "From 750 to 2,000 shelters": rises(
                "parp", "pcst", where=lambda shelters: shelters >= 750
            ),
        }
    ),
    "The paper's text gives no range for the number of shelters.",
)
ZHONG_FIGURES = [
    replace(
        _coverage(
            6,
            Axis("Relay budget", "with {} relays", "budget", (25, 50, 100, 150, 200)),
            _wins("PARP always beats PCST.", "always above", above),
        ),
        # The paper gives both scenarios the same number of working stations.
        panels={"ward with outages": WARD, "random": {"availability": "gradient"}},
        map_panels=["ward with outages"],
        note="In both panels, random outages decide which stations work. Figures 7 to 9 have no "
        "outages, so their coverage differs from this figure's at the same budget.",
    ),
    _coverage(7, _SHELTERS, _wins("PARP beats PCST.", "above", above_on_average)),
    replace(
        _coverage(7, _SHELTERS._replace(values=(50, 300, 750, 1250, 2000)), _DENSER),
        title="Population coverage up to 2,000 shelters",
        curves=[_PCST, _PARP],
        supplement="dense",
        episodes=20,
    ),
    _coverage(
        8,
        Axis("Surviving stations", "with {} stations", "stations", (10, 20, 30, 40, 50)),
        Claim("More stations raise the coverage.", "both rise", rises("parp", "pcst")),
        Claim(
            "Coverage rises exponentially with the number of stations.",
            "above 1",
            steepens("parp", "pcst"),
            "We test only whether the curve gets steeper.",
        ),
    ),
    Figure(
        9,
        "IV.B",
        "Running time against shelters",
        _SHELTERS,
        "seconds",
        "CPU time (ms)",
        [_PCST, _PARP],
        [
            Claim(
                "PARP takes longer than PCST.",
                "above",
                above_on_average("parp", "pcst"),
            ),
            Claim(
                "PARP's running time is of the same order of magnitude as PCST's.",
                "same order",
                within(ratio(mean_of("parp", 300), mean_of("pcst", 300)), high=10),
            ),
        ],
        measure=play_warm,
        unit=MILLISECONDS,
        note=TIMINGS,
    ),
]


ZHONG_EXPERIMENT = Experiment(
    *ZHONG_PAPER,
    "recovery",
    {"budget": 100},
    episodes=100,
    figures=ZHONG_FIGURES,
    note=f"{STAND_IN} Figures 7 to 9 use the paper's random scenario. Unless a figure varies these "
    "settings, it has 190 shelters, 30 working stations and 100 relays. The paper's text "
    "gives no measured numbers and no values for the horizontal axes, so we chose the values "
    "on the axes. Our coverage is the share of the cut-off people who are reconnected. The "
    "paper divides by the people in all shelters instead. The two definitions differ only in "
    "the ward scenario.",
)

EXPERIMENTS = [WANG_EXPERIMENT, ZHONG_EXPERIMENT]
