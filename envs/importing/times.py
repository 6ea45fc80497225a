"""A log's times as hours: which columns hold them, and what their spellings mean."""

import math
import re

import numpy as np
import pandas as pd

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.importing.headers import Rank, listed, ranks, words_of
from reliefzoo.envs.importing.options import DATE_ORDERS, HOURS_PER
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import Cells, as_floats, fold

# Only differences matter, so it does no harm that CST is also China's time.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "JST": 9, "EDT": -4}
_ZONES |= {"KST": 9, "WIB": 7, "WITA": 8, "WIT": 9}
_ZONES |= {"EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d\d?)"
    r"(?:(?:[:時时点H]|시 ?)(?P<minute>\d\d?)"
    r"(?:(?:[:分]|분 ?)(?P<second>\d\d?(?:[.,]\d+)?)[秒초]?|[分분])?|[時时点시]"
    r"|(?=\s*[AP]\.?M\b))\s*(?:(?P<late>[AP])\.? ?M\b\.?|UHR\b|HRS?\b|H\b)?\s*"
    rf"(?P<zone>(?:{'|'.join(_ZONES)})\b)?\s*(?:(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<past>\d\d)?)?"
)
# How to rewrite 20240113, 2024-01-13T2200 and 13.1.2024 22.00.
_RESPELLINGS = {
    r"^((?:19|20)\d\d)(0\d|1[012])(\d\d)(?!\d\d$|\d{5}$|\.)[T _]?": r"\1-\2-\3 ",
    r"(?<=-\d\d[T ])(\d\d)(\d\d)(\d\d)?": r"\1:\2:\3",
    r"(?<=\d{4})(,? +[012]?\d)\.(\d\d)(?:\.(\d\d))?(?= [A-Z]|$)": r"\1:\2:\3",
    r":(?!\d)": "",
}
_MORNING, _AFTERNOON = ("午前", "上午", "오전"), ("午後", "下午", "오후")
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "民國": 1911}
_NUMERIC_DAY = r"\D*(\d{1,4})\D{1,3}(\d\d?)\D{1,3}(\d{1,4})[^\dA-Z]*(?:AT|UM|\(.*\))?"


def read_times(table: Table) -> None:
    """Give the table its values "time", in hours from any origin, and skip rows without one."""
    column, wanted = _time_column(table), table.options.time_format or ""
    cells = table.take("time", column)
    remedy = (
        f"Choose another column with {table.flag('time')}, or pass --time-format with a strptime "
        f"pattern, or with the unit of bare numbers: {', '.join(HOURS_PER)}."
    )
    blank = np.zeros(len(table), np.bool_)
    if wanted in HOURS_PER:
        hours = as_floats(cells.map(fold)) * HOURS_PER[wanted]
    else:
        if "%" in wanted:
            cells = pd.to_datetime(cells, format=wanted, errors="coerce", utc="%z" in wanted).map(
                str
            )
        stamps = _stamps(cells)
        if dates := _separate_dates(table, column, cells):
            stamps = _stamps(_as_clocks(cells.map(fold))).fillna({"hours": np.inf})
            stamps["day"] = _stamps(table.take("date", table.only(dates, "date")))["day"]
        days = _read_days(table, table.taken.get("date", column), stamps["day"])
        hours, blank = _combine(table, column, stamps, days), np.isinf(days)
    table.values["time"], usable = hours, np.abs(hours) < 1e9
    shown = [table.taken[field] for field in ("date", "time") if field in table.taken]
    table.skip_unreadable(~usable, blank, shown, "time", remedy)


def _split(cell: str) -> tuple[str, float, float]:
    """The day as written, the hours since midnight, and the hours ahead of UTC.

    A part that is not given is NaN. The hours are infinite for a time that no clock shows.
    """
    text = fold(cell[:80]).upper()
    for pattern, spelling in _RESPELLINGS.items() if ":" not in text else ():
        text = re.sub(pattern, spelling, text)
    if (clock := _CLOCK.search(text)) is None:
        return text.strip(), math.nan, math.nan
    hh, mm, ss, late, zone, sign, ahead, past = clock.groups()
    hour, minute, second = int(hh), int(mm or 0), float(ss.replace(",", ".")) if ss else 0.0
    before = text[: clock.start()].removesuffix("T").rstrip()
    if before.endswith(_MORNING + _AFTERNOON):
        before, late = before[:-2], "P" if before.endswith(_AFTERNOON) else "A"
    if late and hour <= 12:
        hour = hour % 12 + (12 if late == "P" else 0)
    hours, offset = hour + minute / 60 + second / 3600, _ZONES.get(zone, math.nan)
    if sign:
        offset = int(f"{sign}1") * (int(ahead) + int(past or 0) / 60)
    day = f"{before} {text[clock.end() :]}".strip(" ,@_-")
    # 24:00 is the end of the day, but 24:22 may be 0:22 of that day or of the next.
    return day, hours if hours <= 24 and minute < 60 and second < 61 else math.inf, offset


