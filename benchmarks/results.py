"""Fills docs/results.md and the README with the published results. It plays nothing."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pages import RESULTS, ROOT, fill

from reliefzoo.evaluation import benchmark
from reliefzoo.evaluation.core.reports.document import as_markdown
from reliefzoo.evaluation.core.reports.formats import to_markdown, with_interval
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.papers.report import page_name
from reliefzoo.evaluation.suite.entries import MORE_STEPS
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.report import blocks

DOCS = ROOT / "docs"
ORDER = ("regions", "challenge", "transfer", "local", "raw", "features")
ON_REGIONS = {
    "dispatch-regions": "Everything",
    "dispatch-regions-local": "What they see, and hear by radio",
    "dispatch-regions-drones": "What three drones tell them",
}


def lead(known: References, one: str, other: str) -> dict[str, float]:
    """Paired by episode, and by training seed. A rule's one run stands against each."""
    ours, theirs = ([run.scores for run in known.policies[name].runs] for name in (one, other))
    return summarise(np.subtract(ours, theirs))


def is_tie(found: dict[str, float]) -> bool:
    return found["low"] <= 0 <= found["high"]


def learners_of(name: str, task: dict[str, Any]) -> list[str]:
    """The best first."""
    entries = References.of(name).policies
    return [n for n in task["policies"] if entries[n].about and not entries[n].varies]


def verdict(found: dict[str, float]) -> str:
    return "tie" if is_tie(found) else "learner ahead" if found["mean"] > 0 else "rule ahead"


def standing(name: str, task: dict[str, Any]) -> list[str]:
    known, policies, learners = References.of(name), task["policies"], learners_of(name, task)
    rule, best = known.local or known.one, learners[0]

    def relative(policy: str) -> str:
        return f"{policy}: {policies[policy]['relative']['mean']:.2f}"

    def against_rule(policy: str) -> str:
        found = lead(known, policy, rule)
        return f"{with_interval(found, policies[rule]['mean'], '+')}, {verdict(found)}"

    long = next((n for n, e in known.policies.items() if e.varies and MORE_STEPS in e.marks), None)
    ties = [other for other in learners[1:] if is_tie(lead(known, best, other))]
    shown = [name, relative(known.papers), relative(rule), relative(best), ", ".join(ties) or "-"]
    return [*shown, against_rule(best), against_rule(long) if long else "-"]


def ablations(results: dict[str, Any]) -> Iterator[list[str]]:
    for name, task in results["tasks"].items():
        known, scale = References.of(name), task["anchors"]["one"]["mean"]
        for policy, entry in known.policies.items():
            if entry.varies and MORE_STEPS not in entry.marks:
                found = lead(known, policy, entry.varies)
                change = with_interval(found, scale, "+")
                effect = "worse" if found["mean"] < 0 else "better"
                yield [name, policy, change, "no difference" if is_tie(found) else effect]


def headline(results: dict[str, Any]) -> str:
    rows = [["Stations know", "The paper's best algorithm", "Our best rule", "The best learner"]]
    for name, knowledge in ON_REGIONS.items():
        known, task = References.of(name), results["tasks"][name]
        shown = (known.papers, known.local or known.one, learners_of(name, task)[0])
        rows.append([knowledge, *(f"{task['policies'][each]['mean']:.1f}" for each in shown)])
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
    ordered = sorted(results["tasks"].items(), key=lambda pair: ORDER.index(pair[1]["track"]))
    results = {**results, "tasks": dict(ordered)}
    head = ["Task", "Papers' best", "Best rule", "Best learner", "Ties with"]
    head += ["Its lead on the best rule", "Lead with 10× the steps"]
    learnt = [(name, task) for name, task in ordered if learners_of(name, task)]
    fill(RESULTS, "standing", to_markdown([head, *(standing(*pair) for pair in learnt)]))
    head = ["Task", "Policy", "Change", "Verdict"]
    fill(RESULTS, "ablations", to_markdown([head, *ablations(results)]))
    fill(RESULTS, "tracks", as_markdown(blocks(results, drawn, explained=False)).rstrip())
    fill(ROOT / "README.md", "make results", headline(results))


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
