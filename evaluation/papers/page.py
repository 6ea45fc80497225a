"""The claims as Markdown, and the whole report as one HTML page that needs no other file."""

import base64
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

from reliefzoo.evaluation.core.tables import to_markdown
from reliefzoo.evaluation.papers.checks import VERDICTS
from reliefzoo.evaluation.papers.figures import SUFFIXES, caption, table
from reliefzoo.evaluation.papers.runner import Measured

Claims = Sequence[dict[str, Any]]
_COLUMNS = ("Figure", "Claim", "Stated", "Measured", "Verdict")
_LEGEND = (
    "“Calibrated” means that we chose a setting to match the claim, so the match is no evidence. "
    "“Not testable” means that the claim rests on something that the paper does not give."
)


def tally(claims: Claims) -> list[list[str]]:
    """How many claims of each paper got each verdict."""
    counts = Counter((claim["paper"], claim["verdict"]) for claim in claims)
    papers = dict.fromkeys(claim["paper"] for claim in claims)
    return [["paper", *VERDICTS], *([p, *(str(counts[p, v]) for v in VERDICTS)] for p in papers)]


def claims_markdown(claims: Claims, figures: Sequence[Measured], method: str) -> str:
    rules = list(dict.fromkeys(claim["rule"] for claim in claims))
    parts = ["# The papers' claims", f"{method} {_LEGEND}", to_markdown(tally(claims))]
    for paper, about in _papers(figures).items():
        rows = [
            [*_cells(c), str(rules.index(c["rule"]) + 1)] for c in claims if c["paper"] == paper
        ]
        parts += [f"## {paper}", about, to_markdown([[*_COLUMNS, "Rule"], *rows])]
    parts += ["## Rules", "\n".join(f"{n}. {rule}" for n, rule in enumerate(rules, 1))]
    return "\n\n".join(parts) + "\n"


def report_page(claims: Claims, figures: Sequence[Measured], method: str, folder: Path) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    body = [
        "<h1>What holds in the papers</h1>",
        f"<p>{_prose(method)} {_LEGEND}</p>",
        '<p><a href="#claims">Claims</a> · <a href="#figures">Figures</a></p>',
        _table(tally(claims)),
        '<h2 id="claims">Claims</h2>',
    ]
    for paper, about in _papers(figures).items():
        body += [f"<h3>{paper}</h3><p>{_prose(about)}</p>", *_claim_table(claims, paper)]
    body += ['<h2 id="figures">Figures</h2><div class="figures">']
    body += [_figure(measured, folder) for measured in figures]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>ReliefZoo: what holds in the papers</title><style>{style}</style></head>\n"
        "<body><main>\n" + "\n".join(body) + "\n</div></main></body></html>\n"
    )


def _prose(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _papers(figures: Sequence[Measured]) -> dict[str, str]:
    """Each paper's citation, and the notes on how we ran it."""
    texts: dict[str, dict[str, None]] = {}
    for experiment in (measured.experiment for measured in figures):
        texts.setdefault(experiment.paper, {}).update(
            dict.fromkeys((experiment.citation, experiment.note))
        )
    return {paper: " ".join(parts).strip() for paper, parts in texts.items()}


def _cells(claim: dict[str, Any]) -> list[str]:
    values = (claim[column.lower()] for column in _COLUMNS)
    return ["-" if v is None else f"{v:g}" if isinstance(v, float) else str(v) for v in values]


def _claim_table(claims: Claims, paper: str) -> Iterator[str]:
    heads = "".join(f"<th>{column}</th>" for column in _COLUMNS)
    yield f'<table class="claims"><thead><tr>{heads}</tr></thead><tbody>'
    for claim in (claim for claim in claims if claim["paper"] == paper):
        figure, text, stated, measured, verdict = map(escape, _cells(claim))
        yield (
            f'<tr><td data-name="Figure"><a href="#{paper}-figure-{figure}">{figure}</a></td>'
            f"<td>{text}<details><summary>Rule</summary>{escape(claim['rule'])}</details></td>"
            f'<td data-name="Stated">{stated}</td><td data-name="Measured">{measured}</td>'
            f'<td><span class="verdict {verdict.replace(" ", "-")}">{verdict}</span></td></tr>'
        )
    yield "</tbody></table>"


def _figure(measured: Measured, folder: Path) -> str:
    name, figure = measured.name, measured.figure
    picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    links = " ".join(f'<a href="{name}.{suffix}">{suffix}</a>' for suffix in SUFFIXES)
    return (
        f'<figure id="{name}"><h3>{measured.experiment.paper}, Figure {figure.number}: '
        f'{escape(figure.title)}</h3><img alt="{escape(figure.title)}" '
        f'src="data:image/png;base64,{picture}"><figcaption>{_prose(caption(measured))} {links}'
        f"</figcaption><details><summary>Table</summary>{_table(table(measured))}</details></figure>"
    )


def _table(rows: Sequence[Sequence[str]]) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{escape(c)}</td>' for c in row)}</tr>" for row in rows[1:])
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>'
