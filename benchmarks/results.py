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
from reliefzoo.evaluation.core.tables import to_markdown, with_interval
from reliefzoo.evaluation.papers.markdown import page_name
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.scores import mean_with_interval
from reliefzoo.evaluation.suite.sections import METHOD, markdown_of, sections
from reliefzoo.evaluation.suite.standings import PAPERS_BEST
from reliefzoo.evaluation.suite.tasks import TRACKS

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
LEARNERS = ("ppo", "ippo", "mappo", "qmix")
MARK = "<!-- make results -->"
NEAR = 0.95

INTRODUCTION = f"""# Benchmark results

The references that ship with [the benchmark](benchmark.md), as `reliefzoo benchmark --out DIR`
reports them. {METHOD}

`benchmarks/references.py` measured them, on a 2-core AMD EPYC. `ippo`, `mappo` and `ppo` are
`reliefzoo train` with each task's defaults. The first two differ only in their critic, and imitate
nothing. On `raw`, `local` and `transfer`, `pretrained` is the first run of `mappo`, but for
operation, where it imitates a rule first. `qmix` is `examples/benchmarl_tasks.py`, with fewer steps
and less tuning. A table's `runs` are training seeds. With one run, an interval says nothing of the
spread between seeds. A learner that a table lacks has not been measured there."""

STANDING = f"""## Where each task stands

A task is *close to solved* if a learned policy reaches a normalised score of {NEAR}. That is a
statement about the best rule that we know: [presets and bounds](presets.md) has the distance to a
clairvoyant optimum, which in tasking is large."""

ABLATIONS = """## What the local tasks demand

MAPPO, trained and tested without something. `blind` has only the round and the mask, `no memory`
has `remember=false`, and `no radio` has `radio_range=0`."""


def lead(known: References, one: str, other: str) -> dict[str, float]:
    """Paired by episode. Runs are paired by their seed, as far as both have them."""
    runs = zip(known.policies[one].runs, known.policies[other].runs, strict=False)
    return mean_with_interval(np.array([np.subtract(a.scores, b.scores) for a, b in runs]))


def is_tie(found: dict[str, float]) -> bool:
    return found["low"] <= 0 <= found["high"]


def standing(name: str, task: dict[str, Any]) -> list[str]:
    known = References.of(name)
    learned = [name for name in task["policies"] if name in ("pretrained", *LEARNERS)]
    score, present = (
        task["policies"][learned[0]]["normalised"],
        [n for n in LEARNERS if n in learned],
    )
    ties = [f"{a} and {b}" for a, b in combinations(present, 2) if is_tie(lead(known, a, b))]
    verdict = "close to solved" if score >= NEAR else "room left"
    return [name, learned[0], f"{score:.2f}", verdict, "; ".join(ties) or "-"]


def ablations(results: dict[str, Any]) -> Iterator[list[str]]:
    for name, task in results["tasks"].items():
        known, scale = References.of(name), task["anchors"]["one"]["mean"]
        for policy, entry in known.policies.items():
            if entry.varies:
                found = lead(known, policy, entry.varies)
                change = with_interval({**found, "nulls": 0}, scale, "+")
                yield [name, policy, change, "no difference" if is_tie(found) else "it differs"]


def headline(results: dict[str, Any]) -> str:
    tracks = results["tracks"]
    names = [
        n for n in (PAPERS_BEST, "pretrained", *LEARNERS) if any(n in t for t in tracks.values())
    ]
    rows = [
        [track, TRACKS[track], *(f"{found[n]['iqm']:.2f}" if n in found else "-" for n in names)]
        for track, ranked in tracks.items()
        if (found := ranked | results["unranked"][track])
    ]
    return to_markdown([["Track", "What agents have", *names], *rows])


def write_results() -> None:
    pictures = DOCS / "images/benchmark"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        results = benchmark(out=folder)
        files = [Path(shutil.copy(path, pictures)) for path in Path(folder).glob("*.png")]
    drawn = {path.stem.removeprefix("benchmark-"): path.name for path in files}
    head = ["Task", "Best learned policy", "Normalised", "Standing", "Cannot be told apart"]
    parts = [INTRODUCTION, STANDING]
    parts.append(to_markdown([head, *(standing(*pair) for pair in results["tasks"].items())]))
    if rows := list(ablations(results)):
        parts += [ABLATIONS, to_markdown([["Task", "Policy", "Less full MAPPO", ""], *rows])]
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
