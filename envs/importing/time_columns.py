"""Which of a log's columns say when a call came."""

import re
from statistics import median

from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.headers import Rank, fits, is_unrelated
from reliefzoo.envs.importing.options import DATE_ORDERS
from reliefzoo.envs.importing.stamps import Stamp, clock_text, day_readings, read_stamp
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import quote

_FIRST_DAY = re.compile(r"^(1899[-/]12[-/]3[01]|12/3[01]/1899|19[07]0[-/]01[-/]01)[ T]")


def time_cells(table: Table) -> tuple[int, list[Cell]]:
    """The column of times, joined to the column of dates if the file splits the two."""
    column = _time_column(table)
    cells = table.take("time", column)
    if not table.candidates("date") or not _lack_days(cells):
        return column, cells
    days = table.only(table.candidates("date"), "date")
    if days == column:
        return column, cells
    pairs = zip(table.take("date", days), _clock_texts(cells), strict=True)
    return days, [f"{read_stamp(day).day or '?'} {clock}" for day, clock in pairs]


def _time_column(table: Table) -> int:
    """By its header, unless that leaves every call at midnight and other values know better."""
    times, dates = table.candidates("time"), table.candidates("date")
    is_sure = bool(times) and table.rank("time", times[0]) != Rank.LOOSE
    is_spelt_out = table.options.time_format not in (None, *DATE_ORDERS)  # values mean nothing yet
    if table.chosen("time") is not None or (times and is_spelt_out):
        return table.only(times, "time")
    clocked, full = ([n for n in own if _tells_time(table.sample(n))] for own in (times, dates))
    if full and not (clocked and is_sure):  # beside these, "Closed time" is not the call's
        is_named = table.rank("date", full[0]) != Rank.LOOSE
        return table.only(full, "time") if is_named or len(full) == 1 else _guess(table, full)
    is_clock = bool(times) and _lack_days(table.sample(times[0]))
    if clocked or (is_clock and is_sure):
        found = clocked or times
    else:
        is_open = "time" not in table.options.columns and not is_spelt_out
        unnamed = _unnamed_times(table, dates if is_clock else times or dates) if is_open else []
        if not unnamed and not times:
            if not dates:
                raise table.missing("time")
            return table.only(dates, "date")
        found, is_sure = unnamed or times, is_sure and not unnamed
    return table.only(found, "time") if is_sure else _guess(table, found)


def _guess(table: Table, columns: list[int]) -> int:
    is_named = all(fits(table.grid.headers[n]).keys() & {"time", "date"} for n in columns)
    column = table.only(_earliest(table, columns) if is_named else columns, "time")
    table.advise(
        f"took column {quote(table.grid.headers[column])} for the time of the call. If it is "
        f"another time, choose with {table.flag('time')}."
    )
    return column


def _earliest(table: Table, columns: list[int]) -> list[int]:
    """A call comes before its dispatch, arrival and close. So take a column that leads the rest."""
    rows = table.grid.rows[:: 1 + len(table.grid.rows) // 50]
    moments = {n: [_moments(row[n] if n < len(row) else "") for row in rows] for n in columns}

    def leads(one: int, other: int) -> bool:
        pairs = zip(moments[one], moments[other], strict=True)
        gaps = [min((b[o] - a[o] for o in a if o in b), key=abs) for a, b in pairs if a.keys() & b]
        is_ahead = sum(gap > 0 for gap in gaps) > 9 * sum(gap < 0 for gap in gaps)
        # A column with gaps, or days ahead, records something else.
        is_full = sum(map(bool, moments[one])) >= sum(map(bool, moments[other]))
        return is_ahead and is_full and median(gaps) < 24

    return [n for n in columns if all(leads(n, m) for m in columns if m != n)] or columns


def _moments(cell: Cell) -> dict[str, float]:
    """In hours, by each order of day and month that fits."""
    stamp = read_stamp(cell)
    hours = (stamp.hours or 0) - (stamp.offset or 0)
    days = {"": 0} if not stamp.day and stamp.hours is not None else day_readings(stamp.day)
    return {order: 24 * day + hours for order, day in days.items()}


def _tells_time(cells: list[Cell]) -> bool:
    """Whether most cells have a time of day. Portals write a bare date with 00:00."""
    hours = [read_stamp(cell).hours for cell in cells[:50]]
    return 2 * sum(own is not None for own in hours) > len(hours) and len({*hours} - {None, 0}) > 0


def _unnamed_times(table: Table, dates: list[int]) -> list[int]:
    """Columns of times on the days that `dates` give, whatever their headers say."""
    rows = table.grid.rows[:: 1 + len(table.grid.rows) // 50]

    def stamps(column: int) -> list[Stamp]:
        return [read_stamp(row[column] if column < len(row) else "") for row in rows]

    def days(stamp: Stamp) -> set[int]:
        return {*day_readings(stamp.day).values()}

    found = []
    for column, header in enumerate(table.grid.headers):
        cells = table.sample(column)
        # Any number might be a spreadsheet's time, so only a date can vouch for one.
        is_written = any(":" in as_text(cell) for cell in cells)
        if is_unrelated(header) or "duration" in fits(header) or not _tells_time(cells):
            continue
        own = [stamp for stamp in stamps(column) if stamp.hours is not None]
        if not any(stamp.day for stamp in own):
            # Durations look like times of day, but stay small.
            fitting = bool(dates) and 6 <= max((stamp.hours or 0 for stamp in own), default=0) <= 24
        elif dates:
            pairs = zip(stamps(column), stamps(dates[0]), strict=True)
            fitting = 2 * sum(bool(days(one) & days(other)) for one, other in pairs) > len(own)
        else:
            fitting = is_written and 2 * sum(bool(days(stamp)) for stamp in own) > len(own)
        if fitting:
            found.append(column)
    return found


def _lack_days(cells: list[Cell]) -> bool:
    """Databases put a time of day on their calendar's first day."""
    stamps = [read_stamp(_FIRST_DAY.sub("", as_text(cell))) for cell in cells[:200]]
    clocks = sum(not stamp.day and stamp.hours is not None for stamp in stamps)
    return sum(bool(stamp.day) for stamp in stamps) <= clocks or _have_seconds(cells)


def _have_seconds(cells: list[Cell]) -> bool:
    """Such as 93000 for 9:30:00. Some of these would pass for a spreadsheet's days."""
    clocks = (text.zfill(6) for cell in cells if (text := as_text(cell)))
    is_late = any(len(as_text(cell)) == 6 for cell in cells)
    return is_late and all(re.fullmatch(r"([01]\d|2[0-3])([0-5]\d){2}", own) for own in clocks)


def _clock_texts(cells: list[Cell]) -> list[str]:
    """Times of day, in a column that may write 9:30 as 93000, or give whole hours."""
    texts = [_FIRST_DAY.sub("", as_text(cell).strip()) for cell in cells]
    if _have_seconds(cells):
        return [re.sub("(..)(..)(..)", r"\1:\2:\3", t.zfill(6)) if t else "?" for t in texts]
    if all(re.fullmatch(r"[01]?\d|2[0-4]|", text) for text in texts):
        return [f"{text}:00" if text else "?" for text in texts]
    return [clock_text(t if isinstance(c, str) else c) for c, t in zip(cells, texts, strict=True)]
