"""A report, as blocks that become one page, Markdown, LaTeX or plain text.

In sentences, backticks mark code and users' text. Everywhere else, text is taken as it is.
"""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from reliefzoo.evaluation.core.reports.formats import (
    Rows,
    aligned,
    markdown_text,
    printable,
    to_latex,
    to_markdown,
)


def html_prose(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def markdown_prose(text: str) -> str:
    parts = re.split("(`[^`]+`)", printable(text))
    return "".join(part if at % 2 else part.replace("<", "&lt;") for at, part in enumerate(parts))


class Block:
    """A block shows nothing in a format that it has no method for."""

    def html(self, folder: Path) -> str:
        """`folder` holds the pictures, which go into the page."""
        return ""

    def markdown(self) -> str:
        return ""

    def latex(self) -> str:
        return ""

    def plain(self) -> str:
        return ""


@dataclass(frozen=True)
class Heading(Block):
    level: int
    text: str
    anchor: str = ""

    def html(self, folder: Path) -> str:
        anchor = self.anchor and f' id="{escape(self.anchor)}"'
        return f"<h{self.level}{anchor}>{escape(self.text)}</h{self.level}>"

    def markdown(self) -> str:
        return f"{'#' * self.level} {markdown_prose(self.text)}"

    def plain(self) -> str:
        return printable(self.text)


@dataclass(frozen=True)
class Paragraph(Block):
    text: str
    is_warning: bool = False

    def html(self, folder: Path) -> str:
        return f"<p{' class=absent' * self.is_warning}>{html_prose(self.text)}</p>"

    def markdown(self) -> str:
        return markdown_prose(self.text)

    def plain(self) -> str:
        return printable(self.text)


@dataclass(frozen=True)
class Links(Block):
    """To places in the page, by anchor."""

    titles: Mapping[str, str]

    def html(self, folder: Path) -> str:
        links = (
            f'<a href="#{escape(at)}">{escape(title)}</a>' for at, title in self.titles.items()
        )
        return f"<nav>{' · '.join(links)}</nav>"


@dataclass(frozen=True)
class Terms(Block):
    title: str
    meanings: Mapping[str, str]

    def html(self, folder: Path) -> str:
        pairs = (
            f"<dt>{html_prose(t)}</dt><dd>{html_prose(m)}</dd>" for t, m in self.meanings.items()
        )
        return f"<details><summary>{self.title}</summary><dl>{''.join(pairs)}</dl></details>"

    def markdown(self) -> str:
        return "\n".join(markdown_prose(f"- **{t}**: {m}") for t, m in self.meanings.items())


@dataclass(frozen=True)
class Exhibit(Block):
    """Tables with their picture and their caption."""

    title: str
    tables: Mapping[str, Rows]
    """By panel. A lone table has an empty title."""
    caption: str
    picture: str | None = None
    marked: frozenset[str] = frozenset()
    """The first cells of rows that stand out."""
    files: Sequence[str] = ()
    legend: Sequence[str] = ()
    """Lines that explain the words in the tables' cells. They follow the caption."""

    def html(self, folder: Path) -> str:
        tables = "".join(
            (panel and f'<p class="panel">{escape(panel)}</p>') + html_table(rows, self.marked)
            for panel, rows in self.tables.items()
        )
        picture = ""
        if self.picture:
            content = base64.b64encode((folder / self.picture).read_bytes()).decode()
            picture = f'<img alt="{escape(self.title)}" src="data:image/png;base64,{content}">'
        links = " ".join(f'<a href="{file}">{Path(file).suffix[1:]}</a>' for file in self.files)
        caption = html_prose(self.caption) + (links and f" Files: {links}")
        caption += "".join(f"<br>{html_prose(line)}" for line in self.legend)
        return f"<figure>{picture}<div>{tables}</div><figcaption>{caption}</figcaption></figure>"

    def markdown(self) -> str:
        parts = [self.picture and f"![{markdown_text(self.title)}]({self.picture})"]
        for panel, rows in self.tables.items():
            parts += [panel and f"**{markdown_text(panel)}**", to_markdown(rows)]
        parts += map(markdown_prose, (self.caption, *self.legend))
        return "\n\n".join(filter(None, parts))

    def latex(self) -> str:
        caption = " ".join([f"{self.title}. {self.caption}", *self.legend]).replace("`", "")
        return to_latex(self.one_table(), caption) if self.tables else ""

    def plain(self) -> str:
        tables = (
            f"{printable(panel)}\n{aligned(rows)}".lstrip("\n")
            for panel, rows in self.tables.items()
        )
        return "\n\n".join([*tables, *map(printable, (self.caption, *self.legend))])

    def one_table(self) -> Rows:
        """The panels' tables, one under another."""
        if list(self.tables) == [""]:
            return self.tables[""]
        stacked: list[list[str]] = []
        for panel, (head, *body) in self.tables.items():
            is_new = not stacked or list(head) != stacked[0][1:]
            stacked += [["Scenario", *head]] * is_new + [[panel, *row] for row in body]
        return [row + [""] * (max(map(len, stacked)) - len(row)) for row in stacked]


def html_table(rows: Rows, marked: frozenset[str] = frozenset()) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr{" class=marked" * (name in marked)}><th scope="row">{escape(name)}</th>'
        f"{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows[1:]
    )
    return f'<div class="wide" tabindex="0"><table><tr>{head}</tr>{body}</table></div>'


def as_page(title: str, blocks: Iterable[Block], folder: Path) -> str:
    """It needs no other file."""
    style, title = Path(__file__).with_name("page.css").read_text(encoding="utf-8"), escape(title)
    body = "\n".join(block.html(folder) for block in blocks)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>ReliefZoo: {title}</title><style>{style}</style></head>\n"
        f"<body><main>\n<h1>{title}</h1>\n{body}\n</main></body></html>\n"
    )


def as_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, (block.markdown() for block in blocks))) + "\n"


def as_latex(blocks: Iterable[Block]) -> str:
    return "\n".join(filter(None, (block.latex() for block in blocks)))


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, (block.plain() for block in blocks)))
