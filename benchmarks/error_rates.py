"""Simulates how often the benchmark's ranks, leads and intervals are wrong. See docs/benchmark.md.

Two methods with the same true scores play a track of three tasks, with 200 episodes each. Runs and
episodes add normal noise, unless the kind of noise says otherwise.
"""

import argparse

import numpy as np

from reliefzoo.evaluation.core.reports.formats import to_markdown
from reliefzoo.evaluation.core.statistics import ranks, relative_scores, summarise

RUNS = (2, 3, 5, 10)
NOISES = ("equal", "unequal", "shared", "episodes only")
TASKS, EPISODES, TRUE_SCORE = 3, 200, 0.9


def one_method(rng: np.random.Generator, anchors: np.ndarray, runs: int, noise: str, side: int):
    """Scores by task, run and episode."""
    spreads = np.full((TASKS, 1, 1), 0.0 if noise == "episodes only" else 0.05)
    if (
        noise == "unequal"
    ):  # one task has nearly all of it, and one method has ten times the other's
        spreads = np.array([0.2, 0.01, 0.01])[:, None, None] / 10**side
    of_runs = rng.normal(size=(TASKS, runs, 1))
    of_episodes = rng.normal(size=(TASKS, 1, EPISODES)) + rng.normal(size=(TASKS, runs, EPISODES))
    if noise == "shared":  # two tasks are played by the same runs, on the same instances
        of_runs[1], of_episodes[1] = of_runs[0], of_episodes[0]
    return TRUE_SCORE * anchors[:, None] + spreads * of_runs + 0.1 * of_episodes


def error_rates(runs: int, noise: str, trials: int, seed: int = 0) -> dict[str, float]:
    rng, wrong = np.random.default_rng([seed, runs, NOISES.index(noise)]), []
    for _ in range(trials):
        anchors = rng.normal(1, 0.2, (TASKS, EPISODES))
        methods = [one_method(rng, anchors, runs, noise, side) for side in range(2)]
        tables = [relative_scores(list(zip(each, anchors, strict=True))) for each in methods]
        track, task = summarise(tables[0]), summarise(methods[0][0])
        lead = summarise(methods[0][0], methods[1][0])
        wrong.append(
            {
                "rank": ranks(tables) != [1, 1],
                "lead": not lead["low"] <= 0 <= lead["high"],
                "task's interval": not task["low"] <= TRUE_SCORE <= task["high"],
                "track's interval": not track["low"] <= TRUE_SCORE <= track["high"],
            }
        )
    return {name: float(np.mean([each[name] for each in wrong])) for name in wrong[0]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    trials, rows = parser.parse_args().trials, []
    for noise in NOISES:
        for runs in RUNS:
            rates = error_rates(runs, noise, trials)
            rows.append([noise, str(runs), *(f"{rate:.1%}" for rate in rates.values())])
    print(to_markdown([["Noise", "Runs", *(f"Wrong {name}" for name in rates)], *rows]))
