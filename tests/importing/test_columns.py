"""Which column is taken, and when the user is asked."""

import json

import pytest

from reliefzoo.envs import InputError


def table(header, *rows):
    return f"{header},lat,lon\n" + "".join(f"{row},32.7,21.8\n" for row in rows)


@pytest.mark.parametrize(
    "header",
    [
        "Squatting on other people's land IND",
        "People injured",
        "Female population",
        "Population (under 5)",
        "Main source of water for the population",
        "Generator capacity",
        "People trained",
        "Barangay population",
        "高齢者人口",
        "職員人数",
        "Población mujeres",
    ],
)
def test_a_weak_match_is_named_and_never_taken(shelters, header):
    with pytest.raises(InputError, match=r"Not taken.*\(#1\).*--column people="):
        shelters(table(header, 7))
    assert shelters(table(header, 7), columns={"people": header}).shelters[0].people == 7
    assert shelters(table(f"{header},Migrant IND", "7,900")).shelters[0].people == 900


@pytest.mark.parametrize(
    "header",
    [
        "Total population 2020",
        "Estimated number of people",
        "EVACUATION_CAPACITY",
        "Max. shelter capacity (persons)",
        "pop_est",
        "# of IDP individuals",
        "人数_令和6年1月9日午後6時時点",
        "屋内収容人数",
    ],
)
def test_qualifiers_leave_a_header_as_it_is(shelters, header):
    found = shelters(table(header, 7))
    assert found.shelters[0].people == 7
    assert "Warning" not in " ".join(found.notes)


def test_a_total_goes_before_a_count_with_an_unknown_word(shelters):
    assert shelters(table("POP_XY,POP_TOTAL,pop_densit", "7,80,9")).shelters[0].people == 80


def test_a_message_about_two_columns_recommends_neither(shelters):
    with pytest.raises(InputError, match="several columns") as caught:
        shelters(table("Population 2010,Population 2020", "7,8"))
    assert str(caught.value).endswith("Choose with --column people=HEADER, or with people=#NUMBER.")


@pytest.mark.parametrize("header", ["Population in thousands", "Population ('000)", "인구(천명)"])
def test_thousands(shelters, header):
    assert shelters(table(header, "1.5")).shelters[0].people == 1500


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("city,shelter", ["North,A", "North,B"]),
        ("city,shelter", ["North,A", "South,B"]),
        ("Name,Site name", ["Camp,A", "Camp,B"]),
        ("town,Contact name", ["A,Ana", "B,Ben"]),
        ("name,School Name", [",A", ",B"]),
    ],
)
def test_of_two_names_the_more_telling_is_taken(shelters, header, rows):
    assert [own.name for own in shelters(table(header, *rows), people=1).shelters] == ["A", "B"]


def test_empty_coordinates_give_way_or_are_named(shelters):
    content = "_gps_latitude,_gps_longitude,{},people\n,,{},5\n"
    for header, cells in [("north_coord,east_coord", "13.4,22.4"), ("shape", "POINT (22.4 13.4)")]:
        assert "+lat_0=13.4000 +lon_0=22.4000" in shelters(content.format(header, cells)).crs
    with pytest.raises(InputError, match=r"no column of latitudes.*'a', 'b'.*--column"):
        shelters(content.format("a,b", "13.4,22.4"))


DAY = "04/13/2024"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Call Date,Watch Date,Received DtTm,Entry DtTm", f"{DAY},04/12/2024,{DAY} @,{DAY} 23:00"),
        ("call_date,rcvd", "2024-04-13T00:00:00.000,2024-04-13T@:00.000"),
        ("Date,Logged,Updated", f"{DAY},{DAY} @,05/20/2024 23:00"),
        ("Closed time,Opened", f"{DAY} 23:00,{DAY} @"),
        ("Logged", f"{DAY} @"),
        ("INCIDENT_DATETIME,FIRST_ON_SCENE_DATETIME", f"{DAY} @,{DAY} 23:00"),
        ("Created Date,Closed Time", f"{DAY} @,{DAY} 23:00"),
        ("DateOfCall,TimeOfCall,HourOfCall,PumpAttendanceTime", "13-Apr-24,@:00,9,300"),
        ("Type,Location,TimeCreate,TimeClosed", f"X,POINT (21.8 32.7),{DAY} @,{DAY} 23:00"),
        ("Time,Alarm DtTm", f",{DAY} @"),
    ],
)
def test_times_are_judged_by_their_values_too(calls, header, row):
    found = calls(table(header, *(row.replace("@", at) for at in ("09:00", "11:30", "15:00"))))
    assert [task.arrival for task in found.tasks] == [0, 2.5, 6]


@pytest.mark.parametrize(
    "clocks", [("9", "22"), ("1899/12/30 09:00", "1899/12/30 22:00"), ("40000", "170000")]
)
def test_a_column_of_clocks_takes_its_days_from_the_dates(calls, clocks):
    found = calls(table("Date,Time", f"2024-04-13,{clocks[0]}", f"2024-04-14,{clocks[1]}"))
    assert [task.arrival for task in found.tasks] == [0, 37]


