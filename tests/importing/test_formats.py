"""One list, saved in many ways, is one instance."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from reliefzoo.envs import InputError

HEADER = ["name", "capacity", "lat", "lon"]
ROWS = [["北小学校", 2411, 35.78, 139.87], ["南ホール", 90, 35.75, 139.885], ["C", 7, 35.7, 139.8]]
BODY = "北小学校,2411,35.78,139.87\n南ホール,90,35.75,139.885\nC,7,35.7,139.8\n"
PLAIN = "name,capacity,lat,lon\n" + BODY
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def geojson(shape=lambda lon, lat: {"type": "Point", "coordinates": [lon, lat]}, **more):
    features = [
        {"type": "Feature", "geometry": shape(lon, lat), "properties": {"name": n, "capacity": c}}
        for n, c, lat, lon in ROWS
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def square(lon, lat):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return {"type": "Polygon", "coordinates": [[[lon + x / 64, lat + y / 64] for x, y in corners]]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def lines(header, pattern):
    return header + "\n" + "".join(pattern.format(*row) + "\n" for row in ROWS)


def kml(pattern, shape="<Point><coordinates>{3},{2},0</coordinates></Point>", rows=ROWS):
    marks = "".join(f"<Placemark>{pattern}{shape}</Placemark>".format(*row) for row in rows)
    return f'<?xml version="1.0"?>\n<kml xsi:undeclared="x"><Folder>{marks}</Folder></kml>'


MY_MAPS = (
    '<name>{0}</name><ExtendedData><Data name="Capacity"><value>{1}</value></Data></ExtendedData>'
)
OLD_EXCEL = Path(__file__).with_name("list.xls").read_bytes()  # has the sheets "Notes" and "Sites "
SAVED = {
    "xls": OLD_EXCEL,
    "xls in a zip": zipped({"list.xls": OLD_EXCEL}),
    "kml": kml(MY_MAPS),
    "kml in cp932": kml(MY_MAPS).replace("?>", ' encoding="Shift_JIS"?>').encode("cp932"),
    "kmz": zipped({"doc.kml": kml(MY_MAPS), "images/icon.png": "x"}),
    "kml with a schema": kml(
        '<ExtendedData><SchemaData><SimpleData name="名称">{0}</SimpleData>'
        '<SimpleData name="収容人数">{1}</SimpleData></SchemaData></ExtendedData>'
    ),
    "kml with a table": kml(
        "<name>{0}</name><description><![CDATA[<table><tr><td>{0}</td></tr><tr><td><table>"
        '<tr bgcolor="#eee"><td>CAPACITY</td>\n<td>{1}</td></tr></table></td></tr>]]></description>'
    ),
    "kml with remarks": kml(
        "<name>{0}</name><description>Open: yes&lt;br&gt;Capacity: {1}</description>",
        "<Polygon><LinearRing><coordinates>\n {3}, {2} {3},{2}\n</coordinates>"
        "</LinearRing></Polygon>",
    ),
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "cp932": PLAIN.encode("cp932"),
    "cp932 headers": ("施設名,収容人数,緯度,経度\n" + BODY).encode("cp932"),
    "chinese": ("名称,容纳人数,纬度,经度\n" + BODY).encode("gb18030"),
    "traditional chinese": "名稱,容納人數,緯度,經度\n" + BODY,
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped({"data/list.csv": PLAIN, "readme.txt": "Hello"}),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").replace("2411", "2.411"),
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Shelters, by name and capacity\nDate,2024-01-02\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n,,,\n  \n"),
    "totals": PLAIN + "Total,2508,,\n",
    "totals of every column": PLAIN + "Total,2508,107.23,419.555\n",
    "units": "name,capacity,lat,lon\n,persons,deg,deg\n" + BODY,
    "two header rows": "name,capacity,Position,\n,,lat,lon\n" + BODY,
    "untidy headers": '" NAME ","Capacity\n(persons)",Lati tude,LNG\n' + BODY,
    "longer headers": "Name,POP_2020,GPS_Lat,GPS_Long\n" + BODY,
    "spaces": PLAIN.replace(",", ", "),
    "longitude first": lines("lon,lat,capacity,name", "{3},{2},{1},{0}"),
    "x and y": lines("X,Y,capacity,name", "{3},{2},{1},{0}"),
    "x and y beside degrees": lines("X,Y,name,capacity,lat,lon", "1,2,{0},{1},{2},{3}"),
    "full width": PLAIN.translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789."}),
    "counter word": PLAIN.replace("2411", '"2,411人"'),
    "minutes and seconds": PLAIN.replace("35.78,139.87", "35°46'48\"N,東経139度52分12秒"),
    "wkt": lines("name,capacity,WKT", "{0},{1},POINT ({3} {2})"),
    "pair": lines("name,capacity,Location", '{0},{1},"({2}, {3})"'),
    "json": json.dumps(RECORDS),
    "json in utf-16": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json wrapped": json.dumps({"count": 3, "result": {"records": RECORDS}}),
    "json nested": json.dumps(
        [{"name": n, "capacity": str(c), "at": {"lat": y, "lng": x}} for n, c, y, x in ROWS]
    ),
    "json rows": json.dumps([HEADER, *ROWS]),
    "geojson": geojson(),
    "geojson areas": geojson(square),
    "xlsx": workbook(
        Notes=[["About", "this list"], ["a", "b"]], List=[["Title"], [], HEADER, *ROWS]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_shelters(shelters, way):
    expected = shelters(PLAIN)
    assert [(s.name, s.people) for s in expected.shelters] == [(row[0], row[1]) for row in ROWS]
    found = shelters(SAVED[way], "list.dat")
    assert (found.crs, found.shelters) == (expected.crs, expected.shelters)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Müller", "cp1252"),
        ("St Mary\u2019s", "cp1252"),
        ("第1体育館", "cp932"),
        ("Школа", "cp1251"),
        ("体育馆", "gb18030"),
        ("서울학교", "cp949"),
        ("Σχολείο", "cp1253"),
    ],
)
def test_the_report_shows_a_name_as_it_was_read(shelters, name, encoding):
    content = f"name,capacity,lat,lon\nHall,4,35.6,139.8\n{name},5,35.7,139.8\n".encode(encoding)
    for found in (shelters(content), shelters(content, encoding=encoding)):
        assert found.shelters[1].name == name
        assert f"one name reads '{name}'" in found.notes[0]


def test_the_whole_file_decides_its_encoding(shelters):
    rows = "".join(f"Hall {n},5,35.{n:05},139.8\n" for n in range(9_000))
    assert len(rows) > 200_000  # where chardet stops by default
    found = shelters(f"name,capacity,lat,lon\n{rows}Café Müller,5,35.2,139.8\n".encode())
    assert found.shelters[-1].name == "Café Müller"


def test_a_given_encoding_must_fit(shelters):
    with pytest.raises(InputError, match="line 2, is not utf-8 text"):
        shelters(PLAIN.encode("cp932"), encoding="utf-8")


def test_a_dataframe_is_a_list(load, shelters):
    frame, expected = pd.DataFrame(RECORDS), shelters(PLAIN).shelters
    for own in (frame, frame.set_index("name"), frame.convert_dtypes()):
        assert load("recovery", shelters=own, stations=frame).shelters == expected
    assert frame.equals(pd.DataFrame(RECORDS))
    with pytest.raises(InputError, match=r"DataFrame of shelters, row 1: .*--unknown-people"):
        load("recovery", shelters=frame.assign(capacity=[1, None, 2.411]), random_stations=1)
    # New York's clocks skipped an hour that night.
    times = pd.to_datetime(["2024-03-10 01:00", "2024-03-10 04:00", None])
    log = frame.assign(time=times.tz_localize("America/New_York"), duration=pd.Timedelta("90min"))
    tasks = load("tasking", tasks=log, random_responders=1).tasks
    assert [(task.arrival, task.duration) for task in tasks] == [(0, 1.5), (2, 1.5)]


def test_pages_of_one_list_are_joined(shelters):
    content = workbook(**{"Page 1": [HEADER, *ROWS[:2]], "Page 2": [HEADER, ROWS[2], ["D", 1]]})
    found = shelters(content)
    assert found.shelters == shelters(PLAIN).shelters
    assert found.notes[-1].endswith("no usable place: row 3 of 'Page 2'.")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("name,capacity,lat,lon\n", "no rows"),
        (PLAIN.replace("南", '"南'), "line 3.*quotation mark"),
        (PLAIN.replace("2411", "2,411"), "line 2, has 5 cells"),
        (b"%PDF-1.7\n%\xe2\xe3\xcf", "save the list as CSV"),
        (gzip.compress(PLAIN.encode())[:-12], "not a readable gzip"),
        (workbook(List=[HEADER, *ROWS])[:-40], "not a readable zip or xlsx"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), "several lists"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ('{"a": 1}', "no list in it"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "not a readable Excel"),
        (kml(MY_MAPS)[:-9], "not a readable KML"),
        ("<kml><NetworkLink/></kml>", "no placemarks"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><kml>&b;</kml>', "entities"),
        ("<!DOCTYPE html><html>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_broken_file_is_named_as_such(shelters, content, message):
    with pytest.raises(InputError, match=message):
        shelters(content)


def test_two_sheets_that_fit_need_a_choice(shelters):
    content = workbook(East=[HEADER, *ROWS], West=[HEADER, ROWS[2]])
    with pytest.raises(InputError, match=r"'East', 'West'.*--sheet"):
        shelters(content)
    assert [s.name for s in shelters(content, sheet="West").shelters] == ["C"]


@pytest.mark.parametrize("sheet", ["Sites", "sites", "Sites "])
def test_a_sheet_is_named_as_it_looks(shelters, sheet):
    assert len(shelters(OLD_EXCEL, sheet=sheet).shelters) == 3


def test_projected_coordinates_come_from_the_file_or_the_flag(shelters):
    forward = Transformer.from_crs("EPSG:4326", "EPSG:32654", always_xy=True).transform
    declared = geojson(
        lambda lon, lat: {"type": "Point", "coordinates": forward(lon, lat)},
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32654"}},
    )
    table = "capacity,X,Y\n" + "".join("1,{},{}\n".format(*forward(r[3], r[2])) for r in ROWS)
    with pytest.raises(InputError, match=r"not degrees.*--crs"):
        shelters(table)
    expected = [s.at for s in shelters(PLAIN).shelters]
    for found in (shelters(declared), shelters(table, crs="EPSG:32654")):
        np.testing.assert_allclose([s.at for s in found.shelters], expected, atol=0.002)


def write_layer(path, **options):
    raw = pytest.importorskip("pyogrio.raw")
    forward = Transformer.from_crs("EPSG:4326", "EPSG:6677", always_xy=True).transform
    points = [struct.pack("<BIdd", 1, 1, *forward(lon, lat)) for *_, lat, lon in ROWS]
    columns = [np.array([row[0] for row in ROWS], object), np.array([row[1] for row in ROWS])]
    raw.write(
        path,
        np.array(points, object),
        columns,
        ["P20_002", "P20_005"],
        geometry_type="Point",
        crs="EPSG:6677",
        **options,
    )
    return path


@pytest.mark.parametrize("way", ["gpkg", "shp", "shp without its code page", "zip"])
def test_gis_formats_give_the_same_shelters(shelters, tmp_path, save, way):
    if way == "gpkg":
        path = write_layer(tmp_path / "p20.gpkg")
    else:
        path = write_layer(tmp_path / "p20.shp", encoding="cp932")
    if way == "shp without its code page":
        path.with_suffix(".cpg").unlink()
    if way == "zip":
        path = save(zipped({f"x/{p.name}": p.read_bytes() for p in tmp_path.iterdir()}), "p20.zip")
    found, expected = shelters(path).shelters, shelters(PLAIN).shelters
    assert [(s.name, s.people) for s in found] == [(s.name, s.people) for s in expected]
    np.testing.assert_allclose([s.at for s in found], [s.at for s in expected], atol=0.002)


def test_gis_formats_name_what_they_lack(shelters, tmp_path, monkeypatch):
    path = write_layer(tmp_path / "p20.shp")
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        shelters(path)
    table.unlink()
    with pytest.raises(InputError, match=r"needs its \.dbf"):
        shelters(path)
    with pytest.raises(InputError, match="starts as another format"):
        shelters(PLAIN, "list.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match="'gis' extra"):
        shelters(path)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted(SAVED)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_damage_gives_an_instance_or_a_message(shelters, way, where, length, patch):
    content = SAVED[way] if isinstance(SAVED[way], bytes) else SAVED[way].encode()
    at = int(where * len(content))
    try:
        outcome = shelters(content[:at] + patch + content[at + length :]).notes[0]
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("list.")


def test_no_changed_byte_of_an_xls_ends_the_process():
    # Some of these make calamine before 0.11 abort, so they run in a process of their own.
    script = f"""
from contextlib import suppress
from reliefzoo.envs import InputError
from reliefzoo.envs.importing import formats, layouts
formats.under_header = lambda *_: layouts.Grid([], None, '', '')  # only calamine is on trial
content = open({str(Path(__file__).with_name("list.xls"))!r}, "rb").read()
for at in range(len(content)):
    with suppress(InputError):
        formats.read_workbook(content[:at] + b"\\x7f" + content[at + 1 :], "list.xls", [], "")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-500:]
