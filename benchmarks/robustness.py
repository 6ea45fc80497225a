"""Measures lost links, breakdowns and mixed teams, for docs/results.md."""

from typing import Any

from pages import RESULTS, fill

from reliefzoo.baselines import team
from reliefzoo.evaluation import evaluate, sweep, tasks
from reliefzoo.evaluation.core.reports.formats import to_markdown, with_interval
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import scenario_of

EPISODES = 50
TASKS = ("dispatch-local", "relay-local", "dispatch-drones", "relay-backhaul")
FAULTS = {"link_loss": (0, 0.2, 0.5, 1), "breakdown_rate": (0.005, 0.02, 0.05)}


def summary(results: Any, task: str, policy: str) -> dict[str, float]:
    return results["policies"][policy][scenario_of(tasks()[task]).headline]


def under_faults() -> str:
    rows = [["Task", "Policy", *(f"{name} {v:g}" for name in FAULTS for v in FAULTS[name])]]
    for task in TASKS:
        policies = ["pretrained", References.of(task).local]
        points = [
            point
            for fault in FAULTS.items()
            for point in sweep(task, policies, over=dict([fault]), episodes=EPISODES, seed=0)[
                "points"
            ]
        ]
        for policy in policies:
            found = [summary(point, task, policy) for point in points]
            rows.append([task, policy, *(with_interval(each, found[0]["mean"]) for each in found)])
    return to_markdown(rows)


def in_teams() -> str:
    head = ["Task", "Rule", "Chosen agents", "All pretrained"]
    rows = [[*head, "Chosen follow the rule", "Others follow the rule", "All follow the rule"]]
    for task in (*TASKS, "tasking-local"):
        rule, agents = References.of(task).local, scenario_of(tasks()[task]).simulator().agents
        chosen = [name for name in agents if name.startswith("drone")] or agents[: len(agents) // 2]
        policies = {
            "network": "pretrained",
            "chosen": team(dict.fromkeys(chosen, rule) | {"*": "pretrained"}),
            "others": team(dict.fromkeys(chosen, "pretrained") | {"*": rule}),
            "rule": rule,
        }
        results = evaluate(task, policies, episodes=EPISODES, seed=0)
        found = [summary(results, task, name) for name in policies]
        cells = [with_interval(each, found[0]["mean"]) for each in found]
        rows.append([task, rule, f"{chosen[0]} to {chosen[-1]}", *cells])
    return to_markdown(rows)


if __name__ == "__main__":
    fill(RESULTS, "faults", under_faults())
    fill(RESULTS, "teams", in_teams())
