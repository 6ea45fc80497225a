"""The whole report as one HTML page that needs no other file."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from reliefzoo.evaluation.core.reports.folder import html_page, html_picture, html_prose, html_table
from reliefzoo.evaluation.papers.figures import SUFFIXES
from reliefzoo.evaluation.papers.runner import Measured
from reliefzoo.evaluation.papers.tables import IN_THE_PAPER, Rows, tables
from reliefzoo.evaluation.papers.verdicts import VERDICTS
from reliefzoo.evaluation.papers.wording import (
    CONTROL,
    Chapter,
    Claims,
    absences,
    caption,
    heading,
    small_print,
)

_TITLE = "The papers' tables and figures, rerun"


def report_page(chapters: Sequence[Chapter], method: str, folder: Path) -> str:
    legend = "".join(f"<dt>{_badge(v)}</dt><dd>{meaning}</dd>" for v, meaning in VERDICTS.items())
    body = [
        f"<p>{html_prose(method)}</p>",
        f'<dl id="claims">{"".join(map(_summary, chapters))}</dl>',
        f"<details><summary>What the verdicts mean</summary><dl>{legend}</dl></details>",
        f'<p>{CONTROL}</p><div id="figures">',
        *(part for chapter in chapters for part in _chapter(chapter, folder)),
        "</div>",
    ]
    return html_page(_TITLE, body)


def _badge(verdict: str, count: int | None = None) -> str:
    text = verdict if count is None else f"{count} {verdict}"
    return f'<span class="verdict {verdict.replace(" ", "-")}">{text}</span>'


def _summary(chapter: Chapter) -> str:
    given = [claim["verdict"] for claim in chapter.claims]
    badges = " ".join(_badge(v, given.count(v)) for v in VERDICTS if v in given)
    return f'<dt><a href="#{chapter.paper}">{escape(chapter.authors)}</a></dt><dd>{badges}</dd>'


def _chapter(chapter: Chapter, folder: Path) -> Iterator[str]:
    yield f'<h2 id="{chapter.paper}">{escape(chapter.authors)}</h2>'
    yield from (f"<p>{html_prose(text)}</p>" for text in chapter.introduction())
    links = (f'<a href="#{m.name}">{heading(m).split(":")[0]}</a>' for m, _ in chapter.figures)
    yield f"<nav>{' · '.join(links)}</nav>"
    terms = _terms(chapter.policies())
    yield f"<details><summary>What the policies are</summary>{terms}</details>"
    for measured, claims in chapter.figures:
        yield from _figure(measured, claims, folder)


def _terms(terms: Mapping[str, str]) -> str:
    pairs = (
        f"<dt>{html_prose(term)}</dt><dd>{html_prose(text)}</dd>" for term, text in terms.items()
    )
    return f"<dl>{''.join(pairs)}</dl>"


def _figure(measured: Measured, claims: Claims, folder: Path) -> Iterator[str]:
    name = measured.name
    links = " ".join(f'<a href="{name}.{suffix}">{suffix}</a>' for suffix in SUFFIXES)
    yield f'<section id="{name}"><h3>{escape(heading(measured))}</h3><figure>'
    yield html_picture(folder / f"{name}.png", measured.figure.title)
    yield f"<div>{''.join(_table(panel, rows) for panel, rows in tables(measured).items())}</div>"
    yield f"<figcaption>{html_prose(caption(measured))} Files: {links}</figcaption></figure>"
    yield from (f'<p class="absent">{html_prose(text)}</p>' for text in absences(measured))
    if claims:
        yield f'<h4>What the paper says</h4><ul class="claims">{"".join(map(_claim, claims))}</ul>'
    yield "</section>"


def _table(panel: str, rows: Rows) -> str:
    title = panel and f'<p class="panel">{escape(panel)}</p>'
    return title + html_table(rows, [row[0].endswith(IN_THE_PAPER) for row in rows[1:]])


def _claim(claim: dict[str, Any]) -> str:
    readings = "".join(
        f"<li>{escape(each['reading'])}: {_badge(each['verdict'])} {escape(each['evidence'])}</li>"
        for each in claim["readings"]
    )
    evidence = f"<ul>{readings}</ul>" if readings else f"<p>{escape(claim['evidence'])}</p>"
    return (
        f"<li><div>{_badge(claim['verdict'])}</div><div><p><b>{escape(claim['claim'])}</b> "
        f"(Section {claim['section']})</p>{evidence}<small>{html_prose(small_print(claim))}</small>"
        "</div></li>"
    )
