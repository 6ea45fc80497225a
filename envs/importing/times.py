"""A log's times as hours, with one order of day and month for the whole column."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.options import DATE_ORDERS, HOURS_PER
from reliefzoo.envs.importing.stamps import (
    Stamp,
    as_number,
    by_pattern,
    day_readings,
    in_hours,
    read_stamp,
)
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.time_columns import time_cells


def read_times(table: Table) -> Floats:
    """Each row's time in hours, from any origin. Rows without a usable one are skipped."""
    column, cells = time_cells(table)
    wanted = table.options.time_format or ""
    if "%" in wanted:
        hours = _combine(table, column, [by_pattern(as_text(cell), wanted) for cell in cells])
    elif wanted in HOURS_PER:
        hours = np.array([as_number(cell) for cell in cells]) * HOURS_PER[wanted]
    else:
        stamps = [read_stamp(cell) for cell in cells]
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


def _refuse_bare_numbers(table: Table, column: int, cells: list[Cell]) -> None:
    for index, cell in enumerate(cells):
        if math.isfinite(as_number(cell)):
            raise table.refuse(
                index,
                column,
                "is a number with no unit. Pass --time-format with seconds, minutes, hours or "
                f"days, or choose another column with {table.flag('time')}.",
            )


def _days(table: Table, column: int, stamps: list[Stamp]) -> dict[str, int]:
    """What each spelling of a day means. One order of day, month and year must fit them all."""
    readings = {text: day_readings(text) for text in dict.fromkeys(s.day for s in stamps)}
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


def _combine(table: Table, column: int, stamps: list[Stamp]) -> Floats:
    days = _days(table, column, stamps)
    timed = [stamp.hours is not None for stamp in stamps]
    if not days and any(timed) and not any(s.day for s in stamps if s.hours is not None):
        table.warn("the times have no date, so all are taken as one day's.")
        stamps, days = [s if s.hours is not None else Stamp("?") for s in stamps], {"": 0}
    elif days and not any(timed):
        table.warn("the dates have no time of day, so all are taken as midnight.")
    local = np.array([days.get(s.day, math.nan) * 24 + (s.hours or 0.0) for s in stamps])
    offsets = np.array([math.nan if s.offset is None else s.offset for s in stamps])
    zoneless = np.isnan(offsets) & np.isfinite(local)
    if table.options.timezone:
        zone, epoch = ZoneInfo(table.options.timezone), datetime(1970, 1, 1)
        for index in np.flatnonzero(zoneless & (np.abs(local) < 1e7)):
            moment = epoch + timedelta(hours=local[index])
            offsets[index] = in_hours(zone.utcoffset(moment) or timedelta())
    elif zoneless.any() and np.isfinite(offsets + local).any():
        raise table.refuse(
            int(zoneless.argmax()),
            column,
            "has no time zone, and other rows have one. Pass --timezone, such as Asia/Tokyo.",
        )
    hours: Floats = local - np.nan_to_num(offsets)
    return hours
