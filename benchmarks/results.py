"""Writes docs/results.md and the README's headline from the published results. It plays nothing."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.evaluation import benchmark
from reliefzoo.evaluation.core.reports.document import as_markdown
from reliefzoo.evaluation.core.reports.formats import number, to_markdown, with_interval
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.papers.report import page_name
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.report import METHOD, blocks

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
LEARNERS = ("ppo", "ippo", "mappo", "rmappo", "qmix")
MARK = "<!-- make results -->"

PROBLEMS = {
    "dispatch": "Summed weight of the tasks served",
    "tasking": "Share of the calls accepted",
    "relay": "Share of the workers connected",
    "recovery": "Share of the people reconnected",
    "operation": "Summed value of the messages acted on",
}

INTRODUCTION = f"""# Benchmark results

This page gives the published results of [the benchmark](benchmark.md), as
`reliefzoo benchmark --out DIR` reports them. The benchmark has 22 tasks, in six
[tracks](benchmark.md#tasks) named `features`, `raw`, `local`, `transfer`, `challenge` and
`regions`.

{METHOD}

## Which tasks are open

The tasks of `features`, `raw` and `local` are **first tasks**. Use them to check that a method
works. A small network learns most of each within a few minutes, and the learners mostly score
alike, so these tasks rarely show that one method is better than another.

The tasks of `challenge` are **open**. No learner has reached the best local rule on any of them,
and each has a plot [below](#track-challenge) that shows how much is left. In its two drone tasks,
drones must tell the stations where to go. These separate learners that send messages from those
that do not. `relay-backhaul` separates training on the team's reward from training on each agent's
own, but our three learners tie on it.

The tasks of `transfer` are open in a different way. They ask for a policy that still works on a
case that it has never seen. On two of the three, every learner falls behind the best local rule.

The tasks of `regions` ask the same on real maps, where the papers' rules fall far behind. With full
knowledge, our best rule is close to the proven bound, so the question there is whether a learner
can match it. With local knowledge and with drones, there is more room above the best rule.

## The learners

`benchmarks/references.py` trained the learners on a 2-core AMD EPYC. Each learner has three
training seeds, which the tables call `runs`. A run takes two to five CPU-minutes, and its policy is
the checkpoint that did best on separate selection episodes. On another machine, the same seed may
give slightly different weights. The interval of a policy with one run covers only the episodes,
and says nothing about other training seeds.

- `ppo` is `reliefzoo train` on `features`, where agents take turns.
- `ippo` and `mappo` are `reliefzoo train` where all agents act at once. They
  [differ only in their critic](training.md#ippo-and-mappo), and do not imitate any rule.
- `rmappo` is the [recurrent MAPPO](training.md#memory-and-messages). Its agents remember, and on
  the drone tasks they also send messages. It gets as many steps as `ippo` and `mappo`. On
  `challenge`, all three also have the same discount and the same reward. `ippo`, `mappo` and
  `rmappo, no messages` send nothing, so the same runs serve both drone tasks.
- Without messages, a run on the drone tasks ends at one of two levels. It scores about 26 if the
  stations learn to follow the drones, and about 18 if they do not. Most runs of `ippo` and `mappo`
  end at the lower level. To judge what messages are worth, compare with the higher one.
- `qmix` is `examples/benchmarl_tasks.py`. It gets about as much CPU time as the others, which gives
  it fewer steps. It also has less tuning and no reward shaping, so its rank says little about
  value-based methods in general.
- `pretrained` is the [shipped network](training.md#the-shipped-networks). On `raw` and `local`, it
  is the first run of `mappo`, except in operation, where it imitates a rule first. On `challenge`,
  it is the first run of `rmappo`. On `transfer`, it is a general network that was trained on a
  wider mix of cases. It is never ranked."""

STANDING = """## Where each task stands

For each task, this table compares the learner that has the highest mean with the best hand-made
rule that has the same knowledge. Where agents have only local knowledge, that is the best local
rule. Elsewhere it is the best central rule. On `raw`, that rule has an advantage, because it
decides for the whole team, while each of a learner's agents decides alone.

The lead is in the task's own metric. Two policies tie if the 95% interval of their paired
difference includes 0. [Presets and bounds](presets.md) gives the distance to an optimum that knows
the future."""

ABLATIONS = """## What the tasks demand

Each row is a learner that was trained and tested with one thing taken away. The change is in the
task's own metric, and is measured against the full learner on the same episodes and training seeds.

- A `blind` agent sees only the number of the round and the mask. In dispatch, it also knows which
  action is to wait.
- `no memory` sets `remember=false`, and `no radio` sets `radio_range=0`.
- With `no messages`, agents keep their memory but send nothing.
- With `own reward`, each relay is paid only for the responders that it serves itself."""


def lead(known: References, one: str, other: str) -> dict[str, float]:
    """Paired by episode, and by training seed. A rule's one run stands against each."""
    ours, theirs = ([run.scores for run in known.policies[name].runs] for name in (one, other))
    return summarise(np.subtract(ours, theirs))


def is_tie(found: dict[str, float]) -> bool:
    return found["low"] <= 0 <= found["high"]


def standing(name: str, task: dict[str, Any]) -> list[str]:
    known, policies = References.of(name), task["policies"]
    learners, rule = [each for each in policies if each in LEARNERS], known.local or known.one
    best, found = learners[0], lead(known, learners[0], rule)
    verdict = "tie" if is_tie(found) else "learner ahead" if found["mean"] > 0 else "rule ahead"
    ties = [
        f"{a} and {b}" for a, b in combinations(sorted(learners), 2) if is_tie(lead(known, a, b))
    ]
    score, shown = (
        policies[best]["relative"]["mean"],
        with_interval(found, policies[rule]["mean"], "+"),
    )
    return [name, best, f"{score:.2f}", rule, shown, verdict, "; ".join(ties) or "-"]


def ablations(results: dict[str, Any]) -> Iterator[list[str]]:
    for name, task in results["tasks"].items():
        known, scale = References.of(name), task["anchors"]["one"]["mean"]
        for policy, entry in known.policies.items():
            if entry.varies:
                found = lead(known, policy, entry.varies)
                change = with_interval(found, scale, "+")
                verdict = "worse" if found["mean"] < 0 else "better"
                yield [name, policy, change, "no difference" if is_tie(found) else verdict]


def headline(results: dict[str, Any]) -> str:
    rows = [["Problem", "Score", "The paper's algorithm", "Our best rule", "Trained policy"]]
    for problem, meaning in PROBLEMS.items():
        name = f"{problem}-features"
        known, policies = References.of(name), results["tasks"][name]["policies"]
        means = [policies[policy]["mean"] for policy in (known.papers, known.one, "ppo")]
        rows.append([problem.title(), meaning, *(number(mean, max(means)) for mean in means)])
    return to_markdown(rows)


def write_results() -> None:
    pictures = DOCS / "images/benchmark"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        results = benchmark(out=folder)
        files = [Path(shutil.copy(path, pictures)) for path in Path(folder).glob("*.png")]
    drawn = {
        path.stem.removeprefix("benchmark-"): f"images/benchmark/{path.name}" for path in files
    }
    head = [
        "Task",
        "Best learner",
        "Relative score",
        "Rule",
        "Lead",
        "Verdict",
        "Learners that tie",
    ]
    parts = [INTRODUCTION, STANDING]
    learnt = {n: task for n, task in results["tasks"].items() if task["policies"].keys() & LEARNERS}
    parts.append(to_markdown([head, *(standing(*pair) for pair in learnt.items())]))
    if rows := list(ablations(results)):
        parts += [ABLATIONS, to_markdown([["Task", "Policy", "Change", "Verdict"], *rows])]
    parts.append(as_markdown(blocks(results, drawn, with_method=False)).rstrip())
    (DOCS / "results.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")

    before, _, after = (ROOT / "README.md").read_text(encoding="utf-8").split(MARK)
    text = MARK.join([before, f"\n{headline(results)}\n", after])
    (ROOT / "README.md").write_text(text, encoding="utf-8")


def copy_papers(report: Path) -> None:
    """Each paper's page with its pictures, and the tally of verdicts."""
    shutil.rmtree(DOCS / "papers", ignore_errors=True)
    (DOCS / "papers").mkdir()
    for path in [*report.glob(page_name("*")), *report.glob("*.png")]:
        shutil.copy(path, DOCS / "papers")
    counts, *chapters = (report / "claims.md").read_text(encoding="utf-8").split("\n\n## ")
    links = ["- " + chapter.split("\n\n")[1].replace("](", "](papers/") for chapter in chapters]
    page = "\n\n".join(
        [counts, "Each paper's page gives its claims and our evidence:", "\n".join(links)]
    )
    (DOCS / "claims.md").write_text(page + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--papers", type=Path, help="a full run of `reproduce`, to copy as well")
    if papers := parser.parse_args().papers:
        copy_papers(papers)
    write_results()
