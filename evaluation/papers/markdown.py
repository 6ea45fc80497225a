"""The report in Markdown: a page per paper, and one of all claims."""

from collections.abc import Iterator, Sequence
from typing import Any

from reliefzoo.evaluation.core.reports.tables import to_markdown
from reliefzoo.evaluation.papers.tables import tables
from reliefzoo.evaluation.papers.verdicts import VERDICTS
from reliefzoo.evaluation.papers.wording import (
    CONTROL,
    Chapter,
    absences,
    caption,
    heading,
    small_print,
    tally,
)


def page_name(paper: str) -> str:
    return f"{paper}-report.md"


def paper_page(chapter: Chapter, method: str) -> str:
    parts = [f"# {chapter.authors}", *chapter.introduction(), method, CONTROL]
    parts.append("\n".join(f"- **{name}**: {about}" for name, about in chapter.policies().items()))
    for measured, claims in chapter.figures:
        parts += [f"## {heading(measured)}", f"![{measured.figure.title}]({measured.name}.png)"]
        for panel, rows in tables(measured).items():
            parts += [panel and f"**{panel}**", to_markdown(rows)]
        parts += [caption(measured), *absences(measured)]
        parts.append("\n".join(line for claim in claims for line in _claim(claim)))
    return "\n\n".join(filter(None, parts)) + "\n"


def _claim(claim: dict[str, Any]) -> Iterator[str]:
    yield f"- **{claim['verdict'].capitalize()}**: {claim['claim']} (Section {claim['section']})"
    for reading in claim["readings"]:
        yield f"    - {reading['reading']}: *{reading['verdict']}*. {reading['evidence']}"
    if claim["evidence"] and not claim["readings"]:
        yield f"    - {claim['evidence']}"
    yield f"    - {small_print(claim)}"


def claims_page(chapters: Sequence[Chapter], method: str) -> str:
    claims = [claim for chapter in chapters for claim in chapter.claims]
    legend = "\n".join(f"- **{verdict}**: {meaning}" for verdict, meaning in VERDICTS.items())
    parts = ["# The papers' claims", method, to_markdown(tally(claims)), legend]
    keys = ("figure", "section", "claim", "verdict", "evidence")
    for chapter in chapters:
        rows = [[str(claim[key]) for key in keys] for claim in chapter.claims]
        link = f"[{chapter.authors}: tables, figures and rules]({page_name(chapter.paper)})"
        parts += [f"## {chapter.paper}", link, to_markdown([[key.title() for key in keys], *rows])]
    return "\n\n".join(parts) + "\n"
