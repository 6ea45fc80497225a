"""Numbers as people write them, and columns of head counts, speeds and durations."""

import math
import re

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.grid import Cell
from reliefzoo.envs.importing.headers import Rank
from reliefzoo.envs.importing.options import HOURS_PER, MAX_PEOPLE
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.importing.text import fold, quote
from reliefzoo.envs.importing.vocabulary import KINDS, listed, simplify, words_of

_NUMBER = re.compile(r"(?:(?<!\w)[.,])?\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*(?:e[-+]?\d+)?")  # noqa: RUF001
# Thousands may be grouped in threes, or as in India.
_SPELLINGS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})"  # noqa: RUF001
        rf"(?:[{decimal}]\d+)?(?:e[-+]?\d+)?"
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}
_ABOUT = re.compile(
    r"(?:約|约|약|最大|計|~|≈|±|\+|about|app?rox\.?|approximately|ca?\.?|circa|max\.?|up to)?"
)
_PEOPLE = {
    prefix + word: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "千": 1e3, "万": 1e4, "萬": 1e4}.items()
    for word in ("", *listed("units"), *(w for kind in KINDS for w in listed("people", kind)))
}
_SPEEDS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "m/s": 3.6}
_UNIT_WORDS = {
    "seconds": "s sec secs second seconds 秒",
    "minutes": "min mins minute minutes 分 分間 分钟 分鐘",
    "hours": "h hr hrs hour hours 時間 小时 小時",
    "days": "day days 日 天",
}
_HOURS = {word: HOURS_PER[unit] for unit, words in _UNIT_WORDS.items() for word in words.split()}
_CLOCK = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def readings(digits: str) -> dict[str, float]:
    """A number's value by each decimal mark that it may have been written with."""
    values = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(digits):
            bare = re.sub(r"[^\de+.-]" if mark == "point" else r"[^\de+,-]", "", digits)
            values[mark] = float(bare.replace(",", "."))
    return values


def read_amounts(
    table: Table, column: int, cells: list[Cell], units: dict[str, float], remedy: str
) -> Floats:
    """Each cell's number times its unit. NaN for one with no number, or a negative one."""
    values = np.full(len(cells), np.nan)
    plain = units.get("", math.nan)
    marked: dict[int, dict[str, float]] = {}
    for index, cell in enumerate(cells):
        if not isinstance(cell, str) or (cell.isascii() and cell.isdigit()):
            values[index] = float(cell) * plain
            continue
        text = fold(cell).lower()
        found = list(_NUMBER.finditer(text[:200]))
        if len(found) > 1:
            raise table.refuse(index, column, f"holds more than one number. {remedy}")
        if not found or text.startswith("#"):  # a spreadsheet's #DIV/0!
            continue
        before, after = text[: found[0].start()].strip(), text[found[0].end() :].strip(" .()")
        if before == "-":
            continue
        possible = readings(found[0][0])
        factor = units.get(after.replace(" ", ""), units.get(simplify(after) or after))
        if not possible or factor is None or not _ABOUT.fullmatch(before):
            raise table.refuse(index, column, f"is not a plain number. {remedy}")
        marked[index] = {mark: value * factor for mark, value in possible.items()}

    shown = {mark for possible in marked.values() if len(possible) == 1 for mark in possible}
    for index, possible in marked.items():
        mark = _decimal_mark(table, possible, shown)
        if mark is None:
            both = " or ".join(f"{value:.10g}" for value in sorted(possible.values()))
            raise table.refuse(
                index, column, f"may mean {both}. Pass --decimal point or --decimal comma."
            )
        values[index] = possible[mark]
    return np.where(values >= 0, values, np.nan)


def _decimal_mark(table: Table, possible: dict[str, float], shown: set[str]) -> str | None:
    """For a cell such as 2,411. `shown` holds the marks that other cells leave no doubt of."""
    if len({*possible.values()}) == 1:
        return next(iter(possible))
    if table.options.decimal:
        return table.options.decimal
    if shown:
        return next(iter(shown)) if len(shown) == 1 else None
    # Thousands are likelier than three decimals, unless the coordinates have that very mark.
    mark = "comma" if table.decimal_commas else "point"
    return mark if possible[mark] == max(possible.values()) else None


