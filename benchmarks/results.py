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
from reliefzoo.evaluation.core.reports.formats import to_markdown, with_interval
from reliefzoo.evaluation.core.statistics import mean_over_runs
from reliefzoo.evaluation.papers.report import page_name
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.report import METHOD, blocks
from reliefzoo.evaluation.suite.standings import CENTRAL_BEST, LOCAL_BEST, PAPERS_BEST

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
LEARNERS = ("ppo", "ippo", "mappo", "qmix")
MARK = "<!-- make results -->"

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
- `pretrained` is the shipped network. On `raw` and `local` it is the first run of `mappo`, but for
  operation, where it imitates a rule first. On `challenge` it is one run of `rmappo`. On `transfer`
  it is a [general network](training.md#the-shipped-networks) for tasking and relay, so it is not
  ranked."""

STANDING = """## Where each task stands

For each task, this table takes the learner with the highest mean, and compares it with the best
hand-made rule that has the same knowledge. Under local observation, that is the best local rule.
Elsewhere it is the best central rule, which on `raw` has an advantage: it decides for the whole
team, while the learners' agents each decide alone. The lead is in the task's metric. Two policies
cannot be told apart if the 95% interval of their paired difference holds 0.
[Presets and bounds](presets.md) has the distance to an optimum that knows the future."""

ABLATIONS = """## What the local tasks demand

MAPPO, trained and tested without something. `blind` has only the round and the mask, and in
dispatch knows which action is to wait. `no memory` has `remember=false`, and `no radio` has
`radio_range=0`. The change is in the task's metric, from full MAPPO on the same episodes and
training seeds."""


def lead(known: References, one: str, other: str) -> dict[str, float]:
    """Paired by episode, and by training seed. A rule's one run stands against each."""
    ours, theirs = ([run.scores for run in known.policies[name].runs] for name in (one, other))
    return mean_over_runs(np.subtract(ours, theirs))


def is_tie(found: dict[str, float]) -> bool:
    return found["low"] <= 0 <= found["high"]


def standing(name: str, task: dict[str, Any]) -> list[str]:
    known, policies = References.of(name), task["policies"]
    learners, rule = [each for each in policies if each in LEARNERS], known.local or known.one
    if not learners:
        return [name, "-", "-", rule, "-", "not measured", "-"]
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


def tally(results: dict[str, Any], track: str) -> str:
    """On how many of a track's tasks the best learner is ahead of that rule, level, or behind."""
    own = (pair for pair in results["tasks"].items() if pair[1]["track"] == track)
    verdicts = [standing(*pair)[5] for pair in own]
    if "not measured" in verdicts:
        return "-"
    return " / ".join(str(verdicts.count(each)) for each in ("learner ahead", "tie", "rule ahead"))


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
    def cell(track: str, name: str) -> str:
        ranked, others = results["tracks"][track], results["unranked"][track]
        if name == CENTRAL_BEST:  # by the score's definition
            return "1.00" if track == "features" else "(1.00)"
        if name not in ranked | others:
            return "-"
        score = f"{(ranked | others)[name]['relative']['mean']:.2f}"
        return score if name in ranked else f"({score})"

    tracks, names = (
        list(results["tracks"]),
        (CENTRAL_BEST, LOCAL_BEST, PAPERS_BEST, *LEARNERS, "pretrained"),
    )
    rows = [[name, *(cell(track, name) for track in tracks)] for name in names]
    last = [
        "Tasks won / tied / lost by the best learner",
        *(tally(results, track) for track in tracks),
    ]
    return to_markdown([["Policy", *tracks], *rows, last])


def write_results() -> None:
    pictures = DOCS / "images/benchmark"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        results = benchmark("all", out=folder)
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
    parts.append(to_markdown([head, *(standing(*pair) for pair in results["tasks"].items())]))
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
    page = "\n\n".join([counts, "Each claim stands under its figure and table:", "\n".join(links)])
    (DOCS / "claims.md").write_text(page + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--papers", type=Path, help="a full run of `reproduce`, to copy as well")
    if papers := parser.parse_args().papers:
        copy_papers(papers)
    write_results()
