"""Figures 5 to 9 of Wang et al. (2016), and 6 to 9 of Zhong et al. (2017)."""

from dataclasses import replace

from reliefzoo.envs.recovery.schema import MAX_RELAYS
from reliefzoo.evaluation.papers.checks import above, rises, untestable, within
from reliefzoo.evaluation.papers.declarations import (
    Claim,
    Curve,
    Experiment,
    Figure,
    Sweep,
    play_warm,
)
from reliefzoo.evaluation.papers.measurements import Panels, Quantity, excess, mean_of, ratio

WANG = (
    "Wang, Zhou, Zhong, Ji, Takano, Yamada and Xue, “Capacity-aware Cost-efficient Network "
    "Reconstruction for Post-Disaster Scenario”, PIMRC 2016."
)
ZHONG = (
    "Zhong, Ji, Wang, Yamada, Takano and Xue, “Population-Aware Relay Placement for Wireless "
    "Multi-Hop Based Network Disaster Recovery”, 2017."
)

# Stand-ins for Katsushika ward, and for the outage model that the papers cite.
_WARD = {"outside_coverage": False, "availability": "gradient"}
_SURVIVAL = {6: 0.95, 12: 0.85, 24: "gradient"}  # by hours after the earthquake
_NO_DATA = "The paper's stations and outage model are not public. This is the stand-in's figure."

CENTRAL, DISTRIBUTED = "centralized", "distributed"
_SCHEMES = [Curve("pcst", CENTRAL), Curve("pcst-stations", DISTRIBUTED)]
_TARGETS = Sweep("Population ratio to reach", "target_ratio", (0.8, 0.85, 0.9, 0.95, 0.99))
_HOURS = Sweep(
    "Hours after the earthquake", lambda hours: {"availability": _SURVIVAL[hours]}, tuple(_SURVIVAL)
)
_MAP = [""]


def _relays_by_time(number: int, scheme: Curve, after_24: int, after_6: int) -> Figure:
    return Figure(
        number,
        f"Relays needed by the {scheme.name} scheme",
        _TARGETS,
        "relays_used",
        "Relays",
        [
            Curve(scheme.policy, f"after {h} h", config={"availability": a})
            for h, a in _SURVIVAL.items()
        ],
        [
            Claim(
                "A higher ratio takes more relays.",
                "all rise",
                rises(*(f"after {h} h" for h in _SURVIVAL)),
            ),
            Claim(
                "More relays are needed after 24 hours than after 6.",
                "above",
                untestable(
                    "We made up the outages at 6 hours to be fewer, so this holds by construction."
                ),
            ),
            Claim(
                "Relays for 99% after 24 hours.",
                after_24,
                untestable(_NO_DATA, mean_of("after 24 h", 0.99)),
            ),
            Claim(
                "Relays for 99% after 6 hours.",
                after_6,
                untestable(_NO_DATA, mean_of("after 6 h", 0.99)),
            ),
        ],
        map_panels=_MAP,
    )


def _extra_relays(scheme: str) -> Quantity:
    return excess(mean_of(scheme, 0.85), mean_of(scheme, 0.8))


_AT_99 = {"target_ratio": 0.99}
WANG_FIGURES = [
    _relays_by_time(5, _SCHEMES[0], 158, 25),
    _relays_by_time(6, _SCHEMES[1], 175, 35),
    Figure(
        7,
        "Relays needed after 24 hours",
        _TARGETS,
        "relays_used",
        "Relays",
        _SCHEMES,
        [
            Claim(
                "The distributed scheme always needs more relays.",
                "always above",
                above(DISTRIBUTED, CENTRAL),
            ),
            Claim(
                "Extra relays from 80% to 85%, distributed.",
                70,
                untestable(_NO_DATA, _extra_relays(DISTRIBUTED)),
            ),
            Claim(
                "Extra relays from 80% to 85%, centralized.",
                20,
                untestable(_NO_DATA, _extra_relays(CENTRAL)),
            ),
        ],
        map_panels=_MAP,
    ),
    Figure(
        8,
        "The longest path at 99%",
        _HOURS,
        "max_hops",
        "Hops in the longest path",
        _SCHEMES,
        [
            Claim(
                "The centralized scheme has the longer paths.", "above", above(CENTRAL, DISTRIBUTED)
            ),
            Claim(
                "Its longest path after 24 hours, in hops.",
                15,
                untestable(_NO_DATA, mean_of(CENTRAL, 24)),
            ),
        ],
        config=_AT_99,
        map_panels=_MAP,
    ),
    Figure(
        9,
        "Running time at 99%",
        _HOURS,
        "seconds",
        "CPU time (s)",
        _SCHEMES,
        [
            Claim(
                "For one ward, both take little time: the slower one's seconds.",
                "negligible",
                within(
                    lambda panels: max(mean_of(name, 24)(panels) for name in panels[""]), high=1
                ),
            ),
        ],
        config=_AT_99,
        measure=play_warm,
        map_panels=_MAP,
    ),
]