def read_people(table: Table) -> list[int]:
    """Head counts. It may drop rows."""
    options = table.options
    table.sought.add("people")
    if options.people is not None:
        table.remarks.append(f"every site has the made-up head count {options.people:,}")
        return [options.people] * len(table)
    same = "give every site the same weight with --people 1"
    column = table.find("people")
    if column is None:
        raise table.missing("people", f", or {same}")
    remedy = f"Correct the cell, choose another column with {table.flag('people')}, or {same}."
    counts = read_amounts(table, column, table.take("people", column), _PEOPLE, remedy)
    if table.rank("people", column) in {Rank.LOOSE, Rank.QUALIFIED_FALLBACK}:
        table.advise(
            f"took column {table.taken['people']} for the head count. If it is none, choose "
            f"another with {table.flag('people')}."
        )
    counts *= _multiple_in_header(table.grid.headers[column])
    if (counts > MAX_PEOPLE).any():
        raise table.refuse(
            int((counts > MAX_PEOPLE).argmax()), column, f"is past {MAX_PEOPLE:,} people. {remedy}"
        )
    if (fractions := abs(counts - counts.round()) > 1e-6).any():
        table.warn(f"rounded head counts to whole people: {table.where(fractions)}.")

    unknown, fill = np.isnan(counts), options.unknown_people
    if unknown.all() and isinstance(fill, str):
        raise InputError(
            f"{table.source} has no head count in column {table.taken['people']}. "
            f"Choose another with {table.flag('people')}, or {same}."
        )
    sites = f"{counted(int(unknown.sum()), 'site')} with an unknown head count"
    if unknown.any() and fill == "keep":
        table.way_to_fewer = f"Drop the {sites} by --unknown-people drop"
        table.warn(
            f"kept {sites}, with 0 people: {table.where(unknown)}. "
            "Fill them with --unknown-people N, or pass --unknown-people drop."
        )
    elif unknown.any():
        done = f"dropped {sites}" if fill == "drop" else f"made up {fill} people for {sites}"
        table.remarks.append(done)
    if fill == "drop":
        table.keep(~unknown)
        counts = counts[~unknown]
    filled = np.nan_to_num(counts, nan=fill if isinstance(fill, int) else 0)
    return [int(count) for count in np.floor(filled + 0.5)]


def _multiple_in_header(header: str) -> float:
    """Statistics give "Population (thousands)" or "人口(万人)"."""
    text = fold(header).lower()
    if found := re.search(r"\((?:単位:|单位:)?(千|万|萬)人?\)", text):
        return _PEOPLE[found[1]]
    in_digits = re.search(r"\((in |x ?)?(1[ .,]?|')?000s?\)", text)
    return 1e3 if in_digits or listed("thousands").keys() & words_of(header) else 1.0


def read_speeds(table: Table) -> Floats:
    """In km/h. NaN where the file gives none."""
    column = table.find("speed")
    if column is None:
        return np.full(len(table), np.nan)
    header = fold(table.grid.headers[column]).lower()
    plain = next((factor for unit, factor in _SPEEDS.items() if unit and unit in header), 1.0)
    remedy = f"Give km/h, or ignore the column with {table.flag('speed', '')}."
    return read_amounts(table, column, table.take("speed", column), {**_SPEEDS, "": plain}, remedy)


def read_durations(table: Table) -> Floats:
    """In hours. NaN where the file gives none."""
    column = table.find("duration")
    if column is None:
        return np.full(len(table), np.nan)
    cells, header = table.take("duration", column), table.grid.headers[column]
    named = [_HOURS[word] for word in words_of(header) if word in _HOURS]
    given = table.options.duration_unit
    plain = HOURS_PER[given] if given else named[0] if named else -1.0

    clocks = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and (clock := _CLOCK.fullmatch(fold(cell))):
            first = plain if plain == HOURS_PER["minutes"] and not clock[3] else 1.0
            clocks[index] = first * (
                int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600
            )
            cells[index] = ""
    remedy = f"Correct the cell, or ignore the column with {table.flag('duration', '')}."
    hours = read_amounts(table, column, cells, {**_HOURS, "": abs(plain)}, remedy)
    if (
        plain < 0
        and (read_amounts(table, column, cells, {**_HOURS, "": 0.0}, remedy) < hours).any()
    ):
        raise InputError(
            f"{table.source} does not give the unit of column {quote(header)}. "
            "Pass --duration-unit with seconds, minutes, hours or days."
        )
    hours[list(clocks)] = list(clocks.values())
    return hours
