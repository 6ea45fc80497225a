"""Short runs of three training seeds per problem, for results.py."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from reliefzoo.baselines.core.entrants import resolve
from reliefzoo.envs.core.files import read_json
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.viewer import colour
from reliefzoo.evaluation import evaluate
from reliefzoo.evaluation.core.episodes import outcomes
from reliefzoo.evaluation.core.tables import number, to_markdown
from reliefzoo.training import train
from reliefzoo.training.selection import SELECTION_SEED
from reliefzoo.training.settings import training_settings

SEEDS = 3
STEPS = {
    "dispatch": 800_000,
    "tasking": 800_000,
    "relay": 800_000,
    "recovery": 800_000,
    "operation": 600_000,
}


def train_seeds(env: str, store: Path, jobs: int) -> Path:
    folder = store / "seeds" / env
    options = {"steps": STEPS[env], "seeds": SEEDS, "jobs": jobs, "progress": True}
    train(env, folder, training={"select_every": 50_000}, resume=True, **options)
    return folder


def selection_level(env: str, policy: str) -> float:
    """A baseline's mean on the episodes that the curves are measured on."""
    scenario = find_problem(env).configure()
    seeds = range(SELECTION_SEED, SELECTION_SEED + training_settings(scenario, {}).select_episodes)
    played = outcomes(scenario, resolve(policy, scenario), seeds)
    return float(np.mean([outcome.metrics[scenario.settings.headline] for outcome in played]))


def draw(
    axes: Any, env: str, curves: list[list[dict[str, float]]], paper: str, level: float
) -> None:
    problem = find_problem(env)
    for seed, curve in enumerate(curves):
        steps, scores = np.array([(point["steps"] / 1e6, point["score"]) for point in curve]).T
        axes.plot(steps, scores, color=colour(seed), linewidth=1.3, label=f"seed {seed}")
    axes.axhline(level, color="black", linestyle="--", linewidth=1, label=paper)
    top = max(level, *(point["score"] for curve in curves for point in curve))
    low = min(level, *(point["score"] for curve in curves for point in curve[2:]))
    axes.set_ylim(low - 0.7 * (top - low), top + 0.1 * (top - low))  # the start is far below
    label = problem.metrics[problem.configure().settings.headline].label
    axes.set(title=env, xlabel="Million steps", ylabel=label)
    axes.legend(fontsize=8, loc="lower right")
    axes.spines[["top", "right"]].set_visible(False)


def seed_section(
    papers: dict[str, str], store: Path, docs: Path, episodes: int, first_seed: int, jobs: int
) -> str:
    """`papers` names each problem's best algorithm from its paper."""
    figure = Figure(figsize=(11, 6.2), dpi=100, layout="constrained")
    rows = [
        [
            "Problem",
            "Steps",
            "Each seed",
            "Interquartile mean",
            "Seconds until above the paper's",
            "Seconds per run",
        ]
    ]
    for index, (env, paper) in enumerate(papers.items(), 1):
        folder = train_seeds(env, store, jobs)
        results = evaluate(env, {"runs": folder}, episodes=episodes, seed=first_seed, jobs=jobs)
        curves = [read_json(path)["curve"] for path in sorted(folder.glob("*/curve.json"))]
        level = selection_level(env, paper)
        passed = [
            next((f"{p['seconds']:.0f}" for p in c if p["score"] > level), "never") for c in curves
        ]
        draw(figure.add_subplot(2, 3, index), env, curves, paper, level)
        rows.append(
            [
                env,
                f"{STEPS[env]:,}",
                ", ".join(
                    number(m[results["headline"]]["mean"]) for m in results["policies"].values()
                ),
                number(results["training_seeds"]["runs"]["interquartile_mean"]),
                f"{', '.join(passed)} ({paper})",
                f"{np.median([curve[-1]['seconds'] for curve in curves]):.0f}",
            ]
        )
    figure.savefig(docs / "images/learning.png")
    return (
        f"## Spread over training seeds\n\n{SEEDS} runs per problem in its default preset, shorter "
        "than the shipped ones, on one core each. The curves, and the times read from them, are on "
        "the selection episodes. Times are wall time; only dispatch's first runs, which start the "
        "workers, include a few seconds to load torch. The curves of recovery and operation begin "
        "after imitation.\n\n"
        f"{to_markdown(rows)}\n\n![Learning curves](images/learning.png)"
    )