def _stamps(cells: Cells) -> pd.DataFrame:
    # A spreadsheet's days, or Unix seconds or milliseconds, between about 1980 and 2100.
    texts = cells.to_numpy(object, copy=True)
    numbers = as_floats(cells.mask(np.array([":" in text for text in texts], bool), "nan"))
    serial = ((numbers - 25_569) * 86_400).round()
    for seconds, zone in (serial, ""), (numbers, "Z"), (numbers / 1000, "Z"):
        fits = ((seconds > 3e8) & (seconds < 4.1e9)) | (numbers == 0)
        texts[fits] = pd.to_datetime((seconds[fits] * 1000).round(), unit="ms").strftime(
            f"%F %T.%f{zone}"
        )
    return pd.DataFrame([*map(_split, texts)], columns=["day", "hours", "offset"])


def _separate_dates(table: Table, column: int, cells: Cells) -> list[int]:
    """The columns of dates, if the times have none of their own."""
    dates = [n for n in table.candidates("date") if n != column]
    dated = np.isfinite(_day_readings(_stamps(cells.head(200))["day"])).any(axis=1)
    # 93000 is 9:30:00, though it would pass for a spreadsheet's day.
    return dates if dated.mean() <= 0.5 or cells.str.fullmatch(r"\d{6}").any() else []


def _as_clocks(cells: Cells) -> Cells:
    """Times of day may be whole hours, 930 or 93000 or 09.30, or a fraction of a day."""
    width = 2 * math.ceil(cells[cells.str.isdecimal()].str.len().to_numpy().max(initial=0) / 2)

    def as_clock(text: str) -> str:
        if re.fullmatch(r"0[.,]\d+", text):
            return str(pd.Timedelta(days=float(text.replace(",", "."))).round("s"))[-8:]
        if text.isdecimal():
            return ":".join(re.findall("..", text.zfill(width).ljust(4, "0")))
        return text if ":" in text else re.sub(r"(?<=\d)\.(?=\d\d)", ":", text)

    return cells.map(as_clock)


def _in_numbers(day: str) -> str:
    """Three numbers with hyphens. Where a name gives the month, the whole year leads."""
    if era := re.match(rf"({'|'.join(_ERAS)})\s*(\d+|元)", day):
        day = f"{_ERAS[era[1]] + int(era[2].replace('元', '1'))}{day[era.end() :]}"
    if numeric := re.fullmatch(_NUMERIC_DAY, day):
        return "-".join(numeric.groups())
    numbers = re.findall(r"\d+", day)
    for word in reversed(words_of(day) if len(numbers) == 2 else []):  # a weekday comes first
        months = {n % 12 + 1 for n, name in enumerate(listed("months")) if name.startswith(word)}
        if len(word) > 2 and len(months) == 1:
            date, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            century = "20" if year < "69" else "19"
            return f"{(century + year)[-4:]}-{months.pop()}-{date}"
    return ""


def _day_readings(days: Cells) -> pd.DataFrame:
    """Days since 1970, under each order of day, month and year. NaN where the text is no date.

    Programs write Unix time 0, or an end of their calendar, for a missing date. Those are infinite.
    """
    rows, distinct = pd.factorize(days)
    texts = pd.Series([*map(_in_numbers, distinct)], dtype=object)
    readings = pd.DataFrame(np.nan, texts.index, [*DATE_ORDERS])
    for order in DATE_ORDERS:
        short = "-".join(f"%{part}" for part in order)
        for pattern in ("%Y-%m-%d", short.replace("y", "Y"), short):
            dates = pd.to_datetime(texts, format=pattern, errors="coerce")
            readings[order] = readings[order].fillna((dates - pd.Timestamp("1970-01-01")).dt.days)
    is_missing = readings.isin([-1, 0]) | (readings <= -25_567) | (readings > 100_000)
    return readings.mask(is_missing, np.inf).iloc[rows].reset_index(drop=True)


def _read_days(table: Table, column: int, texts: Cells) -> Floats:
    """One order of day, month and year must fit the whole column."""
    readings = _day_readings(texts)
    orders = [*readings.dropna(how="all").dropna(axis=1)]
    if table.options.time_format in DATE_ORDERS:
        orders = [table.options.time_format]
    elif "dmy" in orders and texts.head(200).str.contains(r"\d\. ?\d\d?\. ?\d{4}").any():
        orders = ["dmy"]  # nobody who writes points puts the month first
    rivals = readings[orders or [*DATE_ORDERS]].fillna(-np.inf)
    if (is_open := (rivals.min(axis=1) != rivals.max(axis=1)).to_numpy()).any():
        doubt = "leaves the order of day and month open, and the column does not settle it."
        raise table.refuse(is_open, [column], f"{doubt} Pass --time-format with dmy, mdy or ymd.")
    return np.asarray(readings[orders[0]])


