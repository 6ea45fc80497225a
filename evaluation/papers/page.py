"""The whole report as one HTML page that needs no other file."""

import base64
import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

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
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    legend = "".join(f"<dt>{_badge(v)}</dt><dd>{meaning}</dd>" for v, meaning in VERDICTS.items())
    body = [
        f"<h1>{_TITLE}</h1><p>{_prose(method)}</p>",
        f'<dl id="claims">{"".join(map(_summary, chapters))}</dl>',
        f"<details><summary>What the verdicts mean</summary><dl>{legend}</dl></details>",
        f'<p>{CONTROL}</p><div id="figures">',
        *(part for chapter in chapters for part in _chapter(chapter, folder)),
        "</div>",
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>ReliefZoo: {_TITLE}</title><style>{style}</style></head>\n"
        "<body><main>\n" + "\n".join(body) + "\n</main></body></html>\n"
    )


def _prose(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _badge(verdict: str, count: int | None = None) -> str:
    text = verdict if count is None else f"{count} {verdict}"
    return f'<span class="verdict {verdict.replace(" ", "-")}">{text}</span>'


def _summary(chapter: Chapter) -> str:
    given = [claim["verdict"] for claim in chapter.claims]
    badges = " ".join(_badge(v, given.count(v)) for v in VERDICTS if v in given)
    return f'<dt><a href="#{chapter.paper}">{escape(chapter.authors)}</a></dt><dd>{badges}</dd>'


def _chapter(chapter: Chapter, folder: Path) -> Iterator[str]:
    yield f'<h2 id="{chapter.paper}">{escape(chapter.authors)}</h2>'
    yield from (f"<p>{_prose(text)}</p>" for text in chapter.introduction())
    links = (f'<a href="#{m.name}">{heading(m).split(":")[0]}</a>' for m, _ in chapter.figures)
    yield f"<nav>{' · '.join(links)}</nav>"
    terms = _terms(chapter.policies())
    yield f"<details><summary>What the policies are</summary>{terms}</details>"
    for measured, claims in chapter.figures:
        yield from _figure(measured, claims, folder)


def _terms(terms: Mapping[str, str]) -> str:
    pairs = (f"<dt>{_prose(term)}</dt><dd>{_prose(text)}</dd>" for term, text in terms.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _figure(measured: Measured, claims: Claims, folder: Path) -> Iterator[str]:
    name = measured.name
    picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    links = " ".join(f'<a href="{name}.{suffix}">{suffix}</a>' for suffix in SUFFIXES)
    yield f'<section id="{name}"><h3>{escape(heading(measured))}</h3><figure>'
    yield f'<img alt="{escape(measured.figure.title)}" src="data:image/png;base64,{picture}">'
    yield f"<div>{''.join(_table(panel, rows) for panel, rows in tables(measured).items())}</div>"
    yield f"<figcaption>{_prose(caption(measured))} Files: {links}</figcaption></figure>"
    yield from (f'<p class="absent">{_prose(text)}</p>' for text in absences(measured))
    if claims:
        yield f'<h4>What the paper says</h4><ul class="claims">{"".join(map(_claim, claims))}</ul>'
    yield "</section>"


def _table(panel: str, rows: Rows) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr class="{"published" if name.endswith(IN_THE_PAPER) else "ours"}">'
        f'<th scope="row">{escape(name)}</th>{"".join(f"<td>{c}</td>" for c in cells)}</tr>'
        for name, *cells in rows[1:]
    )
    title = panel and f'<p class="panel">{escape(panel)}</p>'
    return f'{title}<div class="wide" tabindex="0"><table><tr>{head}</tr>{body}</table></div>'


def _claim(claim: dict[str, Any]) -> str:
    readings = "".join(
        f"<li>{escape(each['reading'])}: {_badge(each['verdict'])} {escape(each['evidence'])}</li>"
        for each in claim["readings"]
    )
    evidence = f"<ul>{readings}</ul>" if readings else f"<p>{escape(claim['evidence'])}</p>"
    return (
        f"<li><div>{_badge(claim['verdict'])}</div><div><p><b>{escape(claim['claim'])}</b> "
        f"(Section {claim['section']})</p>{evidence}<small>{_prose(small_print(claim))}</small>"
        "</div></li>"
    )
