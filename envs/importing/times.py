"""Dates and times as people write them."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.options import DATE_ORDERS, HOURS_PER
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import fold

# Only differences matter, so it does no harm that CST is also China's time.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "EDT": -4}
_ZONES |= {"EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_CLOCK = re.compile(
    r"(?P<early>午前|午後|上午|下午)?\s*(?<![\d:+])(?P<hour>\d\d?)"
    r"(?:[:時时点H](?P<minute>\d\d?)(?:[:分](?P<second>\d\d?(?:[.,]\d+)?)秒?|分)?|[時时点]"
    r"|(?=\s*[AP]\.?M\b))\s*(?:(?P<late>[AP])\.?M\b\.?)?\s*"
    rf"(?P<zone>(?:{'|'.join(_ZONES)})\b)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)(\d\d)?(?!\d))?(?![\d.])")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)[-/. ] ?(\d{1,4})")
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "民國": 1911}
_ERA = re.compile(rf"({'|'.join(_ERAS)})\s*(\d+|元)")
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_LONGEST = 80


class _Stamp(NamedTuple):
    day: str
    """As written, or empty."""
    hours: float | None = None
    """Since midnight. NaN for a time that no clock shows."""
    offset: float | None = None
    """Hours ahead of UTC."""


def read_times(table: Table) -> Floats:
    """Each row's time in hours, from any origin. Rows without a usable one are skipped."""
    column, cells = _time_cells(table)
    wanted = table.options.time_format or ""
    if "%" in wanted:
        hours = _combine(table, column, [_by_pattern(as_text(cell), wanted) for cell in cells])
    elif wanted in HOURS_PER:
        hours = np.array([_number(cell) for cell in cells]) * HOURS_PER[wanted]
    else:
        stamps = [_stamp(cell) for cell in cells]
        if not any(stamp.day or stamp.hours is not None for stamp in stamps):
            _refuse_bare_numbers(table, column, cells)
        hours = _combine(table, column, stamps)
    usable = np.abs(hours) < 1e9
    if not usable.any():
        raise table.refuse(
            0,
            column,
            "is no usable time, nor is any other row's. Give a strptime pattern with "
            f"--time-format, or choose another column with {table.flag('time')}.",
        )
    table.skip(~usable, "with no usable time")
    return hours[usable]


def _time_cells(table: Table) -> tuple[int, list[Cell]]:
    """The column of times, joined to the column of dates if the file splits the two."""
    column = table.find("time")
    if column is None:
        column = table.find("date")
        if column is None:
            raise table.missing("time")
    cells = table.take("time", column)
    stamps = [_stamp(cell) for cell in cells[:200]]
    dated = sum(bool(stamp.day) for stamp in stamps)
    if dated > sum(not stamp.day and stamp.hours is not None for stamp in stamps):
        return column, cells
    days = table.find("date")
    if days is None or days == column:
        return column, cells
    pairs = zip(table.take("date", days), cells, strict=True)
    return days, [f"{_stamp(day).day or '?'} {_clock_text(clock)}" for day, clock in pairs]


def _clock_text(cell: Cell) -> str:
    """A time of day, which may be a spreadsheet's fraction of a day, or 930 for 9:30."""
    number = _number(cell)
    if 0 < number < 1:
        return str(timedelta(seconds=round(number * 86_400)))
    if 0 <= number <= 2400 and number.is_integer():
        return f"{number // 100:.0f}:{number % 100:02.0f}"
    return as_text(cell).strip() or "?"


