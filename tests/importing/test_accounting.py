"""Every row that holds a place is kept or named, and every flag that chooses rows is heeded."""

import json
import re
import zipfile
from io import BytesIO
from itertools import product

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from reliefzoo.envs import InputError
from reliefzoo.envs.importing import DataWarning, import_instance


def names(instance):
    return [shelter.name for shelter in instance.shelters]


def sites(instance):
    return [(shelter.name, shelter.people) for shelter in instance.shelters]


def report(instance):
    return " ".join(instance.notes)


def zipped(files):
    with zipfile.ZipFile(content := BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


# Tables below each other.

HEADERS = [
    {"name": "name", "people": "capacity", "lat": "lat", "lon": "lon"},
    {"name": "Nombre", "people": "Aforo", "lat": "Latitud", "lon": "Longitud"},
    {"name": "施設名", "people": "収容人数", "lat": "緯度", "lon": "経度"},
    {"name": "Shelter", "people": "Beds", "lat": "Y", "lon": "X"},
]
LAYOUT = st.tuples(
    st.sampled_from(HEADERS),
    st.permutations(["name", "people", "lat", "lon"]),
    st.integers(1, 4),
    st.sampled_from(["", "\n", "\nNorthern district\n"]),
)


def stacked(layouts, separators):
    """A file in which the site on line n is called "Site n" and has n people, and those lines."""
    text, lines = "", []
    for (header, order, count, gap), separator in zip(layouts, separators, strict=False):
        text += gap + separator.join(header[field] for field in order) + "\n"
        for _ in range(count):
            lines.append(n := text.count("\n") + 1)
            cells = {"name": f"Site {n}", "people": n, "lat": f"41.{n:03}1", "lon": f"2.{n:03}1"}
            text += separator.join(str(cells[field]) for field in order) + "\n"
    return text, lines


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(LAYOUT, min_size=2, max_size=4), st.sampled_from(",;\t|"))
def test_each_table_is_read_under_its_own_header(shelters, layouts, separator):
    text, lines = stacked(layouts, separator * 4)
    found = shelters(text)
    plain = "name,people,lat,lon\n" + "".join(f"Site {n},{n},41.{n:03}1,2.{n:03}1\n" for n in lines)
    assert found.shelters == shelters(plain).shelters
    assert f"read {len(layouts)} tables as one list" in report(found)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(LAYOUT, min_size=2, max_size=3), st.permutations(",;\t| "))
def test_rows_with_another_separator_stop_the_import(shelters, layouts, separators):
    text, lines = stacked(layouts, separators)
    text = text.replace("Site ", "Site")
    with pytest.raises(InputError) as caught:
        shelters(text)
    named = re.findall(r"\d+", " ".join(re.findall(r"lines? ([\d, ]+)", str(caught.value))))
    assert {*map(int, named)} & {*lines}


def test_a_table_with_another_separator_is_refused_by_its_lines(shelters):
    text = "Site; Lat; Lon\nQuay; 41,3801; 2,1702\nPier; 41,3903; 2,1804\n\nname,pop,lat,lon\n"
    with pytest.raises(
        InputError, match=r"outside the table that was read with semicolons: line 6"
    ):
        shelters(text + "Hall,5,41.4,2.2\n")


def test_rows_above_a_better_header_are_kept(shelters):
    text = "site,lat,lon\nQuay,41.38,2.17\nfacility name,lat,lon\nHall,41.39,2.18\n"
    assert names(shelters(text, people=1, strict=True)) == ["Quay", "Hall"]


def test_an_area_below_the_head_counts_is_none(shelters):
    text = "name,capacity,lat,lon\nHall,5,41.39,2.18\nname,area,lat,lon\nPark,900,41.38,2.17\n"
    assert sites(shelters(text, unknown_people=1)) == [("Hall", 5), ("Park", 1)]


def test_a_row_of_words_is_no_header(shelters):
    text = "name,side,lat,lon\nA,,33.7,-118.1\nLong Beach,North,,\nB,,33.8,-118.2\n"
    found = shelters(text, people=1)
    assert names(found) == ["A", "B"]
    assert found.notes[-1].endswith("no usable place: line 3.")


