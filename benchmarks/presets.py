"""Measures docs/presets.md: every preset's policies, beside a solver's bound.

Finished evaluations are kept in runs/presets/. Delete that folder after changing the code.
"""

import argparse
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.builtin import WEIGHTS, baselines_of
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import evaluate, load_results
from reliefzoo.evaluation.core.reports.comparison import bound_scope
from reliefzoo.evaluation.core.reports.formats import number, to_markdown, with_interval
from reliefzoo.evaluation.core.statistics import paired_difference
from reliefzoo.evaluation.suite.tasks import TEST_SEEDS

ROOT = Path(__file__).parent.parent
STORE = ROOT / "runs/presets"
EPISODES, FIRST_SEED = len(TEST_SEEDS), TEST_SEEDS[0]
LEARNED = "pretrained"


class Case(NamedTuple):
    env: str
    title: str
    config: dict[str, Any]
    slow: dict[str, int]
    """Policies that play the first so many episodes only."""
    is_task: bool = False
    """Whether the benchmark's page has its online policies."""


CASES = [
    Case("dispatch", "paper", {"preset": "paper"}, {"offline": 20}),
    Case("dispatch", "scarce", {"preset": "scarce"}, {"offline": 20}, True),
    Case("dispatch", "escalating", {"preset": "escalating"}, {"offline": 20}),
    Case("dispatch", "noto", {"preset": "noto"}, {"offline": 20}),
    Case("dispatch", "varied", {"preset": "varied"}, {"offline": 5}),
    Case(
        "dispatch", "70 communities, 9 stations", {"communities": 70, "stations": 9}, {"offline": 5}
    ),
    Case("tasking", "city", {"preset": "city"}, {"offline": 20}, True),
    Case("tasking", "city, hours served", {"objective": "hours_served"}, {"offline": 5}),
    Case("tasking", "varied", {"preset": "varied"}, {}),
    Case("tasking", "paper", {"preset": "paper"}, {"offline": 200}),
    Case("relay", "moving, coverage", {"objective": "coverage"}, {"optimal": 50}, True),
    Case("relay", "moving, throughput", {"objective": "throughput"}, {"optimal": 50}),
    Case("recovery", "paper", {"preset": "paper"}, {"local-search": 50, "offline": 10}),
    Case("recovery", "scarce", {"preset": "scarce"}, {"local-search": 50, "offline": 10}, True),
    Case("operation", "standard", {}, {}, True),
    Case("operation", "noto", {"preset": "noto"}, {}),
]

INTRODUCTION = f"""# Presets and bounds

How far the shipped networks are from the optimum, and how they do in the presets that are no
[benchmark task](results.md). All play with `features`, so all but `random` are central or offline.

Made by `python benchmarks/presets.py`, on a 2-core AMD EPYC. Each policy plays the benchmark's
{EPISODES} test seeds. Slow ones play the first few, as the tables say. ± is a 95% interval, and
differences are paired on the instances that both policies played. To check a table:

```console
reliefzoo evaluate dispatch --preset noto --episodes {EPISODES} --seed {FIRST_SEED}
```

Time is CPU time per agent's decision, or per instance for an offline solver. Networks are timed in
batches. A bound knows the future, so no online policy need be able to reach it. Recovery's bound
holds only for trees on PARP's graph, and other plans can score more. Relay's is the optimum with no
speed limit, and operation has none."""