def test_several_unknown_timestamps_need_a_choice(calls):
    with pytest.raises(InputError, match=r"'TS1' \(#2\), 'TS2' \(#3\).*--column time="):
        calls(table("Date,TS1,TS2", f"{DAY},{DAY} 9:00,{DAY} 9:05"))


def test_an_edit_days_later_is_not_taken_for_its_header(calls):
    with pytest.raises(InputError, match=r"'Modified date' \(#1\), 'Discovered' \(#2\)"):
        calls(table("Modified date,Discovered", f"05/20/2024 9:00,{DAY} 9:05"))


def test_a_later_edit_is_not_the_time_of_the_call(calls):
    found = calls(table("Date,Edited", f"{DAY},05/20/2024 9:00", "04/14/2024,05/20/2024 9:05"))
    assert [task.arrival for task in found.tasks] == [0, 24]


@pytest.mark.parametrize(
    "band",
    ["0-5_population_total", "pop_15_64", "Population 65+", "Pop 5 to 14", "Población 0 a 14"],
)
def test_an_age_band_is_not_the_population(shelters, band):
    found = shelters(f"{band},population_total,lat,lon\n7,90,22.1,78.2\n")
    assert found.shelters[0].people == 90


def test_an_age_band_alone_is_asked_about_and_a_year_is_not(shelters):
    with pytest.raises(InputError, match=r"Not taken.*'Population 0-14'"):
        shelters("Population 0-14,lat,lon\n7,22.1,78.2\n")
    for header in ("Population 2019-20", "pop_20_21", "Evacuees 2024-01-15"):
        assert shelters(f"{header},lat,lon\n7,22.1,78.2\n").shelters[0].people == 7


@pytest.mark.parametrize(
    ("header", "is_name"),
    [
        ("Storm Shelter", True),
        ("Cyclone shelter name", True),
        ("Refugio anticiclónico", True),
        ("Evacuation Centres", True),
        ("Type of shelter", False),
        ("Shelter address", False),
        ("Contact name", False),
    ],
)
def test_a_kind_of_site_may_head_the_names(shelters, header, is_name):
    rows = 'Elm School ,"1 Elm Road\n(18.11, -66.11)"\nOak Hall,"2 Oak Road\n(18.12, -66.12)"\n'
    found = shelters(f"{header},Location 1\n{rows}", people=1)
    assert found.shelters[0].name == ("Elm School" if is_name else None)
    assert (f"'{header}' (#1) might hold names" in found.notes[0]) != is_name


def kinds_log(header):
    rows = ["1:00,11,Fall,Medical", "3:30,21,Shed,Fire", "7:00,12,Faint,Medical"]
    return f"lat,lon,time,{header}\n" + "".join(f"40.1,-105.1,2021-12-13 {row}\n" for row in rows)


@pytest.mark.parametrize(
    "header",
    [
        "Inc Type Code,Inc Type Desc,Incident Category",
        "a,b,Final Call Type",
        "a,b,Categoría del incidente",
        "a,b,CALL_TYPE_GROUP",
    ],
)
def test_the_coarsest_kind_of_call_is_taken(calls, header):
    found = calls(kinds_log(header))
    assert found.capability_names == ["Fire", "Medical"]
    assert [task.arrival for task in found.tasks] == [0, 2.5, 6]


@pytest.mark.parametrize("header", ["Unit type", "Site category"])
def test_columns_that_might_hold_the_kind_are_named(calls, header):
    found = calls(kinds_log(f"a,b,{header}"))
    assert found.capability_names == ["any"]
    assert f"'{header}' (#6) might hold kinds of call (--column needs=HEADER)" in found.notes[0]
    assert "might hold kinds" not in " ".join(
        calls(kinds_log(f"a,b,{header}"), columns={"needs": ""}).notes
    )


def test_a_column_that_might_hold_a_speed_is_named(calls, save):
    crews = save("lat,lon,Top speed\n40.1,-105.1,80\n", "crews.csv")
    found = calls(kinds_log("a,b,Type"), responders=crews)
    assert "'Top speed' (#3) might hold speeds" in found.notes[1]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
@pytest.mark.parametrize("form", ["arcgis", "csv"])
def test_of_a_calls_events_the_earliest_is_its_time(calls, order, form):
    headers = ["sent_date_time", "onscene_date_time", "done_date_time"]
    minutes = [(0, 9, 50), (90, None, 95), (240, 244, 300)]
    rows = [
        {headers[n]: row[n] and 1_700_000_000_000 + 60_000 * row[n] for n in order}
        for row in ([own if own is None else own + 1 for own in row] for row in minutes)
    ]
    if form == "arcgis":
        features = [{"attributes": row, "geometry": {"x": -79.1, "y": 36.1}} for row in rows]
        content = json.dumps({"spatialReference": {"wkid": 4326}, "features": features})
    else:
        lines = [",".join(str(own or "") for own in row.values()) + ",36.1,-79.1" for row in rows]
        content = "\n".join([",".join([*rows[0], "lat", "lon"]), *lines])
    assert [task.arrival for task in calls(content).tasks] == [0, 1.5, 4]