def test_other_sheets_of_places_are_named(shelters):
    book = openpyxl.Workbook()
    for row in (["name", "capacity", "lat", "lon"], ["Hall", 5, 41.39, 2.18]):
        book.active.append(row)
    book.create_sheet("Extra").append(["Quay", 7, 41.38, 2.17])
    book.create_sheet("Notes").append(["Version", 1.5])
    book.save(content := BytesIO())
    with pytest.raises(InputError, match="several lists of places: 'Sheet', 'Extra'"):
        shelters(content.getvalue())
    assert sites(shelters(content.getvalue(), sheet="Sheet")) == [("Hall", 5)]


# KML.


def mark(name):
    at = f"2.1{ord(name[0])},41.4"
    return (
        f"<Placemark><name>{name}</name><Point><coordinates>{at}</coordinates></Point></Placemark>"
    )


def folder(name, *inner, tag="Folder"):
    return f"<{tag}><name>{name}</name>{''.join(inner)}</{tag}>"


def kml(*inner, title="Map"):
    return f"<kml>{folder(title, *inner, tag='Document')}</kml>"


A, B, MAST = mark("A"), mark("B"), mark("Mast")
LAYERED = {
    "subfolder": kml(folder("Halls", A, folder("East", B)), folder("Masts", MAST)),
    "subfolders only": kml(folder("Halls", folder("West", A), folder("East", B)), MAST),
    "documents": kml(folder("Halls", A, B, tag="Document"), folder("Masts", MAST, tag="Document")),
    "one folder": kml(MAST, folder("Halls", A, B)),
    "one name twice": kml(folder("1", folder("Halls", A), MAST), folder("2", folder("Halls", B))),
    "as the whole map": kml(folder("Halls", A, B), folder("Masts", MAST), title="Halls"),
}


@pytest.mark.parametrize("way", LAYERED)
def test_a_kml_layer_is_all_that_it_holds(shelters, way):
    found = shelters(LAYERED[way], people=1, sheet="halls")
    assert names(found) == ["A", "B"]
    assert "did not read 'Halls" in report(found) or "did not read 'Map" in report(found)
    assert sorted(names(shelters(LAYERED[way], people=1, sheet="all"))) == ["A", "B", "Mast"]
    for sheet in (None, "Hals"):
        with pytest.raises(InputError, match=r"several lists.*Halls.*--sheet all"):
            shelters(LAYERED[way], people=1, sheet=sheet)


def test_a_kmz_may_have_more_parts(shelters):
    content = zipped({"files/masts.kml": kml(MAST), "doc.kml": kml(A, B), "key.kml": "<kml/>"})
    with pytest.raises(InputError, match=r"several lists.*masts\.kml.*doc\.kml"):
        shelters(content, people=1)
    assert names(shelters(content, people=1, sheet="doc.kml")) == ["A", "B"]
    assert names(shelters(content, people=1, sheet="masts.kml")) == ["Mast"]
    linked = zipped({"doc.kml": "<kml><NetworkLink/></kml>", "files/halls.kml": kml(A)})
    assert names(shelters(linked, people=1)) == ["A"]


