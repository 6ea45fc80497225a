"""Finds a table's header, or that it has none."""

import re
from collections.abc import Sequence

from reliefzoo.envs.importing.grid import Cell, Grid, as_text
from reliefzoo.envs.importing.headers import header_score
from reliefzoo.envs.importing.sections import join_sections
from reliefzoo.envs.importing.values import count_degrees, holds_place, is_figure
from reliefzoo.envs.importing.vocabulary import simplify

HEADER_ROWS = 50  # the header lies within this many rows that are not empty
LOCATED = 6  # the score of a header with a latitude and a longitude

_HASHTAG = re.compile(r"#[a-z]\w*(\s*\+[a-z]\w*)*", re.IGNORECASE)
_RADIOS = {"GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"}
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_GEONAMES = """geonameid name asciiname alternatenames latitude longitude feature_class feature_code
    country_code cc2 admin1 admin2 admin3 admin4 population elevation dem timezone modified"""
_AS_GEONAMES = "no header: taken as GeoNames' columns"
_FORMER_PLACES = {"PPLH", "PPLCH", "PPLQ", "PPLW"}
_GEONAMES_ROW = re.compile(r"\d+\t([^\t]*\t){3}(-?[\d.,]+\t){2}[AHLPRSTUV]?(\t[^\t]*){12}")


def is_geonames(line: str) -> bool:
    return _GEONAMES_ROW.fullmatch(line) is not None


def find_header(rows: Sequence[Sequence[Cell]], chosen: Sequence[str]) -> tuple[int, int | None]:
    """The header's score and index: the first row that names most fields, or else the fullest."""
    head = rows[:HEADER_ROWS]
    located = [count_degrees(row) >= 2 for row in head]
    scores = [0 if located[n] else header_score(row, chosen) for n, row in enumerate(head)]
    if max(scores, default=0) >= LOCATED:
        return max(scores), scores.index(max(scores))
    widths = [sum(cell != "" for cell in row) for row in head]
    figures = [[is_figure(cell) for cell in row] for row in head]
    for index in sorted(range(len(head)), key=lambda n: (-scores[n], -widths[n])):
        is_title = widths[index] == 1 < max(widths)
        if located[index] or sum(located[:index]) > 1 or is_title:
            continue
        is_count = [*map(as_text, head[index])][-3:] == [*map(str, range(widths[index]))][-3:]
        if (is_count and not index) or _heads(figures, index, scores[index]):  # pandas writes 0,1,2
            return scores[index], index
    return 0, None


def _heads(figures: list[list[bool | None]], index: int, score: int) -> bool:
    """Whether a row has a word where the others have figures. If none has any, it may as well."""
    own, rest = figures[index], figures[index + 1 :]
    if not rest:
        return not index and not any(own)
    numeric = [
        column
        for column in range(max(map(len, rest)))
        if (cells := [row[column] for row in rest if column < len(row)]).count(True)
        > cells.count(False)
    ]
    words = sum(own[column] is False for column in numeric if column < len(own))
    numbers = sum(own[column] is True for column in numeric if column < len(own))
    # One word among figures is a value such as "unknown".
    return words >= 2 or (words == 1 and (score > 1 or not numbers)) or not numeric


def under_header(rows: list[list[Cell]], numbers: list[int], chosen: Sequence[str]) -> Grid:
    """The rows, none of them blank, below whichever is the header."""
    grid = _under_hashtags(rows, numbers, chosen)
    # Whatever the layout was taken to be, no row with a place may go unseen.
    read = set(grid.numbers)
    pairs = zip(numbers, rows, strict=True)
    grid.unread = [number for number, row in pairs if number not in read and holds_place(row)]
    _keep_towns(grid)
    return grid


def _under_hashtags(rows: list[list[Cell]], numbers: list[int], chosen: Sequence[str]) -> Grid:
    tagged = next((n for n, row in enumerate(rows[:HEADER_ROWS]) if _is_hashtags(row)), None)
    if tagged is None:
        return _find_layout(rows, numbers, chosen)
    tags = [as_text(cell).strip() for cell in rows[tagged]]
    others = [*rows[:tagged], *rows[tagged + 1 :]], [*numbers[:tagged], *numbers[tagged + 1 :]]
    grid = _find_layout(*others, chosen)
    if grid.numbered:
        return Grid(tags, rows[tagged + 1 :], numbers[tagged + 1 :])
    grid.tags = tags
    return grid


def _is_hashtags(row: Sequence[Cell]) -> bool:
    texts = [text for cell in row if (text := as_text(cell).strip())]
    return len(texts) > 1 and all(map(_HASHTAG.fullmatch, texts))


def _find_layout(rows: list[list[Cell]], numbers: list[int], chosen: Sequence[str]) -> Grid:
    if not rows:
        return Grid([], [], [])
    if rows[0][0] in _RADIOS and len(rows[0]) == len(headers := _OPENCELLID.split()):
        return Grid(headers, rows, numbers, remarks=["no header: taken as OpenCelliD's columns"])
    if is_geonames("\t".join(map(as_text, rows[0]))):
        return Grid(_GEONAMES.split(), rows, numbers, remarks=[_AS_GEONAMES])
    _, start = find_header(rows, chosen)
    if start is None:
        # As wide as most rows, so that one whose cells have slid is noticed.
        widths = [len(row) for row in rows[:HEADER_ROWS]]
        width = max(widths, key=lambda width: (widths.count(width), width))
        headers = [f"#{column + 1}" for column in range(width)]
        return Grid(headers, rows, numbers, remarks=["no header"], numbered=True)
    headers = [as_text(cell).strip() for cell in rows[start]]
    above = rows[start - 1] if start and numbers[start - 1] == numbers[start] - 1 else []
    if sum(cell != "" for cell in above) > 1:
        # A header merged over two rows has its text in the upper one.
        for column, cell in enumerate(above[: len(headers)]):
            headers[column] = headers[column] or as_text(cell).strip()
    return join_sections(headers, rows, numbers, start)


def _keep_towns(grid: Grid) -> None:
    """GeoNames also has rivers, ruins, and provinces that count their towns' people again."""
    headers = [*map(simplify, grid.headers)]

    def cells(header: str) -> list[Cell]:
        column = headers.index(header)
        return [row[column] if column < len(row) else "" for row in grid.rows]

    if _AS_GEONAMES in grid.remarks:
        if "P" in (kinds := cells("featureclass")):
            grid.leave_out([kind != "P" for kind in kinds], "more that are no populated place")
        for row, people in zip(grid.rows, cells("population"), strict=True):
            if people in ("0", 0.0):  # GeoNames' way to say unknown
                row[headers.index("population")] = ""
    if "featurecode" in headers:
        former = [code in _FORMER_PLACES for code in cells("featurecode")]
        if not all(former):
            grid.leave_out(former, "historical, abandoned or destroyed places")
