"""Rows that slipped or repeat, and problems that are no challenge."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from reliefzoo.envs import InputError
from reliefzoo.envs.importing import DataWarning, import_instance
from reliefzoo.evaluation import run


def sites(places):
    return "capacity,lat,lon\n" + "".join(f"{n},{y},{x}\n" for n, (y, x) in enumerate(places))


def kept(instance):
    return [shelter.people for shelter in instance.shelters]


SLIPS = {
    "no longitude": lambda lat, lon: (lat, 0),
    "no latitude": lambda lat, lon: (0, lon),
    "swapped": lambda lat, lon: (lon, lat),
    "no minus": lambda lat, lon: (lat, -lon),
    "latitude twice": lambda lat, lon: (lat, lat),
}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([(28.1, -82.4), (38.4, 27.1), (-33.4, -70.6), (48.1, 11.6), (22.7, 120.3)]),
    st.sampled_from(sorted(SLIPS)),
    st.integers(5, 60),
    st.sets(st.integers(0, 4), min_size=1, max_size=2),
)
def test_slips_are_skipped_and_named(shelters, centre, slip, count, slipped):
    places = (centre + np.random.default_rng(count).normal(0, 0.1, (count, 2))).tolist()
    content = sites(SLIPS[slip](*at) if n in slipped else at for n, at in enumerate(places))
    found = shelters(content)
    assert kept(found) == [n for n in range(count) if n not in slipped]
    assert found.notes[-1].endswith(" " + ", ".join(str(n + 2) for n in sorted(slipped)) + ".")
    with pytest.raises(InputError, match="--strict"):
        shelters(content, strict=True)


@pytest.mark.parametrize(
    "places",
    [
        [(35.7, 139.7), (35.6, 139.8), (35.65, 139.6), (27.09, 142.19), (24.29, 153.98)],
        [(51.5, -0.12), (51.52, -0.08), (51.46, -0.2), (51.48, 0)],
        [(0.31, 32.58), (0.35, 32.6), (0.2, 32.5), (0, 32.04), (-0.33, 31.73)],
        [(51.75, -1.26), (51.76, -1.25), (51.74, -1.24), (51.8, 1.25)],
        [(48.85, 2.35), (45.76, 4.83), (43.3, 5.37), (41.92, 8.74), (28.12, -15.43)],
        [(-18.1, 178.4), (-17.8, 177.4), (-16.4, 179.4), (-16.8, -179.9)],
        [
            (46.35, 48.04),
            (46.53, 48.35),
            (46.1, 48.08),
            (46.68, 47.85),
            (46.4, 48.5),
            (48.28, 46.17),
        ],
    ],
    ids=[
        "Tokyo's islands",
        "Greenwich",
        "equator",
        "mirrored",
        "overseas",
        "antimeridian",
        "Volga",
    ],
)
def test_real_outliers_stay(shelters, places):
    assert kept(shelters(sites(places), strict=True)) == [*range(len(places))]


def test_a_box_vouches_for_its_rows(shelters):
    content = sites([(48.85, 2.35), (48.86, 2.34), (48.87, 2.36), (49.3, 0)])
    assert kept(shelters(content)) == [0, 1, 2]
    assert kept(shelters(content, bbox="-1,48,3,50")) == [0, 1, 2, 3]


def log(header, *rows):
    lines = (row.replace("@", "Fire,2024-04-13 ") + ",37.75,-122.42\n" for row in rows)
    return f"{header},type,time,lat,lon\n" + "".join(lines)


@pytest.mark.parametrize(
    ("content", "hours"),
    [
        (log("Incident Number", "7,@9:05", "8,@9:30", "7,@9:00", "7,@9:20"), [0, 0.5]),
        (log("Call No,Unit", "7,E1,@9:00", "8,E2,@9:00", "8,T1,@9:00"), [0, 0]),
        (log("Ref,District", "x-1,East,@9:00", "x-1,West,@9:00", "x-2,East,@9:30"), [0, 0.5]),
        (log("ID,Unit ID", "1,E1,@9:00", "2,T4,@9:00", "3,E1,@9:30"), [0, 0.5]),
        (
            log("CAD event number", "7,@1:00", "7,@1:05", "7,@23:00", ",@23:00", "NA,@23:00"),
            [0, *[22] * 3],
        ),
    ],
    ids=["own times", "two at once", "any header", "units alone", "a number used again"],
)
def test_rows_of_one_incident_are_one_task(calls, content, hours):
    found = calls(content)
    assert [task.arrival for task in found.tasks] == hours
    assert "--keep-repeats" in found.notes[0]
    assert len(calls(content, keep_repeats=True).tasks) == content.count("\n") - 1


def test_repeats_that_nothing_explains_stop_the_import(calls):
    content = log("Remark,Case", "hot,a,@9:00", "cold,a,@9:00", "hot,b,@9:30")
    message = r"1 row with the time, place and kind of another: line 3. They differ in 'Remark'"
    with pytest.raises(InputError, match=message):
        calls(content)
    assert len(calls(content, columns={"incident": "Case"}).tasks) == 2
    assert len(calls(content, keep_repeats=True).tasks) == 3


def test_a_postal_code_is_no_incident(calls):
    rows = [
        f"{94100 + n % 5},2024-04-13 9:{n:02},37.{7 + n % 2}{n % 5},-122.4\n" for n in range(30)
    ]
    assert len(calls("zip,time,lat,lon\n" + "".join(rows)).tasks) == 30


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(1, 6), min_size=1, max_size=12))
def test_exact_copies_count_once(shelters, rows):
    content = "capacity,lat,lon\n" + "".join(f"{n},35.{n},139.8\n" for n in rows)
    assert kept(shelters(content)) == [*dict.fromkeys(rows)]
    assert kept(shelters(content, keep_repeats=True)) == rows


@pytest.mark.parametrize(("count", "stops"), [(9, False), (8, True)])
def test_a_tenth_of_the_rows_may_repeat_a_site(shelters, count, stops):
    rows = "".join(f"Hall {n},5,35.{n}1,139.8\n" for n in range(count))
    content = f"name,capacity,lat,lon\n{rows}Hall 0,6,35.01,139.8\n"
    if stops:
        with pytest.raises(InputError, match=r"line 10. They differ in 'capacity'"):
            shelters(content)
    else:
        assert "share only a name and place: line 11" in shelters(content).notes[0]


@pytest.mark.parametrize(
    ("bad", "count", "stops"), [("soon", 19, False), ("soon", 18, True), ("", 1, False)]
)
def test_a_twentieth_of_the_times_may_be_unreadable(calls, bad, count, stops):
    content = log("Ref", f"x,Fire,{bad}", *(f"x,@{hour}:30" for hour in range(count)))
    if stops:
        with pytest.raises(InputError, match=r"line 2: 'soon'.*--skip-unreadable"):
            calls(content)
    else:
        assert calls(content).notes[-1].endswith("skipped 1 row with no usable time: line 2.")


@pytest.mark.parametrize(
    "zero", ["0", "1970-01-01 00:00Z", "12/31/1969 4:00 PM", "0001-01-01 0:00"]
)
def test_unix_time_0_is_a_blank(calls, zero):
    found = calls(log("Ref", "a,@9:00", f"b,Fire,{zero}", "c,@11:00"))
    assert [task.arrival for task in found.tasks] == [0, 2]


@pytest.mark.parametrize("times", [("2024-04-13", "2024-04-13"), ("9:00", "23:00", "1:00")])
def test_half_a_time_stops_the_import_where_it_matters(calls, times):
    content = "When,lat,lon\n" + "".join(f"{own},37.7{n},-122.4\n" for n, own in enumerate(times))
    with pytest.raises(InputError, match="accept this with --column time=When"):
        calls(content)
    assert len(calls(content, columns={"time": "When"}).tasks) == len(times)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([(-17.1, 179.99), (44.1, -121.3)]), st.floats(60, 80), st.floats(5, 60))
def test_a_far_row_stops_the_import_with_a_box_for_the_rest(shelters, centre, lat, lon):
    places = [(centre[0] + n / 99, (centre[1] + n / 99 + 180) % 360 - 180) for n in range(9)]
    content = sites([*places[:4], (lat + 0.001, lon), *places[4:]])
    with pytest.raises(InputError, match=r"Far from the rest: line 6\. ") as caught:
        shelters(content)
    assert kept(shelters(content, bbox=str(caught.value).partition("--bbox=")[2])) == [
        0,
        1,
        2,
        3,
        5,
        6,
        7,
        8,
        9,
    ]


def test_a_quiet_log_is_called_trivial_and_a_busy_one_is_not(save, cli, tmp_path):
    def imported(rows):
        path = save(
            "time,lat,lon\n" + "".join(f"{row},40.4{n},-79.9\n" for n, row in enumerate(rows))
        )
        flags = ["--tasks", path, "--random-responders", 3, "--overwrite"]
        done = cli("import", "tasking", *flags, "--out", out := tmp_path / "out.json")
        return "trivial" in done.err, run("tasking", "greedy", instance=out)["metrics"]

    is_trivial, metrics = imported(f"2024-03-{day} 9:00" for day in range(10, 30))
    assert is_trivial
    assert metrics["acceptance_rate"] == 1
    is_trivial, metrics = imported(f"2024-03-13 9:{minute}" for minute in range(10, 30))
    assert not is_trivial
    assert metrics["acceptance_rate"] < 0.9


@pytest.mark.parametrize(
    ("lat", "message"), [(35.701, "nobody is cut off"), (35.709, "5 relays of the 100")]
)
def test_shelters_near_a_station_are_called_trivial(save, lat, message):
    # 0.009 degrees are 999 m: the station's 500, and 5 links of 100.
    files = {"shelters": save(f"people,lat,lon\n5,{lat},139.8\n")}
    with pytest.warns(DataWarning, match=f"trivial: {message}"):
        import_instance("recovery", **files, stations=save("lat,lon\n35.7,139.8\n", "cells.csv"))


def test_a_station_for_each_community_is_called_trivial(save):
    with pytest.warns(DataWarning, match="trivial.*--set stations"):
        import_instance(
            "dispatch", communities=save("people,lat,lon\n5,35.7,139.8\n5,35.8,139.8\n")
        )