@pytest.mark.parametrize(
    ("declared", "page", "name"),
    [
        ("ISO-8859-2", "iso8859-2", "Győr"),
        ("windows-1251", "cp1251", "Дом"),
        ("KOI8-R", "koi8-r", "Дом"),
        ("GB2312", "gb18030", "体育馆"),
        ("Windows-31J", "cp932", "髙砂"),
        ("ISO-8859-1", "cp1252", "Cœur"),
        ("ISO-8859-2", "utf-8", "Győr"),  # saved again by an editor
        ("UTF-8", "cp1252", "Müller"),
        ("UTF-16", "cp1252", "Müller"),
        ("hex", "cp1252", "Müller"),
    ],
)
def test_xml_declares_its_encoding(shelters, declared, page, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>{kml(A.replace(">A<", f">{name}<"))}'
    found = shelters(text.encode(page), people=1)
    assert names(found) == [name]
    assert f"one name reads '{name}'" in report(found)


# JSON.


def records(*labels, **more):
    return [{"name": own, "lat": 41.4, "lon": 2 + ord(own[0]) / 999, **more} for own in labels]


def collection(*labels):
    points = [({"type": "Point", "coordinates": [r["lon"], 41.4]}, r) for r in records(*labels)]
    features = [{"type": "Feature", "geometry": at, "properties": own} for at, own in points]
    return {"type": "FeatureCollection", "features": features}


LISTS = {
    "side by side": {"masts": records("Mast"), "halls": records("A", "B")},
    "wrapped": {"data": {"halls": {"rows": records("A", "B")}, "masts": {"rows": records("M")}}},
    "collections": {"masts": collection("Mast"), "halls": collection("A", "B")},
    "rows": {
        key: [["name", "lat", "lon"], *([*own.values()] for own in records(*labels))]
        for key, labels in {"masts": "M", "halls": "AB"}.items()
    },
    "by region": [{"halls": records("A"), "masts": records("Mast")}, {"halls": records("B")}],
}


@pytest.mark.parametrize("way", LISTS)
def test_one_of_several_json_lists_is_chosen(shelters, way):
    content = json.dumps(LISTS[way])
    assert names(shelters(content, people=1, sheet="halls")) == ["A", "B"]
    with pytest.raises(InputError, match=r"several lists.*halls.*--sheet"):
        shelters(content, people=1)
    with pytest.raises(InputError, match="several lists"):
        shelters(content, people=1, sheet="tents")


def test_a_json_list_without_places_is_no_rival(shelters):
    content = json.dumps({"fields": [{"id": "lat", "type": "float"}], "records": records("A")})
    assert names(shelters(content, people=1)) == ["A"]


def test_places_inside_records_are_named(shelters):
    content = json.dumps(records("Town", halls=records("A", "B")))
    with pytest.raises(InputError, match="several lists of places: '/', 'halls'"):
        shelters(content, people=1)
    assert names(shelters(content, people=1, sheet="/")) == ["Town"]
    assert names(shelters(content, people=1, sheet="halls")) == ["A", "B"]


@pytest.mark.parametrize("shape", ["point", "ring"])
def test_arcgis_json_names_its_coordinate_system(shelters, shape):
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(2.17, 41.38)
    geometry = {"x": x, "y": y} if shape == "point" else {"rings": [[[x - 9, y], [x + 9, y]]]}
    features = [{"attributes": {"NAME": "Hall", "CAPACITY": 5}, "geometry": geometry}]
    found = shelters(json.dumps({"spatialReference": {"wkid": 102100}, "features": features}))
    assert sites(found) == [("Hall", 5)]
    assert "+lat_0=41.3800 +lon_0=2.1700" in found.crs


# Flags.

PLAIN = "name,capacity,lat,lon\nHall,5,41.39,2.18\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        zipped({"a.csv": PLAIN}),
        json.dumps(records("A")),
        json.dumps(collection("A")),
        kml(A),
    ],
    ids=["csv", "zip", "json", "geojson", "kml"],
)
def test_a_sheet_that_no_file_has_is_refused(shelters, content):
    with pytest.raises(InputError, match="--sheet"):
        shelters(content, people=1, sheet="Tents")


def test_a_sheet_may_be_meant_for_either_file(shelters, save):
    masts = save(LAYERED["subfolder"], "masts.kml")
    assert len(shelters(PLAIN, stations=masts, sheet="Masts").stations) == 1
    with pytest.raises(InputError, match="several lists"):
        shelters(PLAIN, stations=masts, sheet="Tents")


def test_a_flag_for_another_problem_is_named(save):
    with pytest.warns(DataWarning, match="--timezone did nothing"):
        import_instance("recovery", shelters=save(PLAIN), random_stations=0, timezone="UTC")


# Repeats, and --where.

CENSUS = """id,town,region,residents,lat,lon,census
1,Oakham,East,10,52.11,0.11,2011
2,Oakham,East,12,52.11,0.11,2021
3,Yewby,West,20,52.22,0.22,2011
4,Yewby,West,23,52.22,0.22,2021
5,Ashey,West,30,52.33,0.33,2001
6,Ashey,West,34,52.33,0.33,2021
"""


