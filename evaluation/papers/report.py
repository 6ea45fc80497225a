"""The report of `reproduce`: one page of everything, and Markdown by paper and for the claims."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.files import write_json, write_text
from reliefzoo.evaluation.core.reports.document import (
    Block,
    Claims,
    Exhibit,
    Heading,
    Links,
    Paragraph,
    Terms,
    as_markdown,
    write_page,
)
from reliefzoo.evaluation.core.reports.formats import gist, quoted
from reliefzoo.evaluation.papers.figures import SUFFIXES, chart_of
from reliefzoo.evaluation.papers.runner import Measured
from reliefzoo.evaluation.papers.verdicts import NOT_TESTABLE, VERDICTS, Finding

Verdicts = list[dict[str, Any]]
"""Claims with their verdicts, as in claims.json."""
_VERDICTS = Terms("What the verdicts mean", VERDICTS)
_ABOUT_CLAIMS = (
    "We rerun the experiments of each paper, and test what the paper says about its figures. Each "
    "such claim gets one of six verdicts. The table counts the verdicts, and the list below it "
    "explains them."
)
_HOW_TO_READ = (
    "Each figure is followed by the claims that the paper makes about it, with our verdict and "
    "our evidence. In the evidence, the name of a curve stands for its mean value, and x is the "
    "quantity on the horizontal axis. “On average” means averaged over the values of x that the "
    "claim is about. “A relative to B” is the percentage by which A is above B."
)


def write_pages(figures: Sequence[Measured], method: str, folder: Path) -> Verdicts:
    judged = {measured.name: list(_judge(measured)) for measured in figures}
    claims = [claim for own in judged.values() for claim in own]
    write_json(folder / "claims.json", claims)
    (_, *verdicts), *counts = table = tally(claims)
    overview = Links(
        {each.experiment.paper: each.experiment.authors for each in figures},
        {each.experiment.paper: {} for each in figures}
        | {
            p: {v: int(n) for v, n in zip(verdicts, row, strict=True) if int(n)}
            for p, *row in counts
        },
    )
    page: list[Block] = [Paragraph(method), overview, _VERDICTS, Paragraph(_HOW_TO_READ)]
    summary: list[Block] = [Heading(1, "The papers' claims"), Paragraph(_ABOUT_CLAIMS)]
    summary += [Paragraph(method), Exhibit("", {"": table}, ""), _VERDICTS]
    for paper, group in groupby(figures, lambda measured: measured.experiment.paper):
        own, preface = list(group), (method, _HOW_TO_READ, "The figures show these curves:")
        page += _chapter(own, judged, 2)
        write_text(folder / page_name(paper), as_markdown(_chapter(own, judged, 1, preface)))
        keys = ("figure", "section", "claim", "verdict", "evidence")
        rows = [[str(claim[key]) for key in keys] for claim in claims if claim["paper"] == paper]
        link = f"[{overview.titles[paper]}: figures, tables and claims]({page_name(paper)})"
        summary += [Heading(2, paper), Paragraph(link)]
        summary.append(Exhibit("", {"": [[key.title() for key in keys], *rows]}, ""))
    write_text(folder / "claims.md", as_markdown(summary))
    write_page(folder, "The papers' tables and figures, rerun", page)
    return claims


def tally(claims: Verdicts) -> list[list[str]]:
    """How many claims of each paper got each verdict."""
    counts = Counter((claim["paper"], claim["verdict"]) for claim in claims)
    papers = dict.fromkeys(claim["paper"] for claim in claims)
    return [["paper", *VERDICTS], *([p, *(str(counts[p, v]) for v in VERDICTS)] for p in papers)]


def page_name(paper: str) -> str:
    return f"{paper}-report.md"


def _judge(measured: Measured) -> Iterator[dict[str, Any]]:
    figure, panels = measured.figure, measured.panels
    for text, stated, check, note, section in figure.claims:
        found = check.apply(panels, stated)
        yield {
            "paper": measured.experiment.paper,
            "figure": figure.number,
            "section": section or figure.section,
            "claim": text,
            "stated": stated,
            **_entry(found),
            "readings": [{"reading": name, **_entry(f)} for name, f in found.readings.items()],
            "rule": check.rule,
            "note": note,
        }


def _entry(found: Finding) -> dict[str, Any]:
    """`measured` is a number if the claim is about one, and otherwise the evidence."""
    numbers: list[Any] = [found.evidence or None, None, None]
    if found.estimate is not None:
        interval = found.estimate.interval()
        ends = interval.value, interval.low, interval.high
        numbers = [float(f"{end:.4g}") if math.isfinite(end) else None for end in ends]
    measured = dict(zip(("measured", "low", "high"), numbers, strict=True))
    return {**measured, "verdict": found.verdict, "evidence": found.evidence}


def _chapter(
    figures: list[Measured], judged: dict[str, Verdicts], level: int, preface: Sequence[str] = ()
) -> Iterator[Block]:
    """One paper's figures, each with its claims."""
    experiments = [measured.experiment for measured in figures]
    texts = (text for each in experiments for text in (each.citation, each.note) if text)
    yield Heading(level, experiments[0].authors, experiments[0].paper)
    yield from map(Paragraph, (*dict.fromkeys(texts), *preface))
    yield Links({measured.name: _label(measured) for measured in figures})
    curves = [each for measured in figures for own in measured.curves.values() for each in own]
    meanings = {
        quoted(each.curve.policy) if each.is_added else each.series.title: each.curve.about
        for each in sorted(curves, key=lambda each: each.is_added)
        if each.curve.about
    }
    yield Terms("What the policies are", meanings)
    for measured in figures:
        yield Heading(level + 1, f"{_label(measured)}: {measured.figure.title}", measured.name)
        yield chart_of(measured).exhibit(SUFFIXES)
        for name, reason, is_partial in measured.unplayed:
            what = "every point of this figure" if is_partial else "this figure"
            yield Paragraph(f"{quoted(name)} could not play {what}: {quoted(gist(reason))}", True)
        yield Claims([c | {"small_print": _small_print(c)} for c in judged[measured.name]])


def _label(measured: Measured) -> str:
    return f"Figure {measured.figure.number}{', extended' if measured.figure.supplement else ''}"


def _small_print(claim: dict[str, Any]) -> list[str]:
    """The note, and then the criterion or the reason why there is none."""
    rule = claim["rule"] if claim["verdict"] == NOT_TESTABLE else f"Criterion: {claim['rule']}"
    return [text for text in (claim["note"], rule) if text]
