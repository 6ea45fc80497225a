"""Scores `pretrained` against the papers' best online rule on a spread of sizes and settings.

The cases are drawn from a seed, so none is a case that a network practised.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from real_inputs import Case, compare, make_parser

from reliefzoo.envs.core.registry import make_scenario

CASES = 20
EPISODES = {"dispatch": 40, "tasking": 40, "relay": 16, "recovery": 8, "operation": 10}

Config = dict[str, Any]


class Draws:
    def __init__(self, *seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def amount(self, low: float, high: float) -> float:
        """Each doubling is as likely as the next. It has two significant digits."""
        return float(f"{math.exp(self._rng.uniform(math.log(low), math.log(high))):.2g}")

    def count(self, low: float, high: float) -> int:
        return max(round(self.amount(low, high)), 1)

    def one_of(self, *options: Any) -> Any:
        return options[self._rng.integers(len(options))]


def dispatch(draw: Draws) -> Config:
    communities, slots, side = draw.count(10, 150), draw.count(20, 80), draw.count(6, 20)
    return {
        "communities": communities,
        "stations": draw.count(communities / 20, communities / 4),
        "slots": slots,
        "side": side,
        "budget": round(slots * side * draw.amount(0.07, 0.4)),
        **draw.one_of(
            {},
            {"task_share": draw.amount(0.2, 0.9), "mean_weight": draw.amount(0.2, 5)},
            {"clusters": draw.count(2, 10), "unevenness": draw.amount(0.3, 1.3)},
            {"preset": "escalating", "hot_spots": draw.count(1, 5)},
        ),
    }


def tasking(draw: Draws) -> Config:
    responders = draw.count(2, 30)
    return {
        "responders": responders,
        "tasks": draw.count(50, 300),
        "gap": draw.amount(0.3 / responders, 4 / responders),
        "lead": draw.amount(0.1, 10),
        "window": draw.amount(0.8, 5),
        "speed": draw.count(8, 60),
        **draw.one_of(
            {},
            {"capabilities": draw.count(2, 6), "skills": draw.count(1, 2)},
            {"distribution": "mixed", "capabilities": draw.count(1, 3), "skills": 1},
            {"distribution": "paper", "slack": draw.amount(0.3, 0.9)},
        ),
    }


def relay(draw: Draws) -> Config:
    size, capacity = draw.count(5, 26), draw.one_of(10, draw.count(5, 20))
    responders = draw.count(0.25 * size**2, 0.7 * size**2)
    return {
        "size": size,
        "responders": responders,
        "relays": max(round(responders / capacity * draw.amount(0.7, 1.8)), 2),
        "capacity": capacity,
        "range": draw.one_of(1.5, 1.5, draw.amount(1.2, 2.5)),
    }


def recovery(draw: Draws) -> Config:
    shelters = draw.count(40, 1_500)
    side = math.sqrt(shelters) * draw.amount(250, 900)
    return {
        "shelters": shelters,
        "stations": draw.count(3, min(shelters / 5, 50)),
        "width": round(side * draw.amount(0.7, 1.4)),
        "height": round(side),
        "budget": draw.count(10, min(0.7 * shelters, 300)),
        "crews": draw.count(1, 12),
        "relay_range": draw.one_of(100, draw.count(70, 200)),
        "availability": draw.one_of(1.0, 0.7),
        **draw.one_of({}, {"clusters": draw.count(1, 12)}),
    }


def operation(draw: Draws) -> Config:
    communities, slots = draw.count(10, 60), draw.count(30, 80)
    side = round(math.sqrt(communities) * draw.amount(3.3, 5.5))
    return {
        "communities": communities,
        "side": side,
        "slots": slots,
        "stations": draw.count(communities / 12, communities / 4),
        "teams": draw.count(communities / 16, communities / 4),
        "servers": draw.count(1, 4),
        "budget": round(slots * draw.amount(2, 7)),
        "sos": draw.count(2.5 * communities, 10 * communities),
    }


def ranges(draw: Draws) -> Config:
    """Half of the cases also change how far agents see and talk, which matters under `local`."""
    return draw.one_of({}, {"sight": draw.amount(1.2, 3), "radio_range": draw.amount(1.5, 6)})


PROBLEMS: dict[str, Callable[[Draws], Config]] = {
    each.__name__: each for each in (dispatch, tasking, relay, recovery, operation)
}


def draw_config(env: str, seed: int, number: int) -> Config:
    draw = Draws(seed, number, *env.encode())
    config = PROBLEMS[env](draw)
    return config | ranges(draw) if env in ("dispatch", "relay") else config


def cases(env: str, seed: int) -> Iterator[Case]:
    for number in range(CASES):
        config = draw_config(env, seed, number)
        scenario = make_scenario(env, config)
        name = " ".join(f"{setting}={value}" for setting, value in config.items())
        yield Case(name, len(scenario.simulator().agents), scenario, EPISODES[env])


def main() -> None:
    parser = make_parser(__doc__, PROBLEMS)
    parser.add_argument(
        "--seed", type=int, default=3, help="1 and 2 guided the choice of the mixes"
    )
    options = parser.parse_args()
    missed = [compare(env, cases(env, options.seed), options) for env in options.env or PROBLEMS]
    raise SystemExit(any(missed))


if __name__ == "__main__":
    main()
