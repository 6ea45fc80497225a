"""Times, kinds and responders of a log of calls, and Solomon's files."""

import io
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from reliefzoo.envs import InputError
from reliefzoo.envs.importing import solomon_plan
from reliefzoo.evaluation import audit


def log(*cells, header="time"):
    return f"{header}\tlat\tlon\n" + "".join(f"{cell}\t47.6\t-122.3\n" for cell in cells)


def arrivals(instance):
    return pytest.approx([task.arrival for task in instance.tasks], abs=1e-6)


# 2 January 2024 at 09:30 is 11 days and 12.5 hours before 13 January at 22:00.
@pytest.mark.parametrize(
    "cells",
    [
        ("2024-01-02 09:30:00", "2024-01-13T22:00"),
        ("2024-01-02T09:30:00.000Z", "2024-01-14T07:00:00+09:00"),
        ("2024-01-02 09:30 UTC", "2024-01-13 14:00:00 PST"),
        ("01/02/2024 09:30:00 AM +0000", "01/13/2024 10:00:00 PM +0000"),
        ("1/2/24 9:30", "1/13/24 10 pm"),
        ("02/01/2024 09:30", "13/01/2024 22:00"),
        ("2.1.2024, 9:30", "13.1.2024, 22:00"),
        ("2 Jan 2024 09:30", "Saturday, January 13, 2024 at 10:00 p.m."),
        ("Tue Jan  2 09:30:00 2024", "13-Jan-24 22:00"),
        ("2024/1/2 9:30", "\uff12\uff10\uff12\uff14/1/13 22\uff1a00"),
        ("2024年1月2日(火) 9時30分", "令和6年1月13日午後10時"),
        ("R6.1.2 9:30", "2024年1月13日 下午10:00"),
        ("202401020930", "20240113T220000"),
        ("45293.3958333333", "45304.9166666667"),
        ("1704187800", "1705183200000"),
    ],
    ids=lambda cells: cells[0],
)
def test_spellings_of_times(calls, cells):
    assert arrivals(calls(log(*cells), strict=True)) == [0, 276.5]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %B %Y, %H:%M:%S"]),
)
def test_times_agree_with_the_standard_library(calls, moments, pattern):
    moments = [datetime(1989, 12, 31), *(moment.replace(microsecond=0) for moment in moments)]
    expected = sorted((moment - moments[0]) / timedelta(hours=1) for moment in moments)
    content = log(*(moment.strftime(pattern) for moment in moments))
    assert arrivals(calls(content, keep_repeats=True, columns={"time": "time"})) == expected


@pytest.mark.parametrize("clocks", [("09:30", "22:00"), ("930", "2200")])
def test_date_and_time_may_have_a_column_each(calls, clocks):
    content = log(f"2024-01-02\t{clocks[0]}", f"2024-01-13\t{clocks[1]}", header="Date\tTime")
    assert arrivals(calls(content)) == [0, 276.5]


def test_a_workbook_has_typed_times_and_durations(calls):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "duration", "lat", "lon"])
    book.active.append([datetime(2024, 1, 2), time(9, 30), time(0, 45), 47.6, -122.3])
    book.active.append([datetime(2024, 1, 13), time(22), timedelta(hours=30), 47.6, -122.3])
    book.save(content := io.BytesIO())
    found = calls(content.getvalue())
    assert arrivals(found) == [0, 276.5]
    assert [task.duration for task in found.tasks] == [0.75, 30]


@pytest.mark.parametrize(
    ("cells", "message", "flags", "hours"),
    [
        (("01/02/2024 0:00", "01/03/2024 0:00"), "--time-format", {"time_format": "mdy"}, 24),
        (("01/02/2024 0:00", "01/03/2024 0:00"), "--time-format", {"time_format": "dmy"}, 29 * 24),
        (("30", "120"), "--time-format.*unit of bare numbers", {"time_format": "minutes"}, 1.5),
        (("2024-01-02 9:00", "2024-01-02 1:00Z"), "--timezone", {"timezone": "Asia/Tokyo"}, 1),
        (("d002/09", "d003/10"), "no time that can be read", {"time_format": "d%j/%H"}, 25),
    ],
)
def test_a_time_with_two_readings_needs_the_flag(calls, cells, message, flags, hours):
    with pytest.raises(InputError, match=message):
        calls(log(*cells))
    assert arrivals(calls(log(*cells), **flags)) == [0, hours]


