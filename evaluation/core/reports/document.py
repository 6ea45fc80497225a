"""The one writer of reports: blocks become a page, Markdown, LaTeX or plain text.

In sentences, backticks mark code and users' text. Everywhere else, text is taken as it is.
"""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from reliefzoo.envs.core.errors import unknown
from reliefzoo.envs.core.files import write_text
from reliefzoo.evaluation.core.reports.formats import (
    Rows,
    aligned,
    markdown_prose,
    markdown_text,
    printable,
    to_latex,
    to_markdown,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

USES_SIMULATOR = "uses the simulator"
_CONTROLS = {
    "central": "the policy may use the information of all agents",
    "decentralised": "each agent uses only its own information",
    "offline": "a solver knows the whole instance in advance",
    USES_SIMULATOR: "the policy plans on forks, which know the hidden present but not the future",
    "not recorded": "the results were saved without this information",
    "not ranked": "the policy does not meet the task's conditions, or repeats a learner's row",
}
_PLAYS = {
    "turns": "agents choose one after another",
    "simultaneous": "all agents choose at once",
    "offline": "a solver plans the whole episode",
    "sampled": "actions are drawn from the policy's probabilities",
}


class Heading(NamedTuple):
    level: int
    text: str
    anchor: str = ""


class Paragraph(NamedTuple):
    text: str
    is_warning: bool = False


class Links(NamedTuple):
    """To places in the page, which alone shows them."""

    titles: Mapping[str, str]
    """By anchor."""
    counts: Mapping[str, Mapping[str, int]] = {}
    """By anchor, how many claims got each verdict there."""


class Terms(NamedTuple):
    title: str
    meanings: Mapping[str, str]


class Claims(NamedTuple):
    claims: Sequence[Mapping[str, Any]]
    """As in claims.json, each with its `small_print`."""


class Exhibit(NamedTuple):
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

    def one_table(self) -> Rows:
        """The panels' tables, one under another."""
        if list(self.tables) == [""]:
            return self.tables[""]
        stacked: list[list[str]] = []
        for panel, (head, *body) in self.tables.items():
            if not stacked or list(head) != stacked[0][1:]:
                stacked.append(["Scenario", *head])
            stacked += [[panel, *row] for row in body]
        return [row + [""] * (max(map(len, stacked)) - len(row)) for row in stacked]


Block = Heading | Paragraph | Links | Terms | Claims | Exhibit


def marked_control(control: str, uses_simulator: bool) -> str:
    return f"{control}, {USES_SIMULATOR}" if uses_simulator else control


def legend(controls: Iterable[str] = (), plays: Iterable[str] = ()) -> list[str]:
    """A line for each of these columns, which explains only the values that its cells show."""
    lines = []
    for column, meanings, cells in (("Control", _CONTROLS, controls), ("Play", _PLAYS, plays)):
        shown = {value for cell in cells for value in cell.split(", ")}
        said = [f"`{word}` means that {it}." for word, it in meanings.items() if word in shown]
        if said:
            lines.append(f"{column}: {' '.join(said)}")
    return lines


def write_report(folder: Path, stem: str, title: str, blocks: Sequence[Block]) -> None:
    """As Markdown, as LaTeX and as the folder's page."""
    write_text(folder / f"{stem}.md", as_markdown([Heading(1, title), *blocks]))
    write_text(folder / f"{stem}.tex", as_latex(blocks))
    write_page(folder, title, blocks)


def write_page(folder: Path, title: str, blocks: Sequence[Block]) -> None:
    """index.html, which takes in the folder's pictures and so needs no other file."""
    from jinja2 import Environment  # slow to import
    from markupsafe import Markup

    jinja = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    jinja.filters["kind"] = lambda block: type(block).__name__
    jinja.filters["prose"] = lambda t: Markup(re.sub("`([^`]+)`", r"<code>\1</code>", escape(t)))
    jinja.filters["encoded"] = lambda file: base64.b64encode((folder / file).read_bytes()).decode()
    page = jinja.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    write_text(folder / "index.html", page.render(title=title, blocks=blocks))


def as_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(part for block in blocks for part in _in_markdown(block) if part) + "\n"


def _in_markdown(block: Block) -> Iterator[str]:
    match block:
        case Heading(level, text):
            yield f"{'#' * level} {markdown_prose(text)}"
        case Paragraph(text):
            yield markdown_prose(text)
        case Terms(_, meanings):
            yield "\n".join(markdown_prose(f"- **{term}**: {m}") for term, m in meanings.items())
        case Claims(claims):
            yield "\n".join(map(_claim_in_markdown, claims))
        case Exhibit(title, tables, caption, picture):
            if picture:
                yield f"![{markdown_text(title)}]({picture})"
            for panel, rows in tables.items():
                yield from (panel and f"**{markdown_text(panel)}**", to_markdown(rows))
            yield from map(markdown_prose, (caption, *block.legend))


def _claim_in_markdown(claim: Mapping[str, Any]) -> str:
    head = f"- **{claim['verdict'].capitalize()}**: {claim['claim']} (Section {claim['section']})"
    readings = [f"{r['reading']}: *{r['verdict']}*. {r['evidence']}" for r in claim["readings"]]
    details = [*(readings or [claim["evidence"]]), *claim["small_print"]]
    return "\n    - ".join([head, *filter(None, details)])


def as_latex(blocks: Iterable[Block]) -> str:
    """The tables alone."""
    parts = []
    for block in blocks:
        if isinstance(block, Exhibit) and block.tables:
            caption = " ".join([f"{block.title}. {block.caption}", *block.legend])
            parts.append(to_latex(block.one_table(), caption.replace("`", "")))
    return "\n".join(parts)


def as_text(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading | Paragraph):
            parts.append(printable(block.text))
        elif isinstance(block, Exhibit):
            for panel, rows in block.tables.items():
                parts.append(f"{printable(panel)}\n{aligned(rows)}".lstrip("\n"))
            parts += map(printable, (block.caption, *block.legend))
    return "\n\n".join(parts)


class Report(dict[str, Any]):
    """What a command returns: its JSON document, which also gives a data frame and a plot."""

    def to_frame(self) -> pd.DataFrame:
        """A pandas data frame, with a row for each policy and episode."""
        import pandas as pd  # slow to import

        return pd.DataFrame(list(self._rows()))

    def plot(self, name: str | None = None) -> Figure:
        """A Matplotlib figure, which no window shows unless you ask.

        A benchmark has several, by `name`: a track, a task's learning curves, or `TASK-ladder`.
        """
        figures = self._figures()
        if (name := name or next(iter(figures), "")) not in figures:
            raise unknown("plot", name, figures)
        figure = figures[name]

        def as_png() -> bytes:
            """Jupyter shows a figure by itself only once pyplot has been used."""
            pixels = io.BytesIO()
            figure.savefig(pixels, format="png", dpi=110)
            return pixels.getvalue()

        vars(figure)["_repr_png_"] = as_png
        return figure

    def _text(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Iterable[dict[str, Any]]:
        raise NotImplementedError

    def _figures(self) -> Mapping[str, Figure]:
        raise NotImplementedError

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._text())

    def _repr_html_(self) -> str | None:
        return f"<pre>{escape(self._text())}</pre>"
