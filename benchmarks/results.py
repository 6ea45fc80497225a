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
from reliefzoo.evaluation.core.reports.formats import to_markdown, with_interval
from reliefzoo.evaluation.papers.markdown import page_name
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.scores import aggregate, mean_with_interval
from reliefzoo.evaluation.suite.sections import METHOD, markdown_of, sections
from reliefzoo.evaluation.suite.standings import LOCAL_BEST, PAPERS_BEST, Field
from reliefzoo.evaluation.suite.tasks import TRACKS, choose_tasks

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
LEARNERS = ("ppo", "ippo", "mappo", "qmix")
MARK = "<!-- make results -->"
NEAR = 0.05
RUNS = 3

INTRODUCTION = f"""# Benchmark results

The references that ship with [the benchmark](benchmark.md), as `reliefzoo benchmark --out DIR`
reports them. {METHOD}

`benchmarks/references.py` measured them, on a 2-core AMD EPYC. Each learner has three training
seeds, which the tables call `runs`. A run takes about two to four CPU-minutes, and its policy
is its best checkpoint on the selection episodes. On another machine, a seed may train to slightly
other weights. With one run, an interval says nothing of the spread between seeds.

- `ippo` and `mappo` are `reliefzoo train` with each task's defaults. They differ only in their
  critic, and imitate nothing. `ppo` is the same command on `features`, where agents take turns,
  for the steps that each table states.
- `qmix` is `examples/benchmarl_tasks.py`. It gets about as much CPU time, so fewer steps. It also
  has less tuning and no shaping, so its place says little about value-based methods as such.
- `pretrained` is the shipped network. On `raw`, `local` and `transfer` it is the first run of
  `mappo`, but for operation, where it imitates a rule first."""

STANDING = f"""## Where each task stands

We judge by the best learned policy's normalised score. Within {NEAR} of 1, a task is *close to
solved*. Below that it has *room left*, though a decentralised team may not be able to reach a
central rule. Above it, learning is *past every rule*, and we do not know how much is left.
[Presets and bounds](presets.md) has the distance to an optimum that knows the future.

The last column compares the learners with each other and with the papers' best rule. Two cannot be
told apart if the 95% interval of their paired difference holds 0."""

READING = """IPPO and MAPPO are closer than their scores on `local` and `transfer` suggest. One run
of IPPO on `tasking-local` stays at `greedy`'s score, which costs it there. On
`tasking-local-varied` that same run keeps up with `greedy`, while the runs that learned fall to
about `random` or below."""

EQUAL_RUNS = """## One run beside three

As in rliable, the IQM drops a quarter of the scores at each end, rounded down: none of one run on
three tasks, and two of three runs' nine. So on `local` and `transfer`, a rule and `pretrained` are
trimmed less than a learner. Trimmed alike, they score:"""

ABLATIONS = """## What the local tasks demand

MAPPO, trained and tested without something. `blind` has only the round and the mask, and in
dispatch knows which action is to wait. `no memory` has `remember=false`, and `no radio` has
`radio_range=0`. The change is in the task's metric, from full MAPPO on the same episodes and
training seeds."""


def lead(known: References, one: str, other: str) -> dict[str, float]:
    """Paired by episode, and by training seed. A rule's one run stands against each."""
    ours, theirs = ([run.scores for run in known.policies[name].runs] for name in (one, other))
    return mean_with_interval(np.subtract(ours, theirs))


def is_tie(found: dict[str, float]) -> bool:
    return found["low"] <= 0 <= found["high"]


def standing(name: str, task: dict[str, Any]) -> list[str]:
    known, policies = References.of(name), task["policies"]
    best = next(policy for policy in policies if policy in ("pretrained", *LEARNERS))
    score = policies[best]["normalised"]
    methods = [policy for policy in (*LEARNERS, known.papers) if policy in policies]
    ties = [f"{a} and {b}" for a, b in combinations(methods, 2) if is_tie(lead(known, a, b))]
    verdict = "room left" if score < 1 else "past every rule"
    verdict = "close to solved" if abs(score - 1) <= NEAR else verdict
    return [name, verdict, best, f"{score:.2f}", "; ".join(ties) or "none"]


def ablations(results: dict[str, Any]) -> Iterator[list[str]]:
    for name, task in results["tasks"].items():
        known, scale = References.of(name), task["anchors"]["one"]["mean"]
        for policy, entry in known.policies.items():
            if entry.varies:
                found = lead(known, policy, entry.varies)
                change = with_interval({**found, "nulls": 0}, scale, "+")
                verdict = "worse" if found["mean"] < 0 else "better"
                yield [name, policy, change, "no difference" if is_tie(found) else verdict]


def on_equal_runs(track: str, name: str) -> str:
    fields = (Field(task, References.of(task.name), {}) for task in choose_tasks(track))
    tasks = (field.anchored(name) for field in fields)
    repeated = [task._replace(scores=task.scores.repeat(RUNS, axis=0)) for task in tasks]
    return f"{aggregate(repeated)['iqm']:.2f}"


def equal_runs() -> str:
    tracks, names = ("local", "transfer"), (PAPERS_BEST, LOCAL_BEST, "pretrained")
    rows = [[name, *(on_equal_runs(track, name) for track in tracks)] for name in names]
    return to_markdown([["One run, counted three times", *tracks], *rows])


def headline(results: dict[str, Any]) -> str:
    tracks = [results["tracks"][track] | results["unranked"][track] for track in TRACKS]
    rows = [
        [name, *(f"{track[name]['iqm']:.2f}" if name in track else "-" for track in tracks)]
        for name in (PAPERS_BEST, LOCAL_BEST, *LEARNERS, "pretrained")
    ]
    return to_markdown([["Policy", *TRACKS], *rows])


def write_results() -> None:
    pictures = DOCS / "images/benchmark"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        results = benchmark(out=folder)
        files = [Path(shutil.copy(path, pictures)) for path in Path(folder).glob("*.png")]
    drawn = {path.stem.removeprefix("benchmark-"): path.name for path in files}
    head = ["Task", "Standing", "Best learned policy", "Normalised", "Cannot be told apart"]
    parts = [INTRODUCTION, STANDING]
    parts.append(to_markdown([head, *(standing(*pair) for pair in results["tasks"].items())]))
    parts += [READING, EQUAL_RUNS, equal_runs()]
    if rows := list(ablations(results)):
        parts += [ABLATIONS, to_markdown([["Task", "Policy", "Change", "Verdict"], *rows])]
    parts += [markdown_of(part, "images/benchmark/") for part in sections(results, drawn)]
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
    tally, *chapters = (report / "claims.md").read_text(encoding="utf-8").split("\n\n## ")
    links = ["- " + chapter.split("\n\n")[1].replace("](", "](papers/") for chapter in chapters]
    page = "\n\n".join([tally, "Each claim stands under its figure and table:", "\n".join(links)])
    (DOCS / "claims.md").write_text(page + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--papers", type=Path, help="a full run of `reproduce`, to copy as well")
    if papers := parser.parse_args().papers:
        copy_papers(papers)
    write_results()