class CaseResults:
    """All policies' results for one case."""

    def __init__(self, case: Case, jobs: int) -> None:
        self.case, self.metrics, self.details = case, {}, {}
        self.baselines = baselines_of(find_problem(case.env))
        usual = [n for n, b in self.baselines.items() if not b.solver or n.startswith("pcst")]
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
        return paired_difference(ours, theirs)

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
            return f"{-gap:.1%}" + " (trees only)" * bool(self.bound_scope)
        return "-"

    def time(self, name: str) -> str:
        seconds = self.details[name]["seconds_per_decision"]
        scale, unit = (
            (1, "s") if seconds >= 0.1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
        )
        return f"{float(f'{seconds * scale:.2g}'):g} {unit}"

    def summary(self) -> list[str]:
        def rival(name: str) -> str:
            return f"{with_interval(self.learned_less(name), self.scale, '+')} on {name}"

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

    def in_full(self) -> str:
        others = [metric for metric in self.metrics[LEARNED] if metric != self.headline]
        rows = [["Policy", self.headline, "Learned, less this", *others, "Control", "Time"]]
        notes = []
        for name, metrics in self.metrics.items():
            count, details = len(metrics[self.headline]["values"]), self.details[name]
            has_plans = metrics[self.headline]["mean"] is not None
            if "bound" in metrics:
                bound = with_interval(metrics["bound"], self.scale)
                scope = f" on {self.bound_scope}" if self.bound_scope else ""
                bound += f" over the first {count} instances" * (count < EPISODES)
                closed = (
                    f" Of {count} instances, its plan is proven optimal in {details['optimal']}; "
                    f"time ran out in {details['timed_out']}."
                )
                notes.append(f"`{name}` proves a bound of {bound}{scope}.{closed * has_plans}")
            if has_plans and (not self.case.is_task or self.baselines[name].solver):
                rows.append(
                    [
                        name + f" (first {count})" * (count < EPISODES),
                        with_interval(metrics[self.headline], self.scale),
                        ""
                        if name == LEARNED
                        else with_interval(self.learned_less(name), self.scale, "+"),
                        *(number(metrics[metric]["mean"]) for metric in others),
                        details["control"],
                        self.time(name),
                    ]
                )
        task = f"{self.case.env}-features"
        notes += [f"[{task}](results.md#{task}) has the online policies."] * self.case.is_task
        table = [to_markdown(rows)] * (len(rows) > 1)
        return "\n\n".join([f"### {self.case.env}: {self.case.title}", *table, *notes])


def summary(tables: list[CaseResults]) -> str:
    head = [
        "Problem",
        "Metric",
        "Learned",
        "Its lead on the papers' best",
        "Its lead on our best rule",
        "Short of the bound",
        "Time: learned / papers' / rule",
    ]
    return to_markdown([head, *(table.summary() for table in tables)])


def losses(tables: list[CaseResults]) -> str:
    beaten = [
        f"- {table.case.env}, {table.case.title}: behind {', '.join(f'`{name}`' for name in names)}"
        for table in tables
        if (
            names := [
                n
                for n in table.metrics
                if table.baselines[n].rule and table.learned_less(n)["high"] < 0
            ]
        )
    ]
    return "\n".join(
        [
            "Where learning loses, with the paired interval below zero:",
            "",
            *(beaten or ["- nowhere"]),
        ]
    )


def shipped() -> str:
    rows = [["Command", "Steps of the best checkpoint", "Imitates first", "Shortlist", "kB"]]
    for path in sorted(WEIGHTS.rglob("*.npz")):
        info = Network.load(path).info
        made = info.provenance
        rows.append(
            [
                made["command"].removesuffix(" --out DIR"),
                f"{made['steps']:,}",
                made["training"]["imitate"] or "-",
                str(info.shortlist_size or "-"),
                str(int(np.ceil(path.stat().st_size / 1000))),
            ]
        )
    return (
        "## The shipped networks\n\nSee [training](training.md#the-network) for their shaping. "
        f"The other cases use one of these, with no retraining.\n\n{to_markdown(rows)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    jobs = parser.parse_args().jobs
    tables = [CaseResults(case, jobs) for case in CASES]
    parts = [INTRODUCTION, summary(tables), losses(tables)]
    for env in dict.fromkeys(case.env for case in CASES):
        parts += [f"## {env.title()}", *(t.in_full() for t in tables if t.case.env == env)]
    page = "\n\n".join([*parts, shipped()])
    (ROOT / "docs/presets.md").write_text(page + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
