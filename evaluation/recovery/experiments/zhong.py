"""Figures 6 to 9 of Zhong et al. (2017)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.baselines.recovery.schemes import parp_as_printed
from reliefzoo.baselines.recovery.sites import sites_of_instance
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult
from reliefzoo.evaluation.papers.checks import (
    Check,
    above,
    above_on_average,
    by_reading,
    rises,
    steepens,
    within,
)
from reliefzoo.evaluation.papers.declarations import (
    Axis,
    Claim,
    Curve,
    Experiment,
    Figure,
    play_warm,
)
from reliefzoo.evaluation.papers.estimates import MILLISECONDS, PERCENT
from reliefzoo.evaluation.papers.measurements import mean_of, ratio
from reliefzoo.evaluation.recovery.experiments.ward import STAND_IN, TIMINGS, WARD

PAPER = (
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
FIGURES = [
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


EXPERIMENT = Experiment(
    *PAPER,
    "recovery",
    {"budget": 100},
    episodes=100,
    figures=FIGURES,
    note=f"{STAND_IN} Figures 7 to 9 use the paper's random scenario. Unless a figure varies these "
    "settings, it has 190 shelters, 30 working stations and 100 relays. The paper's text "
    "gives no measured numbers and no values for the horizontal axes, so we chose the values "
    "on the axes. Our coverage is the share of the cut-off people who are reconnected. The "
    "paper divides by the people in all shelters instead. The two definitions differ only in "
    "the ward scenario.",
)
