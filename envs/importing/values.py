"""What cells look like, before any is read: evidence for or against a header."""

import re
from collections.abc import Iterable, Sequence

from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.text import fold

_NOTHING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_FIGURE = re.compile(r"[-+(\[]?\.?\d|point\s*z?\s*\(")
_DEGREES = re.compile(r"-?\d{1,3}[.,]\d+")
# In a line that was split at the wrong mark. A comma before three digits may group thousands.
_COORDINATE = re.compile(
    r"(?<![\d.])(?:\d{1,7}\.\d{2,}(?![\d.])|\d{1,3},\d{4,}|\d{1,3}\s?[°º度]|\d{6,7}(?![\d.]))"
)
_LOOKS = {
    "place": re.compile(r"(?s).*(\d\.\d+\s*[,; ]\s*[-+]?\d+\.\d|point\s*z?m?\s*\().*"),
    "people": re.compile(r"(?s).{0,8}\d.*"),
    "name": re.compile(r"(?s).*[^\W\d].*"),
    "time": re.compile(r"(?s).*\d.*"),
    "date": re.compile(r"(?s).*\d.*"),
}
_LOOKS["lat"] = _LOOKS["lon"] = re.compile(r"\D{0,4}0*[1-3]?\d?\d(?!\d| \d{3}).*")
# Many lists know the head count of few of their sites.
_ENOUGH = {"people": 0.1}
_FEW = 20  # rows, among which a kind need not recur


def filled(cells: Iterable[Cell]) -> list[str]:
    """The cells that say something, as lower-case text."""
    texts = (fold(as_text(cell)[:300]).lower() for cell in cells)
    return [text for text in texts if text not in _NOTHING]


def can_hold(field: str, cells: Iterable[Cell]) -> bool:
    texts = filled(cells)
    if not texts or field not in _LOOKS:
        return bool(texts)
    likely = sum(bool(_LOOKS[field].fullmatch(text)) for text in texts)
    return likely >= _ENOUGH.get(field, 0.5) * len(texts)


def resembles(field: str, cells: Iterable[Cell], is_hinted: bool = False) -> bool:
    """Whether values suggest the field: names are words that differ, and kinds ones that recur."""
    texts = filled(cells)
    words = [text for text in texts if re.search(r"[^\W\d]{2}", text)]
    if field not in {"name", "needs"} or 2 * len(words) <= len(texts):
        return False
    share = len({*words}) / len(words)
    if field == "name":
        return share > 0.8 and 2 * sum(bool(_FIGURE.match(text)) for text in words) < len(words)
    return is_hinted or (len({*words}) > 1 and (share <= 0.5 or len(words) < _FEW))


def count_degrees(row: Sequence[Cell]) -> int:
    return sum(bool(_DEGREES.fullmatch(text)) for text in filled(row))


def holds_place(row: Sequence[Cell]) -> bool:
    """Whether a row seems to have two coordinates, whatever its columns are."""
    return count_degrees(row) >= 2 or len(_COORDINATE.findall(",".join(map(as_text, row)))) >= 2


def is_figure(cell: Cell) -> bool | None:
    """Whether it starts as a number, a time or a point does. None if it says nothing."""
    texts = filled([cell])
    return bool(_FIGURE.match(texts[0])) if texts else None
