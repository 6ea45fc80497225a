"""What `rollout` gains over its base on the test seeds, as the table of docs/planning.md."""

import argparse
from functools import partial

from reliefzoo.baselines import builtin_rule
from reliefzoo.evaluation import evaluate
from reliefzoo.evaluation.core.reports.formats import with_interval
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import choose_tasks, scenario_of

SLOW_BASES = ("lookahead", "local-search")  # these get 4 futures, and half of the episodes


def row(task: dict, base: str, episodes: int) -> str:
    usual = builtin_rule(task["env"], "rollout")
    rollout = partial(usual, base=base)
    if base in SLOW_BASES:
        rollout = partial(rollout, futures=min(usual.keywords.get("futures", 4), 4))
        episodes //= 2
    policies = {"base": base, "rollout": rollout, "at once": partial(rollout, horizon=1)}
    results = evaluate(task["name"], policies, episodes=episodes, seed=task["seeds"][0])
    score = results["policies"]["base"][results["headline"]]
    leads = [each for each in results["comparisons"] if each["against"] == "base"]
    agents = len(scenario_of(task).simulator().agents)
    round_seconds = results["details"]["rollout"]["seconds_per_decision"] * agents
    cells = [f"`{task['name']}`", f"`{base}`", with_interval(score)]
    cells += [with_interval(lead, score["mean"], "+") for lead in leads]
    return f"| {' | '.join(cells)} | {1e3 * round_seconds:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["features"])
    parser.add_argument("--episodes", type=int, default=40)
    options = parser.parse_args()
    print("| Task | Base | Its score | Gain | Gain with `horizon=1` | ms per round |")
    print("|---|---|---|---|---|---|")
    for task in choose_tasks(options.tasks):
        known = References.of(task["name"])
        for base in (known.papers, known.one, "pretrained"):
            print(row(task, base, options.episodes), flush=True)


if __name__ == "__main__":
    main()