def test_a_column_that_mixes_both_orders_is_refused(calls):
    with pytest.raises(InputError, match="order of day and month"):
        calls(log("13/01/2024 0:00", "01/14/2024 0:00"))


def test_a_time_zone_brings_its_summer_time(calls):
    content = log("2024-03-10 01:00", "2024-03-10 04:00")
    assert arrivals(calls(content, timezone="America/New_York")) == [0, 2]


def test_impossible_times_are_skipped_and_calls_are_sorted(calls):
    times = ["2024-01-02 24:00", "2024-01-02T24:22:00", "2024-02-30 1:00", "", "2024-01-02 23:00"]
    with pytest.raises(InputError, match=r"2 of 5 rows: lines 3, 4\..*--skip-unreadable"):
        calls(log(*times))
    found = calls(log(*times), skip_unreadable=True)
    assert arrivals(found) == [0, 1]
    assert "no usable time: lines 3, 4, 5." in found.notes[-1]


def test_durations_need_a_unit(calls):
    rows = ["2024-01-02 9:00\t90", "2024-01-02 8:00\t1:30:00", "2024-01-02 9:30\t1.5 h"]
    with pytest.raises(InputError, match="--duration-unit"):
        calls(log(*rows, header="time\tduration"))
    for found in (
        calls(log(*rows, header="time\tDuration (min)")),
        calls(log(*rows, header="time\tduration"), duration_unit="minutes"),
    ):
        assert [task.duration for task in found.tasks] == [1.5] * 3
        assert "durations" not in found.notes[1]
    assert "1 duration of 0.1 to 1.5 h" in calls(log("2024-01-02 9:00")).notes[1]


def test_kinds_become_capabilities(calls, save):
    kinds = ["Fire", "ems", " EMS.", "Fire; EMS"]
    content = log(*(f"2024-01-02 9:00\t{kind}" for kind in kinds), header="time\ttype")
    crews = save('name,Y,X,skills,speed (mph)\nA,47.6,-122.3,FIRE,10\nB,47.7,-122.3,"Fire, EMS",\n')
    found = calls(content, responders=crews)
    assert found.capability_names == ["ems", "Fire"]
    assert [task.needs for task in found.tasks] == [[1], [0], [0], [0, 1]]
    assert [(r.name, r.capabilities, r.speed) for r in found.responders] == [
        ("A", [1], pytest.approx(16.09344)),
        ("B", [0, 1], 20),
    ]
    dealt = calls(content, settings={"skills": 1}).responders
    assert [responder.capabilities for responder in dealt] == [[0], [1]]


def test_too_many_kinds_can_be_ignored_or_cut_at_a_colon(calls):
    content = log(*(f"{1980 + n}-01-02 9:00\tEMS {n}" for n in range(70)), header="time\ttitle")
    with pytest.raises(InputError, match=r"70 kinds.*--column needs="):
        calls(content)
    assert calls(content, columns={"needs": ""}).capability_names == ["any"]
    assert calls(content.replace("EMS", "EMS:")).capability_names == ["EMS"]


SOLOMON = """TINY

VEHICLE
NUMBER     CAPACITY
  2         200

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0      0      0      0    100      0
    1      3      4     10      0      5     10
    2      3      8     10     18     19     10
"""


def test_a_solomon_due_date_limits_the_start(load, save):
    found = load("tasking", tasks=save(SOLOMON.replace("\n", "\r\n"), "tiny.txt"))
    assert [(t.start, t.end) for t in found.tasks] == [(0, 15), (18, 29)]
    assert len(found.responders) == 2
    # 5 to the first, 10 there and 4 to the second: both begin on their due dates.
    plan = solomon_plan(found, save("Route #1: 1 2\nCost 9\n", "tiny.sol"))
    assert [assignment["begin"] for assignment in plan["assignments"]] == [5, 19]
    assert audit({"instance": found, "plan": plan}).passed
    late = solomon_plan(found, save("Route #1: 2 1\n", "late.sol"))
    assert not audit({"instance": found, "plan": late}).passed
    with pytest.raises(InputError, match="customer 3"):
        solomon_plan(found, save("Route #1: 3\n", "other.sol"))


def test_a_cut_solomon_file_is_refused(load, save):
    with pytest.raises(InputError, match="line 12"):
        load("tasking", tasks=save(SOLOMON[:-15]))