_PLANNERS = [
    Curve("pcst"),
    Curve("parp"),
    Curve("parp-literal"),
    Curve("parp-fill", "parp-fill (ours)"),
]
_SHELTERS = Sweep("Shelters", "shelters", (50, 100, 150, 200, 250, 300))
_WINS = [
    Claim(
        "PARP always beats PCST, with Steiner relays paid for.",
        "always above",
        above("parp", "pcst"),
    ),
    Claim("PARP always beats PCST, as printed.", "always above", above("parp-literal", "pcst")),
]


def _coverage(number: int, sweep: Sweep, claims: list[Claim]) -> Figure:
    title = f"Population covered against {sweep.subject}"
    return Figure(
        number,
        title,
        sweep,
        "population_ratio",
        "Population covered",
        _PLANNERS,
        claims,
        percent=True,
    )


def _last_slope_over_first(panels: Panels) -> float:
    means = panels[""]["parp"].means
    return float((means[-1] - means[-2]) / (means[1] - means[0]))


ZHONG_FIGURES = [
    replace(
        _coverage(6, Sweep("Budget (relays)", "budget", (25, 50, 100, 150, 200)), _WINS),
        panels={"ward with outages": _WARD, "random": {}},
        map_panels=["ward with outages"],
    ),
    _coverage(
        7,
        _SHELTERS,
        [
            Claim(
                "More shelters in the area raise the share covered.",
                "both rise",
                rises("parp", "pcst"),
            ),
            *_WINS,
        ],
    ),
    _coverage(
        8,
        Sweep("Surviving stations", "stations", (10, 20, 30, 40, 50)),
        [
            Claim("More stations raise the share covered.", "both rise", rises("parp", "pcst")),
            Claim(
                "The rise is exponential: its last step over its first.",
                "above 1",
                within(_last_slope_over_first, low=1),
            ),
        ],
    ),
    Figure(
        9,
        "Running time against shelters",
        _SHELTERS,
        "seconds",
        "CPU time (s)",
        _PLANNERS[:2],
        [
            Claim("PARP takes longer than PCST.", "above", above("parp", "pcst")),
            Claim(
                "Its time is of the same order: the ratio at 300 shelters.",
                "same order",
                within(ratio(mean_of("parp", 300), mean_of("pcst", 300)), high=10),
            ),
        ],
        measure=play_warm,
    ),
]

_STAND_IN = (
    "The ward is a stand-in, unless a map is given: 190 shelters and 30 stations, uniform in 5 by "
    "7 km. After 24 hours, a station survives with a chance from 52% in the south-west to 98% in "
    "the north-east."
)
EXPERIMENTS = [
    Experiment(
        "wang2016",
        WANG,
        "recovery",
        {**_WARD, "budget": MAX_RELAYS},
        episodes=50,
        figures=WANG_FIGURES,
        note=f"{_STAND_IN} The chances of 95% after 6 hours and 85% after 12 are made up.",
    ),
    Experiment(
        "zhong2017",
        ZHONG,
        "recovery",
        {"budget": 100},
        episodes=100,
        figures=ZHONG_FIGURES,
        note=f"{_STAND_IN} The paper's text gives no points for its sweeps; those are ours.",
    ),
]
