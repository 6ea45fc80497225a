"""Writes docs/robustness.md: networks and rules with lost links, breakdowns and mixed teams."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reliefzoo.baselines import team
from reliefzoo.evaluation import evaluate, sweep, tasks
from reliefzoo.evaluation.core.reports.formats import to_markdown, with_interval
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import scenario_of

ROOT = Path(__file__).parent.parent
STORE, PICTURES = ROOT / "runs/robustness", ROOT / "docs/images/robustness"
MARK = "<!-- benchmarks/robustness.py -->"
EPISODES = 50
TASKS = (
    "dispatch-local",
    "relay-local",
    "dispatch-drones",
    "dispatch-drones-narrow",
    "relay-backhaul",
)
FAULTS = {"link_loss": (0, 0.2, 0.5, 1), "breakdown_rate": (0, 0.005, 0.02, 0.05)}


def summary(results: Any, task: str, policy: str) -> dict[str, float]:
    return results["policies"][policy][scenario_of(tasks()[task]).headline]


def under_fault(setting: str) -> Iterator[str]:
    rows = [["Task", "Policy", *(f"{value:g}" for value in FAULTS[setting])]]
    for task in TASKS:
        policies, out = ["pretrained", References.of(task).local], STORE / f"{task}-{setting}"
        over = {setting: FAULTS[setting]}
        points = sweep(task, policies, over=over, episodes=EPISODES, seed=0, out=out)["points"]
        for policy in policies:
            found = [summary(point, task, policy) for point in points]
            rows.append([task, policy, *(with_interval(each, found[0]["mean"]) for each in found)])
    yield to_markdown(rows)
    picture = f"dispatch-drones-{setting}"
    shutil.copy(STORE / picture / "sweep.png", PICTURES / f"{picture}.png")
    yield f"![The score on dispatch-drones against {setting}](images/robustness/{picture}.png)"


def in_teams() -> Iterator[str]:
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
    yield to_markdown(rows)


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    page = ROOT / "docs/robustness.md"
    parts = page.read_text(encoding="utf-8").split(MARK)
    measured = [*map(under_fault, FAULTS), in_teams()]
    parts[1::2] = ["\n" + "\n\n".join(blocks) + "\n" for blocks in measured]
    page.write_text(MARK.join(parts), encoding="utf-8")


if __name__ == "__main__":
    main()
