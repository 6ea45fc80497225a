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
from reliefzoo.evaluation.core.reports.document import legend
from reliefzoo.evaluation.core.reports.formats import number, to_markdown, with_interval
from reliefzoo.evaluation.core.statistics import summarise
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

This page shows how far the shipped networks, called `pretrained`, are from the best possible score.
It also compares them with the other policies on the presets that are not
[benchmark tasks](results.md). All online policies on this page use the observation mode `features`.

`python benchmarks/presets.py` wrote this page on a 2-core AMD EPYC. Each policy plays the
benchmark's {EPISODES} test seeds. A slow policy plays only the first few seeds, and its row says
how many. The number after ± is the half-width of a 95% confidence interval. A difference between
two policies is paired on the instances that both played. This command checks the online policies
of one table:

```console
reliefzoo evaluate dispatch --preset noto --episodes {EPISODES} --seed {FIRST_SEED}
```

Times are CPU times. For an online policy, the time is for one decision of one agent, and networks
are timed in batches. For an offline solver, the time is for one instance.

A bound is an upper limit on the score, which a solver has proved. The solver knows the future, so
it may be impossible for an online policy to reach the bound. The solver's own plan can also score
less than its bound, and is proven optimal only where a note says so. Three problems differ:

- Recovery's bound holds only for plans that are trees on the graph of the PARP algorithm. Other
  plans can score more.
- Relay's bound is the best score that relays could reach if they had no speed limit.
- Operation has no bound.

## Summary

Each row compares `pretrained` with the best of the papers' online algorithms, with the best of our
own hand-written rules, and with the bound. A positive lead means that `pretrained` scores more."""


class CaseResults:
    """All policies' results for one case."""

    def __init__(self, case: Case, jobs: int) -> None:
        self.case, self.metrics, self.details = case, {}, {}
        self.baselines = baselines_of(find_problem(case.env))
        usual = [n for n, b in self.baselines.items() if not b.solver or n.startswith("pcst")]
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

    def bound_note(self, name: str, count: int, has_plans: bool) -> str:
        bound, details = with_interval(self.metrics[name]["bound"], self.scale), self.details[name]
        where = f"On the first {count} instances, " * (count < EPISODES)
        scope = f" for {self.bound_scope}" if self.bound_scope else ""
        sentences = [f"{where}`{name}` proves a bound of {bound}{scope}."]
        for what, times in (
            (f"Its plan is proven optimal{' among those' * bool(scope)}", details["optimal"]),
            ("It reached its time limit", details["timed_out"]),
        ):
            if has_plans and times:
                share = "all" if times == count else f"{times} of the"
                sentences.append(f"{what} in {share} {count} instances.")
        return " ".join(sentences)

    def in_full(self) -> str:
        others = [metric for metric in self.metrics[LEARNED] if metric != self.headline]
        rows = [["Policy", self.headline, "Lead of pretrained", *others, "Control", "Time"]]
        notes = []
        for name, metrics in self.metrics.items():
            count, details = len(metrics[self.headline]["values"]), self.details[name]
            has_plans = metrics[self.headline]["mean"] is not None
            if "bound" in metrics:
                notes.append(self.bound_note(name, count, has_plans))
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
        if self.case.is_task:
            link = f"[{task}](results.md#{task})"
            notes.append(f"The scores of the online policies are under the benchmark task {link}.")
        table = [to_markdown(rows), *legend(row[-2] for row in rows[1:])] * (len(rows) > 1)
        return "\n\n".join([f"### {self.case.env}: {self.case.title}", *table, *notes])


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


def losses(tables: list[CaseResults]) -> str:
    beaten = [
        f"- {table.case.env}, {table.case.title}: {', '.join(f'`{name}`' for name in names)}"
        for table in tables
        if (
            names := [
                n
                for n in table.metrics
                if table.baselines[n].rule and table.learned_less(n)["high"] < 0
            ]
        )
    ]
    if not beaten:
        return "No rule scores significantly more than `pretrained` in any of these cases."
    lead_in = (
        "In the following cases, the listed rules score significantly more than `pretrained`. That "
        "is, the whole 95% interval of its lead is below zero."
    )
    return "\n".join([lead_in, "", *beaten])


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
        "## The shipped networks\n\nThese commands trained the networks of `pretrained`. "
        "[Training](training.md#the-shipped-networks) says which network plays in which case."
        f"\n\n{to_markdown(rows)}"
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
