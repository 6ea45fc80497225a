"""Measures the table of presets in docs/results.md: `pretrained` beside the rules and a bound.

Finished evaluations are kept in runs/presets/. Delete that folder after changing the code.
"""

import argparse
import re
from typing import Any, NamedTuple

from pages import RESULTS, ROOT, fill

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import evaluate, load_results
from reliefzoo.evaluation.core.reports.comparison import bound_scope
from reliefzoo.evaluation.core.reports.formats import number, to_markdown, with_interval
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.suite.tasks import TEST_SEEDS

STORE = ROOT / "runs/presets"
EPISODES, FIRST_SEED = len(TEST_SEEDS), TEST_SEEDS[0]
LEARNED = "pretrained"


class Case(NamedTuple):
    env: str
    title: str
    config: dict[str, Any]
    slow: dict[str, int]
    """Policies that play the first so many episodes only."""


CASES = [
    Case("dispatch", "paper", {"preset": "paper"}, {"offline": 20}),
    Case("dispatch", "scarce", {"preset": "scarce"}, {"offline": 20}),
    Case("dispatch", "escalating", {"preset": "escalating"}, {"offline": 20}),
    Case("dispatch", "noto", {"preset": "noto"}, {"offline": 20}),
    Case("dispatch", "varied", {"preset": "varied"}, {"offline": 5}),
    Case(
        "dispatch", "70 communities, 9 stations", {"communities": 70, "stations": 9}, {"offline": 5}
    ),
    Case("tasking", "city", {"preset": "city"}, {"offline": 20}),
    Case("tasking", "city, hours served", {"objective": "hours_served"}, {"offline": 5}),
    Case("tasking", "varied", {"preset": "varied"}, {}),
    Case("tasking", "paper", {"preset": "paper"}, {"offline": 200}),
    Case("relay", "moving, coverage", {"objective": "coverage"}, {"optimal": 50}),
    Case("relay", "moving, throughput", {"objective": "throughput"}, {"optimal": 50}),
    Case("recovery", "paper", {"preset": "paper"}, {"local-search": 50, "offline": 10}),
    Case("recovery", "scarce", {"preset": "scarce"}, {"local-search": 50, "offline": 10}),
    Case("operation", "standard", {}, {}),
    Case("operation", "noto", {"preset": "noto"}, {}),
]


class CaseResults:
    """All policies' results for one case."""

    def __init__(self, case: Case, jobs: int) -> None:
        self.case, self.metrics, self.details = case, {}, {}
        self.baselines = baselines_of(find_problem(case.env))
        usual = [n for n, b in self.baselines.items() if not b.solver]
        usual.remove("rollout")  # planning.py measures it
        for name, episodes in (dict.fromkeys(usual, EPISODES) | case.slow).items():
            folder = STORE / case.env / re.sub(r"\W+", "-", case.title) / name
            if not (folder / "results.png").exists():
                print(f"{case.env}, {case.title}: {name}", flush=True)
                options = {"seed": FIRST_SEED, "jobs": jobs, "overwrite": True, **case.config}
                evaluate(case.env, name, episodes=episodes, out=folder, **options)
            results = load_results(folder)
            self.headline, self.bound_scope = results["headline"], bound_scope(results)
            self.metrics[name], self.details[name] = (
                results["policies"][name],
                results["details"][name],
            )
        self.scale = self.metrics[LEARNED][self.headline]["mean"]

    def learned_less(self, name: str, metric: str | None = None) -> dict[str, Any]:
        theirs = self.metrics[name][metric or self.headline]["values"]
        ours = self.metrics[LEARNED][self.headline]["values"][: len(theirs)]
        return summarise(ours, theirs)

    def best(self, from_paper: bool) -> str:
        rules = [
            n
            for n in self.metrics
            if self.baselines[n].rule and self.baselines[n].from_paper == from_paper
        ]
        return min(rules, key=lambda name: self.learned_less(name)["mean"])

    def short_of_bound(self) -> str:
        for name in (name for name, metrics in self.metrics.items() if "bound" in metrics):
            gap = self.learned_less(name, "bound")["mean"] / self.metrics[name]["bound"]["mean"]
            return f"{-gap:.1%} (trees only)" if self.bound_scope else f"{-gap:.1%}"
        return "-"

    def time(self, name: str) -> str:
        seconds = self.details[name]["seconds_per_decision"]
        scale, unit = (
            (1, "s") if seconds >= 0.1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
        )
        return f"{float(f'{seconds * scale:.2g}'):g} {unit}"

    def summary(self) -> list[str]:
        def rival(name: str) -> str:
            return f"{with_interval(self.learned_less(name), self.scale, '+')} over {name}"

        paper, ours = self.best(from_paper=True), self.best(from_paper=False)
        return [
            f"{self.case.env}, {self.case.title}",
            self.headline,
            number(self.scale),
            rival(paper),
            rival(ours),
            self.short_of_bound(),
            " / ".join(map(self.time, (LEARNED, paper, ours))),
        ]


def summary(tables: list[CaseResults]) -> str:
    head = [
        "Problem and case",
        "Metric",
        "Score of pretrained",
        "Lead over the papers' best",
        "Lead over our best rule",
        "Gap to the bound",
        "Time: pretrained / papers' best / our best rule",
    ]
    return to_markdown([head, *(table.summary() for table in tables)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    jobs = parser.parse_args().jobs
    tables = [CaseResults(case, jobs) for case in CASES]
    fill(RESULTS, "presets", summary(tables))


if __name__ == "__main__":
    main()
