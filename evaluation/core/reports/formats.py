"""Numbers and tables as plain text, Markdown, LaTeX and CSV.

pandas lays out the files, and we escape their cells, so that users' text stays text.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[Sequence[str]]
_LONGEST_REASON = 300
# Control characters, line breaks, and the marks that reorder the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line of text that cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def quoted(text: str) -> str:
    """A user's text for a sentence of a report: on one line, and in backticks."""
    shown = "".join(c if c.isprintable() else " " for c in text.replace("`", "'"))
    return f"`{' '.join(shown.split())}`"


def gist(reason: object) -> str:
    """An error without its traceback, whose paths belong in no report."""
    first, *rest = str(reason).splitlines()
    return " ".join([first, *rest[-1:]])[:_LONGEST_REASON]


def number(value: float | None, like: float | None = None, sign: str = "") -> str:
    """About four digits of `like`, which by default is the value itself."""
    if value is None:
        return "-"
    size = abs(value if like is None else like)
    if 0 < size < 1e-3:
        return f"{value:{sign}.2e}"
    return f"{value:{sign},.{1 if size >= 100 else 2 if size >= 10 else 3}f}"


def with_interval(summary: Mapping[str, Any], like: float | None = None, sign: str = "") -> str:
    mean, nulls = summary["mean"], summary.get("nulls")
    text = number(mean, like, sign)
    if summary["high"] is not None:
        text += f" ± {number(summary['high'] - mean, mean if like is None else like)}"
    return text + (f" ({nulls} null)" if nulls and mean is not None else "")


def aligned(rows: Rows, left: int = 1) -> str:
    """A plain-text table. The first `left` columns are flush left, and the others flush right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [c + gaps[i] if i < left else gaps[i] + c for i, c in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def markdown_text(text: str) -> str:
    """Some characters become entities, since Python-Markdown does not take them escaped."""
    text = re.sub(r"&(?=#?\w+;)", "&amp;", printable(text))
    text = re.sub(r"([|\\*_\[`])", r"\\\1", text)
    return text.translate({ord("<"): "&lt;", ord("$"): "&#36;", ord("~"): "&#126;"})


def markdown_prose(text: str) -> str:
    """A sentence, whose backticks mark code."""
    parts = re.split("(`[^`]+`)", printable(text))
    return "".join(part if at % 2 else part.replace("<", "&lt;") for at, part in enumerate(parts))


def to_markdown(rows: Rows) -> str:
    return _table(rows, markdown_text).to_markdown(index=False, disable_numparse=True)


def _table(rows: Sequence[Sequence[Any]], escaped: Callable[[Any], Any]) -> pd.DataFrame:
    import pandas as pd  # slow to import

    head, *body = ([escaped(cell) for cell in row] for row in rows)
    return pd.DataFrame(body, columns=head, dtype=object)


_IN_LATEX = {
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': "''", "`": "'", "−": "$-$", "µ": r"$\mu$"},
    **{"±": r"$\pm$", "×": r"$\times$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$"},
    **{"→": r"$\to$", "∞": r"$\infty$", "√": r"$\surd$", "·": r"$\cdot$", "ε": r"$\varepsilon$"},
    **{"λ": r"$\lambda$", "Λ": r"$\Lambda$", "ς": r"$\varsigma$", "\u03bf": "o"},
    **{plain: plain for plain in "“”\u2018\u2019–—…°²³ßæÆœŒøØłŁ"},
}
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvc", strict=True))


def _latex_character(character: str) -> str:
    """What pdfLaTeX's own fonts lack is shown by its code point."""
    if character in _IN_LATEX or character.isascii():
        return _IN_LATEX.get(character, character)
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        name = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
        is_macro = greek[1] == "SMALL" or character in "ΓΔΘΞΠΣΦΨΩ"
        return f"$\\{name}$" if is_macro and "\u0391" <= character <= "ω" else name
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def latex_text(text: str) -> str:
    shown = "".join(map(_latex_character, unicodedata.normalize("NFC", printable(text))))
    # After the end of a row, LaTeX takes [ and * as options of that end.
    return re.sub(r"^\s*(?=[\[*])", "{}", shown).replace("--", "-{}-")


def to_latex(rows: Rows, caption: str) -> str:
    """A table that needs no package. With graphicx, a wide one shrinks to fit."""
    tabular = _table(rows, latex_text).to_latex(
        index=False, column_format="l" + "r" * len(rows[0][1:])
    )
    lines = [
        r"\begin{table}\centering\footnotesize",
        rf"\caption{{{latex_text(caption)}}}",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        re.sub(r"(?m)^\\(top|mid|bottom)rule$", r"\\hline", tabular).rstrip() + "}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def to_csv(rows: Sequence[Sequence[object]]) -> str:
    """CSV in which no text can become a spreadsheet's formula."""
    return _table(rows, _inert).to_csv(index=False, lineterminator="\n")


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
