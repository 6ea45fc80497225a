"""One cell's date and time, as people write them."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from dateutil import parser

from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.options import DATE_ORDERS
from reliefzoo.envs.importing.text import fold
from reliefzoo.envs.importing.vocabulary import LANGUAGES, simplify

# Only differences matter, so it does no harm that CST is also China's time.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "EDT": -4}
_ZONES |= {"KST": 9, "WIB": 7, "WITA": 8, "WIT": 9}
_ZONES |= {"EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_CLOCK = re.compile(
    r"(?P<early>午前|午後|上午|下午|오전|오후)?\s*(?<![\d:+])(?P<hour>\d\d?)"
    r"(?:(?:[:時时点H]|시 ?)(?P<minute>\d\d?)"
    r"(?:(?:[:分]|분 ?)(?P<second>\d\d?(?:[.,]\d+)?)[秒초]?|[分분])?|[時时点시]"
    r"|(?=\s*[AP]\.?M\b))\s*(?:(?P<late>[AP])\.? ?M\b\.?|UHR\b|HRS?\b|H\b)?\s*"
    rf"(?P<zone>(?:{'|'.join(_ZONES)})\b)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
# Indonesia, Italy and Finland write 14.30. But 0.25 is a quarter of a day.
_DOTTED = re.compile(
    r"((?:.*\d{4},? +)?(?:[012]\d|[1-9]))\.(\d\d)(?:\.(\d\d)(?= [A-Z]|$))?((?: [A-Z]+)?)"
)
_MONTHS = [
    (simplify(name), number)
    for language in LANGUAGES.values()
    for number, name in enumerate(language.get("months", "").split(), 1)
]
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)(\d\d)?(?!\d))?(?![\d.])")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)[-/. ] ?(\d{1,4})")
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "民國": 1911}
_ERA = re.compile(rf"({'|'.join(_ERAS)})\s*(\d+|元)")
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_LONGEST = 80


class Stamp(NamedTuple):
    day: str
    """As written, or empty."""
    hours: float | None = None
    """Since midnight. NaN for a time that no clock shows."""
    offset: float | None = None
    """Hours ahead of UTC."""


def read_stamp(cell: Cell) -> Stamp:
    text = fold(as_text(cell)).upper()[:_LONGEST]
    if packed := _PACKED.match(text):
        year, month, day, hour, minute, second = packed.groups()
        clock = f" {hour}:{minute}:{second or 0}" if hour else " "
        if 1 <= int(month) <= 12 and packed.end() != 10:
            text = f"{year}-{month}-{day}{clock}{text[packed.end() :]}"
    if ":" not in text and (dotted := _DOTTED.fullmatch(text)) and " " in text:
        text = f"{dotted[1]}:{dotted[2]}:{dotted[3] or 0}{dotted[4]}"
    if ":" not in text and math.isfinite(number := as_number(text)):
        return _from_number(number)
    found = _CLOCK.search(text)
    if found is None:
        return Stamp(text)
    before = re.sub(r"(?<=\d)T$", "", text[: found.start()])
    day = f"{before} {text[found.end() :]}".strip(" ,@_-")
    return Stamp(day, _time_of_day(found), _offset(found))


def by_pattern(text: str, pattern: str) -> Stamp:
    try:
        return _from_moment(datetime.strptime(fold(text), pattern))
    except (ValueError, re.error):
        return Stamp("")


def clock_text(cell: Cell) -> str:
    """A time of day, which may be a spreadsheet's fraction of a day, or 930 for 9:30."""
    number = math.nan if isinstance(cell, str) and _DOTTED.fullmatch(cell) else as_number(cell)
    if 0 < number < 1:
        return str(timedelta(seconds=round(number * 86_400)))
    if 0 <= number <= 2400 and number.is_integer():
        return f"{number // 100:.0f}:{number % 100:02.0f}"
    return as_text(cell).strip() or "?"


def as_number(cell: Cell) -> float:
    try:
        return float(fold(cell).replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        return math.nan


def _from_moment(moment: datetime) -> Stamp:
    offset = moment.utcoffset()
    hours = moment.hour + moment.minute / 60 + (moment.second + moment.microsecond / 1e6) / 3600
    return Stamp(moment.date().isoformat(), hours, None if offset is None else in_hours(offset))


def in_hours(span: timedelta) -> float:
    return span.total_seconds() / 3600


def _from_number(number: float) -> Stamp:
    """A spreadsheet's days, or Unix seconds or milliseconds, between about 1980 and 2100."""
    if 29_000 <= number < 73_000:
        day = date.fromordinal(_SPREADSHEET_EPOCH + int(number))
        return Stamp(day.isoformat(), round(number % 1 * 86_400) / 3600)
    for per_second in (1, 1000):
        if 3e8 <= number / per_second < 4.1e9:
            return _from_moment(datetime.fromtimestamp(number / per_second, UTC))
    return Stamp("")


def _time_of_day(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if (half := clock["late"] or clock["early"]) and hour <= 12:
        hour = hour % 12 + (12 if half in {"P", "午後", "下午", "오후"} else 0)
    hours = hour + minute / 60 + second / 3600
    # 24:00 is the end of the day. 24:22 may be 0:22 of that day or the next.
    return hours if hours <= 24 and minute < 60 and second < 61 else math.nan


def _offset(clock: re.Match[str]) -> float | None:
    if clock["sign"]:
        ahead = int(clock["hours"]) + int(clock["minutes"] or 0) / 60
        return ahead if clock["sign"] == "+" else -ahead
    return _ZONES.get(clock["zone"])


def day_readings(text: str) -> dict[str, int]:
    """Days since 1970, by each order of day, month and year under which the text is a date."""
    if era := _ERA.match(text):
        year = _ERAS[era[1]] + (1 if era[2] == "元" else int(era[2]))
        text = f"{year}{text[era.end() :]}"
    text = re.sub(r"\(.*\)|(?:星期|周).|.曜日?|.요일|[日号일]", "", text)
    text = re.sub(r"\s*[年月년월]\s*", "-", text).strip(" .,")
    numeric = _NUMERIC_DATE.fullmatch(text)
    if numeric is None:
        return _spelt_out(text) or _in_other_language(text)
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


def _in_other_language(text: str) -> dict[str, int]:
    """Such as "13 de enero de 2024" or "13 Oca 2024"."""
    found = re.search(r"(\d\d?)\W+(?:DE )?([^\W\d]{3,})\W+(?:DEL? )?(\d{4})\b", text)
    months = {n for name, n in _MONTHS if found and name.startswith(simplify(found[2]))}
    return (
        day_readings(f"{found[3]}-{min(months)}-{found[1]}") if found and len(months) == 1 else {}
    )