@pytest.mark.parametrize(
    ("content", "shared"),
    [
        (CENSUS, "name and place"),
        (re.sub(r",2021", "9,2021", CENSUS), "name"),
        (CENSUS.replace(",town,", ",q,"), "place"),
    ],
    ids=["as they were", "measured again", "no names"],
)
def test_a_row_per_year_stops_and_names_its_column(load, save, content, shared):
    message = rf"3 rows with the {shared} of another: lines 3, 5, 7.*'census'.*--where census=VALUE"
    with pytest.raises(InputError, match=message):
        load("dispatch", communities=save(content))
    assert len(load("dispatch", communities=save(content), keep_repeats=True).communities) == 6
    found = load("dispatch", communities=save(content), where={"census": 2021})
    assert list(found.redraw.people) == [12, 23, 34]
    assert "kept 3 of 6 rows" in report(found)
    assert "Warning" not in report(found)


def test_two_columns_may_tell_repeats_apart(shelters):
    rows = product([("A", 52.1), ("B", 52.2), ("C", 52.3)], ["men", "total"], [2020, 2010, 2000])
    content = "".join(f"{name},{sex},{year},5,{lat},0.1\n" for (name, lat), sex, year in rows)
    with pytest.raises(InputError, match="--where sex=VALUE --where year=VALUE"):
        shelters("town,sex,year,population,lat,lon\n" + content)


def test_sites_that_only_share_a_town_are_no_repeats(shelters):
    rows = "".join(f"Oakham,{n} High Street,{n},52.1{n},0.1\n" for n in range(1, 7))
    assert "Warning" not in report(shelters("town,address,beds,lat,lon\n" + rows))


def test_where_takes_any_value_of_a_header_and_all_headers(cli, save, tmp_path):
    flags = ["--where", "Census=2011", "--where", "Census=2001", "--where", "#3= west"]
    out = tmp_path / "out.json"
    cli(
        "import",
        "recovery",
        "--shelters",
        save(CENSUS),
        "--random-stations",
        1,
        "--out",
        out,
        *flags,
    )
    assert [own["people"] for own in json.loads(out.read_text())["shelters"]] == [20, 30]


def test_where_goes_before_any_cell_is_read(shelters):
    content = CENSUS + "7,Elmer,East,1 or 2,,,1991\n"
    assert len(shelters(content, where={"census": "2021"}, strict=True).shelters) == 3


def test_where_keeps_geometry_with_its_row(shelters):
    found = shelters(json.dumps(collection("A", "B")), people=1, where={"name": "B"})
    assert f"+lon_0={2 + ord('B') / 999:.4f}" in found.crs


def test_where_may_be_for_one_file(shelters, save):
    cells = save("name,lat,lon\nLTE,41.391,2.18\nGSM,41.392,2.18\n", "cells.csv")
    assert len(shelters(PLAIN, stations=cells, where={"stations.name": "LTE"}).stations) == 1


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"year": 2021}, "'year', no column.*'census'"),
        ({"census": [2021, 2031]}, "no row for --where census=2031.*'2011', '2021', '2001'"),
        ("census=2021", "a value for each header"),
    ],
)
def test_where_is_used_or_refused(shelters, where, message):
    with pytest.raises(InputError, match=message):
        shelters(CENSUS, where=where)


# The report.


@pytest.mark.parametrize(
    ("rows", "span"),
    [
        ("18.06,59.33\n5,18.1,59.4", "18.06°N to 18.10°N, and 59.33°E to 59.40°E"),
        ("-0.2,-78.5\n5,0.35,-78.1", "0.20°S to 0.35°N, and 78.50°W to 78.10°W"),
        ("-16.8,-179.9\n5,-16.4,179.4", "16.80°S to 16.40°S, and 179.40°E to 179.90°W"),
    ],
)
def test_the_report_says_where_the_map_lies(shelters, calls, load, save, rows, span):
    content = f"people,lat,lon\n5,{rows}\n"
    log = calls(content.replace("people", "time"), time_format="hours")
    for found in (shelters(content), load("dispatch", communities=save(content)), log):
        assert f"The map spans {span}." in report(found)
