"""A metric against a setting, with a line per policy: the figures of `sweep` and `reproduce`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from reliefzoo.evaluation.core.reports.document import Exhibit, legend
from reliefzoo.evaluation.core.reports.formats import Rows

IN_THE_PAPER = ", in the paper"


class Line(NamedTuple):
    title: str
    points: Mapping[float, Mapping[str, Any]]
    """By x: a summary with `mean`, `low` and `high`, in the unit that is shown."""
    control: str
    style: str = "line"
    """Or "bound", or "table only"."""
    is_added: bool = False
    """Whether it joins the lines of a paper's figure."""
    stated: Mapping[float, float] = {}
    """The paper's own numbers."""
    missed: Mapping[float, int] = {}
    """How many episodes missed a target, if the metric is its cost."""


class Subplot(NamedTuple):
    lines: Sequence[Line]
    columns: Mapping[float, str]
    """The points that its table shows, with their headings."""
    cell: Callable[[Mapping[str, Any]], str]


@dataclass(frozen=True)
class Chart:
    name: str
    """Of its files."""
    title: str
    x_label: str
    y_label: str
    panels: Mapping[str, Subplot]
    caption: str
    ticks: Mapping[float, str] | None = None
    """None leaves them to Matplotlib."""
    limits: tuple[float | None, float | None] = (None, None)
    """That no interval can pass."""
    target: float | None = None
    missed_label: str = ""
    """Stands above the lines' counts of `missed`."""

    def exhibit(self, suffixes: Sequence[str]) -> Exhibit:
        tables = {title: self._table(panel) for title, panel in self.panels.items()}
        names = {row[0] for rows in tables.values() for row in rows}
        marked = frozenset(name for name in names if name.endswith(IN_THE_PAPER))
        files = [f"{self.name}.{suffix}" for suffix in suffixes]
        explained = legend(line.control for panel in self.panels.values() for line in panel.lines)
        picture = f"{self.name}.png"
        return Exhibit(self.title, tables, self.caption, picture, marked, files, explained)

    def _table(self, panel: Subplot) -> Rows:
        return [[self.x_label, *panel.columns.values(), "Control"], *_rows(panel)]


def _rows(panel: Subplot) -> Iterator[list[str]]:
    for line in panel.lines:
        cells = (panel.cell(line.points[x]) if x in line.points else "-" for x in panel.columns)
        yield [line.title, *cells, line.control]
        if line.stated:
            cells = (f"{line.stated[x]:g}" if x in line.stated else "" for x in panel.columns)
            yield [line.title + IN_THE_PAPER, *cells, ""]
