"""The report of `reproduce`: one page of everything, and Markdown by paper and for the claims."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.evaluation.core.reports.document import (
    Block,
    Heading,
    Links,
    Paragraph,
    Terms,
    as_markdown,
    as_page,
    html_prose,
)
from reliefzoo.evaluation.core.reports.formats import gist, quoted, to_markdown
from reliefzoo.evaluation.papers.figures import SUFFIXES, chart_of
from reliefzoo.evaluation.papers.runner import Measured
from reliefzoo.evaluation.papers.verdicts import NOT_TESTABLE, VERDICTS

Claims = Sequence[dict[str, Any]]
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


class Chapter(NamedTuple):
    """One paper's figures, each with its claims."""

    figures: list[tuple[Measured, Claims]]

    @property
    def paper(self) -> str:
        return self.figures[0][0].experiment.paper

    @property
    def authors(self) -> str:
        return self.figures[0][0].experiment.authors

    @property
    def claims(self) -> Claims:
        return [claim for _, claims in self.figures for claim in claims]

    def blocks(self, level: int, *preface: Block) -> Iterator[Block]:
        experiments = [measured.experiment for measured, _ in self.figures]
        texts = (text for each in experiments for text in (each.citation, each.note) if text)
        yield Heading(level, self.authors, self.paper)
        yield from (*map(Paragraph, dict.fromkeys(texts)), *preface)
        yield Links(
            {measured.name: _heading(measured).split(":")[0] for measured, _ in self.figures}
        )
        yield Terms("What the policies are", self._policies())
        for measured, claims in self.figures:
            yield Heading(level + 1, _heading(measured), measured.name)
            yield chart_of(measured).exhibit(SUFFIXES)
            for name, reason, is_partial in measured.unplayed:
                what = "every point of this figure" if is_partial else "this figure"
                yield Paragraph(
                    f"{quoted(name)} could not play {what}: {quoted(gist(reason))}", True
                )
            yield _ClaimList(claims)

    def _policies(self) -> dict[str, str]:
        """What each curve's name stands for. The paper's own come first."""
        panels = (curves for measured, _ in self.figures for curves in measured.curves.values())
        everyone = sorted((each for curves in panels for each in curves), key=lambda c: c.is_added)
        return {
            quoted(each.curve.policy) if each.is_added else each.series.title: each.curve.about
            for each in everyone
            if each.curve.about
        }


def _heading(measured: Measured) -> str:
    figure = measured.figure
    return f"Figure {figure.number}{', extended' * bool(figure.supplement)}: {figure.title}"


def _badge(verdict: str, count: int | None = None) -> str:
    text = verdict if count is None else f"{count} {verdict}"
    return f'<span class="verdict {verdict.replace(" ", "-")}">{text}</span>'


def _small_print(claim: dict[str, Any]) -> list[str]:
    """The note, and then the criterion or the reason why there is none."""
    rule = claim["rule"] if claim["verdict"] == NOT_TESTABLE else f"Criterion: {claim['rule']}"
    return [text for text in (claim["note"], rule) if text]


@dataclass(frozen=True)
class _ClaimList(Block):
    claims: Claims

    def html(self, folder: Path) -> str:
        items = "".join(map(self._item, self.claims))
        return items and f'<h4>What the paper says</h4><ul class="claims">{items}</ul>'

    def _item(self, claim: dict[str, Any]) -> str:
        readings = "".join(
            f"<li>{escape(r['reading'])}: {_badge(r['verdict'])} {escape(r['evidence'])}</li>"
            for r in claim["readings"]
        )
        evidence = f"<ul>{readings}</ul>" if readings else f"<p>{escape(claim['evidence'])}</p>"
        return (
            f"<li><div>{_badge(claim['verdict'])}</div><div><p><b>{escape(claim['claim'])}</b> "
            f"(Section {claim['section']})</p>{evidence}"
            f"<small>{html_prose(' '.join(_small_print(claim)))}</small></div></li>"
        )

    def markdown(self) -> str:
        lines = []
        for claim in self.claims:
            lines.append(
                f"- **{claim['verdict'].capitalize()}**: {claim['claim']} "
                f"(Section {claim['section']})"
            )
            details = [
                f"{r['reading']}: *{r['verdict']}*. {r['evidence']}" for r in claim["readings"]
            ]
            details = [*(details or [claim["evidence"]]), *_small_print(claim)]
            lines += [f"    - {detail}" for detail in details if detail]
        return "\n".join(lines)


@dataclass(frozen=True)
class _Overview(Block):
    chapters: Sequence[Chapter]

    def html(self, folder: Path) -> str:
        rows = ""
        for chapter in self.chapters:
            given = [claim["verdict"] for claim in chapter.claims]
            badges = " ".join(_badge(v, given.count(v)) for v in VERDICTS if v in given)
            link = f'<a href="#{chapter.paper}">{escape(chapter.authors)}</a>'
            rows += f"<dt>{link}</dt><dd>{badges}</dd>"
        return f'<dl id="claims">{rows}</dl>'


def tally(claims: Claims) -> list[list[str]]:
    """How many claims of each paper got each verdict."""
    counts = Counter((claim["paper"], claim["verdict"]) for claim in claims)
    papers = dict.fromkeys(claim["paper"] for claim in claims)
    return [["paper", *VERDICTS], *([p, *(str(counts[p, v]) for v in VERDICTS)] for p in papers)]


def page_name(paper: str) -> str:
    return f"{paper}-report.md"


def report_page(chapters: Sequence[Chapter], method: str, folder: Path) -> str:
    blocks = [Paragraph(method), _Overview(chapters), _VERDICTS, Paragraph(_HOW_TO_READ)]
    blocks += [block for chapter in chapters for block in chapter.blocks(2)]
    return as_page("The papers' tables and figures, rerun", blocks, folder)


def paper_page(chapter: Chapter, method: str) -> str:
    preface = method, _HOW_TO_READ, "The figures show these curves:"
    return as_markdown(chapter.blocks(1, *map(Paragraph, preface)))


def claims_page(chapters: Sequence[Chapter], method: str) -> str:
    claims = [claim for chapter in chapters for claim in chapter.claims]
    parts = ["# The papers' claims", _ABOUT_CLAIMS, method]
    parts += [to_markdown(tally(claims)), _VERDICTS.markdown()]
    keys = ("figure", "section", "claim", "verdict", "evidence")
    for chapter in chapters:
        rows = [[str(claim[key]) for key in keys] for claim in chapter.claims]
        link = f"[{chapter.authors}: figures, tables and claims]({page_name(chapter.paper)})"
        parts += [f"## {chapter.paper}", link, to_markdown([[key.title() for key in keys], *rows])]
    return "\n\n".join(parts) + "\n"