def _number(cell: Cell) -> float:
    try:
        return float(fold(cell).replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        return math.nan


def _refuse_bare_numbers(table: Table, column: int, cells: list[Cell]) -> None:
    for index, cell in enumerate(cells):
        if math.isfinite(_number(cell)):
            raise table.refuse(
                index,
                column,
                "is a number with no unit. Pass --time-format with seconds, minutes, hours or "
                f"days, or choose another column with {table.flag('time')}.",
            )


def _by_pattern(text: str, pattern: str) -> _Stamp:
    try:
        return _from_moment(datetime.strptime(fold(text), pattern))
    except (ValueError, re.error):
        return _Stamp("")


def _from_moment(moment: datetime) -> _Stamp:
    offset = moment.utcoffset()
    hours = moment.hour + moment.minute / 60 + (moment.second + moment.microsecond / 1e6) / 3600
    return _Stamp(moment.date().isoformat(), hours, None if offset is None else _hours(offset))


def _hours(span: timedelta) -> float:
    return span.total_seconds() / 3600


def _stamp(cell: Cell) -> _Stamp:
    text = fold(as_text(cell)).upper()[:_LONGEST]
    if packed := _PACKED.match(text):
        year, month, day, hour, minute, second = packed.groups()
        clock = f" {hour}:{minute}:{second or 0}" if hour else " "
        if 1 <= int(month) <= 12 and packed.end() != 10:
            text = f"{year}-{month}-{day}{clock}{text[packed.end() :]}"
    if ":" not in text and math.isfinite(number := _number(text)):
        return _from_number(number)
    found = _CLOCK.search(text)
    if found is None:
        return _Stamp(text)
    before = re.sub(r"(?<=\d)T$", "", text[: found.start()])
    day = f"{before} {text[found.end() :]}".strip(" ,@_-")
    return _Stamp(day, _time_of_day(found), _offset(found))


def _from_number(number: float) -> _Stamp:
    """A spreadsheet's days, or Unix seconds or milliseconds, between about 1980 and 2100."""
    if 29_000 <= number < 73_000:
        day = date.fromordinal(_SPREADSHEET_EPOCH + int(number))
        return _Stamp(day.isoformat(), round(number % 1 * 86_400) / 3600)
    for per_second in (1, 1000):
        if 3e8 <= number / per_second < 4.1e9:
            return _from_moment(datetime.fromtimestamp(number / per_second, UTC))
    return _Stamp("")


def _time_of_day(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if (half := clock["late"] or clock["early"]) and hour <= 12:
        hour = hour % 12 + (12 if half in {"P", "午後", "下午"} else 0)
    hours = hour + minute / 60 + second / 3600
    # 24:00 is the end of the day. 24:22 may be 0:22 of that day or the next.
    return hours if hours <= 24 and minute < 60 and second < 61 else math.nan


def _offset(clock: re.Match[str]) -> float | None:
    if clock["sign"]:
        ahead = int(clock["hours"]) + int(clock["minutes"] or 0) / 60
        return ahead if clock["sign"] == "+" else -ahead
    return _ZONES.get(clock["zone"])


def _day_readings(text: str) -> dict[str, int]:
    """Days since 1970, by each order of day, month and year under which the text is a date."""
    if era := _ERA.match(text):
        year = _ERAS[era[1]] + (1 if era[2] == "元" else int(era[2]))
        text = f"{year}{text[era.end() :]}"
    text = re.sub(r"\(.*\)|(?:星期|周).|.曜日?|日|号", "", text)
    text = re.sub(r"\s*[年月]\s*", "-", text).strip(" .,")
    numeric = _NUMERIC_DATE.fullmatch(text)
    if numeric is None:
        return _spelt_out(text)
    first, mark, middle, last = numeric.groups()
    layouts = {
        "dmy": (last, middle, first),
        "mdy": (last, first, middle),
        "ymd": (first, middle, last),
    }
    days = {}
    for order, (year_text, month, day) in layouts.items():
        year = int(year_text) + {2: 2000 if int(year_text) < 69 else 1900}.get(len(year_text), 0)
        if len(year_text) in {2, 4} and len(day) <= 2:
            with suppress(ValueError):
                days[order] = date(year, int(month), int(day)).toordinal() - _EPOCH
    if len(first) == 4:
        return dict.fromkeys(DATE_ORDERS, days["ymd"]) if days else {}
    if mark == "." and len(last) == 4 and "dmy" in days:
        days.pop("mdy", None)  # nobody who writes points puts the month first
    return days


def _spelt_out(text: str) -> dict[str, int]:
    """A date with its month's name. Two defaults show whether the text gives all of it."""
    if re.search("[A-Z]{3}", text):
        with suppress(ValueError, OverflowError):
            one, other = (
                parser.parse(text, default=default, dayfirst=True, ignoretz=True)
                for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
            )
            if one == other and one.time() == time():
                return dict.fromkeys(DATE_ORDERS, one.toordinal() - _EPOCH)
    return {}


def _days(table: Table, column: int, stamps: list[_Stamp]) -> dict[str, int]:
    """What each spelling of a day means. One order of day, month and year must fit them all."""
    readings = {text: _day_readings(text) for text in dict.fromkeys(s.day for s in stamps)}
    dates = {text: days for text, days in readings.items() if days}
    given = table.options.time_format
    fitting = [o for o in DATE_ORDERS if all(o in days for days in dates.values())]
    orders = [given] if given in DATE_ORDERS else fitting
    for text, days in dates.items():
        if len({days.get(order) for order in orders or DATE_ORDERS}) > 1:
            raise table.refuse(
                [stamp.day for stamp in stamps].index(text),
                column,
                "leaves the order of day and month open, and the column does not settle it. "
                "Pass --time-format with dmy, mdy or ymd.",
            )
    return {text: days[orders[0]] for text, days in dates.items() if orders[0] in days}


def _combine(table: Table, column: int, stamps: list[_Stamp]) -> Floats:
    days = _days(table, column, stamps)
    timed = [stamp.hours is not None for stamp in stamps]
    if not days and any(timed) and not any(s.day for s in stamps if s.hours is not None):
        table.warn("the times have no date, so all are taken as one day's.")
        stamps, days = [s if s.hours is not None else _Stamp("?") for s in stamps], {"": 0}
    elif days and not any(timed):
        table.warn("the dates have no time of day, so all are taken as midnight.")
    local = np.array([days.get(s.day, math.nan) * 24 + (s.hours or 0.0) for s in stamps])
    offsets = np.array([math.nan if s.offset is None else s.offset for s in stamps])
    zoneless = np.isnan(offsets) & np.isfinite(local)
    if table.options.timezone:
        zone, epoch = ZoneInfo(table.options.timezone), datetime(1970, 1, 1)
        for index in np.flatnonzero(zoneless & (np.abs(local) < 1e7)):
            moment = epoch + timedelta(hours=local[index])
            offsets[index] = _hours(zone.utcoffset(moment) or timedelta())
    elif zoneless.any() and np.isfinite(offsets + local).any():
        raise table.refuse(
            int(zoneless.argmax()),
            column,
            "has no time zone, and other rows have one. Pass --timezone, such as Asia/Tokyo.",
        )
    hours: Floats = local - np.nan_to_num(offsets)
    return hours
