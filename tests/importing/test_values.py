"""Headers, head counts and places."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Geod

from reliefzoo.envs import InputError
from reliefzoo.evaluation import run


def counts(*cells, header="capacity", place="35.7;139.8"):
    return f"{header};lat;lon\n" + "".join(f"{cell};{place}\n" for cell in cells)


def people(instance):
    return [shelter.people for shelter in instance.shelters]


def report(instance):
    return "\n".join(instance.notes)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2,411", "2 411", "2'411", "2411.0", "2.411e3", "1,00,000"], [2411] * 5 + [100_000]),
        (
            ["\uff12\uff0c\uff14\uff11\uff11人", "約300名", "1.5万人", "ca. 40"],
            [2411, 300, 15e3, 40],
        ),
        (["1.200", "1.234.567"], [1200, 1_234_567]),  # the second shows what the point is
        (["303.030", "12.5"], [303, 13]),
        (["", "null", "-1", "不明", "#DIV/0!", "-9999", "0", "5"], [0] * 7 + [5]),
    ],
)
def test_head_counts(shelters, cells, expected):
    assert people(shelters(counts(*cells), unknown_people="keep")) == expected


def test_a_header_may_count_in_thousands(shelters):
    assert people(shelters(counts("1.5", header="人口(万人)"))) == [15_000]


@pytest.mark.parametrize(("cell", "place"), [("2.411", "35.7;139.8"), ("2,411", "35,7;139,8")])
def test_a_number_with_two_readings_needs_the_flag(shelters, cell, place):
    content = counts("5", cell, place=place)
    with pytest.raises(
        InputError,
        match=rf"line 3.*'{cell}' in column 'capacity' may mean 2.411 or 2411.*--decimal",
    ):
        shelters(content)
    assert people(shelters(content, decimal="comma" if "." in cell else "point")) == [5, 2411]


@pytest.mark.parametrize(
    "cell", ["屋内48人/屋外3,350人", "100-200", "500㎡", "30世帯", "1e99", "A4"]
)
def test_a_cell_that_is_no_head_count_is_refused(shelters, cell):
    with pytest.raises(
        InputError, match=rf"line 3: '{cell}' in column 'capacity'.*--column people="
    ):
        shelters(counts("5", cell))


def test_unknown_head_counts_are_kept_filled_or_dropped(shelters):
    content = counts("5", "", "-1")
    with pytest.raises(InputError, match="2 sites with an unknown head count: lines 3, 4"):
        shelters(content)
    assert people(shelters(content, unknown_people="keep")) == [5, 0, 0]
    assert people(shelters(content, unknown_people=70)) == [5, 70, 70]
    assert people(shelters(content, unknown_people="drop")) == [5]


def test_the_exact_header_wins_and_equals_need_a_choice(shelters):
    assert people(shelters(counts("1;2", header="収容人数(一時);収容人数"))) == [2]
    content = counts("1;2", header="Capacity (day);Capacity (night)")
    with pytest.raises(InputError, match=r"'Capacity \(day\)'.*\(night\)'.*--column people="):
        shelters(content)
    assert people(shelters(content, columns={"people": "capacity night"})) == [2]
    assert people(shelters(content, columns={"people": "#1"})) == [1]


@pytest.mark.parametrize("header", ["floor", "Population density", "人口密度", "Parking capacity"])
def test_without_head_counts_the_message_offers_equal_weights(shelters, header):
    with pytest.raises(InputError, match=rf"no column of head counts.*{header}.*--people 1"):
        shelters(counts("7", header=header))
    assert people(shelters(counts("7", header=header), people=1)) == [1]


def test_foreign_headers_can_be_named(shelters):
    content = "Väestönsuojat\nPaikat;Leveys;Pituus\n40;48,1;11,5\n"
    with pytest.raises(InputError, match=r"'Paikat', 'Leveys', 'Pituus'.*--column lat="):
        shelters(content)
    columns = {"people": "Paikat", "lat": "Leveys", "lon": "Pituus"}
    assert "+lat_0=48.1000 +lon_0=11.5000" in shelters(content, columns=columns).crs


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"columns": {"people": "beds"}}, "no column 'beds'"),
        ({"columns": {"peple": "x"}}, "Did you mean 'people'"),
        ({"columns": {"time": "lat"}}, "fits no column that this import reads"),
        ({"bbox": "35,139,36,140"}, "WEST,SOUTH,EAST,NORTH"),
        ({"bbox": "10,40,11,41"}, "no row inside"),
        ({"encoding": "hex"}, "'hex' is unknown"),
        ({"crs": "EPSG:1"}, "no coordinate system"),
        ({"seed": -1}, "seed"),
        ({"random_stations": -1}, "--random-stations"),
        ({"random_stations": None}, "exactly one of --stations and --random-stations"),
        ({"roads": "roads.graphml"}, "has no --roads"),
        ({"settings": {"shelters": 9}}, "Choose from: budget"),
        ({"settings": {"budget": -1}}, "budget"),
    ],
)
def test_bad_flags_are_named(shelters, flags, message):
    with pytest.raises(InputError, match=message):
        shelters(counts("5"), **flags)


def test_rows_without_a_place_are_skipped_by_line_or_refused(shelters):
    content = (
        'name,capacity,lat,lon\n"two\nlines",1,35.7,139.8\nb,2,,\nc,3,0,0\nd,4,95,139\n'
        "e,5,nan,139\nf,6,35.8,139.9\ng,7,139.9,35.8\nh,8,35.9,139.9\n"
    )
    with pytest.raises(InputError, match=r"2 of 8 rows: lines 6, 9\."):
        shelters(content)
    found = shelters(content, skip_unreadable=True)
    assert people(found) == [1, 6, 8]
    assert "no usable place: lines 4, 5, 6, 7, 9." in report(found)
    with pytest.raises(InputError, match=r"lines 4, 5, 6, 7.*--strict"):
        shelters(content, strict=True, skip_unreadable=True)


def test_swapped_columns_get_the_flags_that_mend_them(shelters):
    content = counts("5", place="139.8;35.7")
    with pytest.raises(InputError, match=r"swapped.*--column lat=lon --column lon=lat"):
        shelters(content)
    assert "+lat_0=35.7" in shelters(content, columns={"lat": "lon", "lon": "lat"}).crs


def test_a_swap_in_one_of_two_files_shows_in_their_distance(shelters, save):
    cells, content = save("lat,lon\n11.5,48.1\n", "cells.csv"), counts("5", place="48.1;11.5")
    with pytest.raises(InputError, match=r"swapped.*stations\.lat=lon"):
        shelters(content, stations=cells)
    columns = {"stations.lat": "lon", "stations.lon": "lat"}
    assert shelters(content, stations=cells, columns=columns).stations == [(0, 0)]


def test_south_and_west_are_negative(shelters):
    assert "+lat_0=-33.5000 +lon_0=-70.2500" in shelters(counts("5", place="33°30'S;70.25 W")).crs


def test_a_minus_may_trail_and_brackets_are_shown(shelters):
    assert "+lon_0=-70.2500" in shelters(counts("5", place="33.5;70.25-")).crs
    with pytest.raises(InputError, match=r"line 2: .*'\(70.25\)' in column 'lon' is no place"):
        shelters(counts("5", place="33.5;(70.25)"))


def test_a_wide_region_is_remarked_on_and_can_be_cut(shelters):
    content = "capacity,lat,lon\n" + "1,35.7,139.8\n" * 99 + "2,26.6,142.2\n"
    # At 1,020 km, or 0.16 radians, circles round the centre gain 0.16 ** 2 / 6.
    assert re.search(r"distortion.*0\.43%", report(shelters(content, keep_repeats=True)))
    cut = shelters(content, bbox=(139, 35, 140, 36), keep_repeats=True)
    assert people(cut) == [1] * 99
    assert "Warning" not in report(cut)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 360), st.floats(10, 50_000))
def test_the_plane_keeps_distances_anywhere_on_earth(shelters, lat, lon, bearing, metres):
    other_lon, other_lat, _ = Geod(ellps="WGS84").fwd(lon, lat + 0.01, bearing, metres)
    content = f"capacity,lat,lon\n1,{lat + 0.01},{lon}\n1,{other_lat},{other_lon}\n"
    one, other = (np.array(shelter.at) for shelter in shelters(content).shelters)
    assert np.linalg.norm(one - other) == pytest.approx(metres, abs=0.01)


def test_cells_at_one_place_are_one_station_and_other_continents_go(shelters, save):
    places = ["139.8,35.7", "139.8,35.7", "139.8,35.79", "139.8,35.8", "13.3,52.5"]
    rows = "".join(f"LTE,440,10,1,{n},,{at},900,3,1,1,1,0\n" for n, at in enumerate(places))
    header = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,x\n"
    for cells in (header + rows, rows):
        found = shelters(counts("5"), stations=save(cells, "cells.csv"))
        assert [round(y, -3) for _, y in found.stations] == [0, 10_000, 11_000]


def test_made_up_stations_follow_the_seed_and_are_recorded(shelters):
    one, same, other = (shelters(counts("5"), random_stations=9, seed=s) for s in (1, 1, 2))
    assert one == same
    assert one.stations != other.stations
    assert np.hypot(*np.transpose(one.stations)).max() <= 1000
    assert "Made up, with seed 1: 9 station sites" in report(one)


@pytest.mark.parametrize("lat", ['"31.25,"', '", 31.25"', "31.25;", "\u200f31.25", '"31,25 ,"'])
def test_a_stray_mark_beside_a_coordinate_is_dropped(shelters, lat):
    assert "+lat_0=31.2500" in shelters(f"people,lat,lon\n5,{lat},34.8\n").crs


def test_degrees_grouped_as_thousands_are_shown_as_written(shelters):
    with pytest.raises(
        InputError, match=r"line 2: '-1.580.333'.*'-4.790.111.222'.*marks of thousands"
    ):
        shelters("pop;lon;lat\n5;-4.790.111.222;-1.580.333\n")


def test_a_larger_budget_finds_the_stations_that_it_needs(shelters, save):
    # 0.2 degrees are 22 km, twice what 100 relays reach. The further stations serve if those fail.
    cells = save(
        "lat,lon\n" + "".join(f"{35.9 + n / 1000},139.8\n" for n in range(150)), "cells.csv"
    )
    found = shelters("capacity,lat,lon\n5,35.7,139.8\n5,35.701,139.8\n", stations=cells)
    assert len(found.stations) == 100
    for budget, score in ((100, 0), (250, 1)):
        episode = run("recovery", "parp", instance=found, budget=budget)
        assert episode["metrics"]["population_ratio"] == score


def test_two_pairs_of_coordinates_must_agree(shelters):
    content = "people,lat,lon,GPS lat,GPS lon\n5,{},{},19.5,-99.25\n"
    for lat, lon in ((19.5, -99.25), ("19°30'", "99°15'"), ("", "")):
        assert "+lat_0=19.5000 +lon_0=-99.2500" in shelters(content.format(lat, lon)).crs
    with pytest.raises(InputError, match=r"'lat' .*'GPS lat' .*disagree in line 2"):
        shelters(content.format(20.5, -99.25))
    found = shelters(content.format(20.5, -99.25), columns={"lat": "GPS lat", "lon": "GPS lon"})
    assert "+lat_0=19.5000" in found.crs


@pytest.mark.parametrize(
    "header", ["Lat (S),Lon (W)", "Latitud Sur,Longitud Oeste", "lat,lon\n,S,W", "南緯,西経"]
)
def test_a_header_may_give_the_hemisphere(shelters, header):
    assert "+lat_0=-33.5000 +lon_0=-70.2500" in shelters(f"people,{header}\n5,33°30',70.25\n").crs


def test_the_next_column_may_give_the_hemisphere_and_a_possessive_gives_none(shelters):
    assert (
        "+lat_0=-33.5000 +lon_0=-70.2500" in shelters("people,lat,a,lon,b\n5,33.5,S,70.25,W\n").crs
    )
    assert (
        "+lat_0=33.5000" in shelters("people,Site's latitude,Site's longitude\n5,33.5,70.25\n").crs
    )