def _combine(table: Table, column: int, stamps: pd.DataFrame, days: Floats) -> Floats:
    """The hours since 1970. They are not finite in rows that lack a part."""
    clock, offsets = stamps["hours"].to_numpy(), stamps["offset"].to_numpy(copy=True)
    dated, timed = np.isfinite(days), np.isfinite(clock)
    lack, matters = "", False
    if timed.any() and (np.isinf(days) | (stamps["day"] == ""))[timed].all():
        lack, days = "no date, so all calls come on one day", np.where(timed, 0.0, np.nan)
        matters = {-1, 1} <= {*np.sign(np.diff(clock[timed]))}  # as when days follow each other
    elif dated.any() and not np.nan_to_num(clock[dated]).any():
        lack = "no time of day, so all calls of a day come at midnight"
        matters = len({*days[dated]}) < dated.sum()
    if matters and not table.chosen("time"):
        remedy = f"{table.inventory()} Name one with {table.flag('time')} or {table.flag('date')}"
        accept = f"or accept this with {table.flag('time', table.headers[column])}."
        raise table.refuse(dated | timed, [column], f"has {lack}. {remedy}, {accept}")
    if lack:
        table.remarks.append(f"the log has {lack}")

    local = days * 24 + np.where(np.isnan(clock), 0.0, clock)
    zoneless = np.isnan(offsets) & np.isfinite(local)
    if zone := table.options.timezone:
        moments = pd.to_datetime((local[zoneless] * 3600).round(), unit="s")
        # An hour that the clocks show twice is taken as the first.
        zoned = moments.tz_localize(zone, np.ones(len(moments), bool), pd.Timedelta(hours=1))
        offsets[zoneless] = (moments - zoned.tz_convert(None)) / pd.Timedelta(hours=1)
    elif zoneless.any() and np.isfinite(offsets + local).any():
        doubt = "has no time zone, and other rows have one. Pass --timezone, such as Asia/Tokyo."
        raise table.refuse(zoneless, [column], doubt)
    return np.asarray(local - np.nan_to_num(offsets))


def _time_column(table: Table) -> int:
    """By its header, unless that leaves every call at midnight and other columns know better."""
    times, dates = table.candidates("time"), table.candidates("date")
    found = []
    if table.chosen("time") is None and table.options.time_format in (None, *DATE_ORDERS):
        # All columns are read at once, so that they share one order of day and month.
        rows = table.cells.iloc[:: 1 + len(table) // 50]
        stamps = _stamps(pd.Series(rows.to_numpy().ravel("F")))
        readings = _day_readings(stamps["day"]).replace(np.inf, np.nan)
        days = readings[readings.count().idxmax()].to_numpy().reshape(-1, len(rows))
        hours = stamps["hours"].to_numpy().reshape(days.shape)
        half = (rows != "").sum().to_numpy() / 2
        dated = np.isfinite(days).sum(axis=1) > half
        # Portals write a bare date with 00:00.
        timed = (np.isfinite(hours).sum(axis=1) > half) & (hours > 0).any(axis=1)
        if times and table.ranks("time")[times[0]] != Rank.LOOSE:
            found = [n for n in times if timed[n] or (dates and not dated[n])]
        # Any number might be a spreadsheet's time, so under other headers only written ones count.
        full = [n for n in np.flatnonzero(timed & dated).tolist() if not ranks(table.headers[n])]
        full = [n for n in full if rows[n].str.contains(":").any()]
        for field, columns in (("date", dates), ("time", times)):
            if not found and (found := [n for n in columns if timed[n]]):
                # "Closed time" may be a later event than "Opened".
                found += full if table.ranks(field).get(found[0]) == Rank.LOOSE else []
                found = _earliest(found, np.nan_to_num(days) * 24 + hours)
        known = [days[n] for n in (*dates, *times) if dated[n]][:1]
        found = found or [n for n in full if all((days[n] == own).sum() > half[n] for own in known)]
    if not (found := found or times or dates):
        raise table.missing("time")
    return table.only(found, "time")


def _earliest(columns: list[int], moments: Floats) -> list[int]:
    """A call comes before its dispatch, arrival and close. So take a column that leads the rest."""

    def leads(one: Floats, other: Floats) -> bool:
        gaps = (other - one)[np.isfinite(one) & np.isfinite(other)]
        # A column that has more gaps, or is days ahead, records something else.
        is_full = np.isfinite(one).sum() >= np.isfinite(other).sum()
        return bool((gaps > 0).sum() > 9 * (gaps < 0).sum() and is_full and np.median(gaps) < 24)

    first = [n for n in columns if all(leads(moments[n], moments[m]) for m in columns if m != n)]
    return first or columns
