"""Training on a user's generator, or through a light wrapper, beside training without either.

The figures are steps per CPU-second of a whole run, with its selections.
"""

import argparse
import tempfile
import time
from typing import Any

import numpy as np
from pettingzoo.utils import BaseParallelWrapper

from reliefzoo.evaluation.core.reports.formats import to_markdown
from reliefzoo.training import train


def like_the_paper(rng: np.random.Generator) -> dict[str, Any]:
    """Of the size of dispatch's default preset."""
    return {
        "communities": rng.uniform(0, 10, (30, 2)),
        "stations": [{"start": start, "budget": 90} for start in rng.integers(30, size=5).tolist()],
        "weights": rng.random((40, 30)),
    }


class Halved(BaseParallelWrapper):
    def step(self, actions: Any) -> Any:
        observations, rewards, *rest = self.env.step(actions)
        return observations, {agent: reward / 2 for agent, reward in rewards.items()}, *rest


def rate(steps: int, **config: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        (run,) = train("dispatch", folder, steps=steps, **config)["runs"]
        return float(run["steps"] / (time.process_time() - start))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1_000_000)
    steps, rows = (
        parser.parse_args().steps,
        [["Mode", "Usual", "On a generator", "Through a wrapper"]],
    )
    for mode in ("features", "local"):
        for own in ({}, {"instances": like_the_paper}):
            rate(1, observation=mode, **own)  # which compiles
        usual = rate(steps, observation=mode)
        others = (
            rate(steps, observation=mode, **own)
            for own in ({"instances": like_the_paper}, {"wrapper": Halved})
        )
        rows.append(
            [mode, f"{usual:,.0f}", *(f"{each:,.0f} ({each / usual:.2f}×)" for each in others)]
        )
    print(to_markdown(rows))


if __name__ == "__main__":
    main()
