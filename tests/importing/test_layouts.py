"""Files with no header, or with more than one."""

import gzip
import io
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from reliefzoo.envs import InputError

BY_NUMBER = {"name": "#1", "lat": "#2", "lon": "#3", "people": "#4"}


def sites(instance):
    return [(shelter.name, shelter.people) for shelter in instance.shelters]


def geoname(number, name, kind, people, others=""):
    cells = [number, name, name, others, 27.7 + number / 100, 85.3, *kind.split(), "NP", "", "P3"]
    return "\t".join(
        map(str, [*cells, "", "", "", people, "", 1400, "Asia/Kathmandu", "2020-01-01"])
    )


DUMP = "\n".join(
    [
        geoname(1, "Bagmati Province", "A ADM1", 9_000),
        geoname(2, '"Old Town', "P PPLA", 5_000, ",".join(["City", "Name", "Lat", "Long"] * 20)),
        geoname(3, "Big Hill", "T MT", 0),
        geoname(4, 'Town"', "P PPL", 3_000, "Place,Village"),
        geoname(5, "Hamlet", "P PPL", 0),
    ]
)


@pytest.mark.parametrize("packing", ["text", "zip"])
def test_a_geonames_dump_gives_its_populated_places(shelters, packing):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("readme.txt", "About")
        archive.writestr("NP.txt", DUMP)
    content = packed.getvalue() if packing == "zip" else DUMP
    found = shelters(content, unknown_people="keep")
    assert "GeoNames (https://www.geonames.org), under CC BY 4.0" in found.notes[1]
    assert sites(found) == [('"Old Town', 5_000), ('Town"', 3_000), ("Hamlet", 0)]
    assert "left out 2 that are no populated place" in found.notes[0]
    assert len(shelters(content, unknown_people="drop").shelters) == 2


def test_a_long_dump_is_told_how_to_get_short(load, save):
    rows = [geoname(n, "Hamlet", "P PPL", (n < 9 and 70) or 0) for n in range(3_001)]
    with pytest.raises(InputError, match=r"2,992 sites.*--unknown-people drop"):
        load("dispatch", communities=save("\n".join(rows)))


@pytest.mark.parametrize("radio", ["GSM", "NR", "NBIOT"])
def test_an_opencellid_country_keeps_its_first_cell(shelters, save, radio):
    rows = "".join(f"{radio},440,10,1,{n},,139.8{n},35.7,900,3,1,1,1,0\n" for n in range(3))
    cells = save(gzip.compress(rows.encode()), "440.csv.gz")
    assert len(shelters("capacity,lat,lon\n5,35.7,139.8\n", stations=cells).stations) == 3


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(
            st.sampled_from(
                ["Town", "Shelter", "Capacity", "Lat", "People's Park", "", "5th Ward"]
            ),
            st.sampled_from(["47.61", "47", "47°36'N"]),
            st.sampled_from(["7", "650", "", "unknown"]),
        ),
        max_size=6,
    ),
    st.sampled_from([",", ";", "\t", "|"]),
)
def test_columns_by_number_read_every_row(shelters, rows, separator):
    rows = [*rows, ("Last", "47.6", "9")]
    content = "".join(separator.join([n, lat, "-122.3", people]) + "\n" for n, lat, people in rows)
    if separator == ";":
        content = content.replace(".", ",")
    expected = [(name or None, int(n) if n.isdigit() else 0) for name, _, n in rows]
    found = shelters(content, columns=BY_NUMBER, unknown_people="keep", keep_repeats=True)
    assert sites(found) == expected


def test_a_row_without_a_place_is_no_header(shelters):
    found = shelters(
        "Town,,,5\nA,47.6,-122.3,6\nCity,NULL,NULL,\nB,47.7,-122.3,7\n", columns=BY_NUMBER
    )
    assert sites(found) == [("A", 6), ("B", 7)]
    assert "no usable place: lines 1, 3." in found.notes[-1]


@pytest.mark.parametrize("header", ["a,b,c,d", ",b,c,d", "a,b,c,2020", "0,1,2,3", "Title\na,b,c,d"])
def test_columns_by_number_leave_out_an_unknown_header(shelters, header):
    found = shelters(
        f"{header}\nA,47.6,-122.3,6\nB,47.7,-122.3,7\n", columns=BY_NUMBER, strict=True
    )
    assert sites(found) == [("A", 6), ("B", 7)]


def test_a_file_without_a_header_shows_its_columns(shelters):
    with pytest.raises(InputError, match=r"no header.*#1 'A', #2 '47.6'.*--column lat=#N"):
        shelters("A,47.6,-122.3,6\nB,47.7,-122.3,7\n")


TAGS = "#adm1+name,#loc+name,#geo+lat,#geo +lon,#affected+idps+hh,#affected+idps+ind,\n"


@pytest.mark.parametrize(
    "top",
    [
        "State,Site,Latitude,Longitude,Households,Individuals,Notes\n" + TAGS,
        "Round 9,,,,,,\nq1,q2,q3,q4,q5,q6,q7\n" + TAGS,
        TAGS + "q1,q2,q3,q4,q5,q6,q7\n",
        TAGS,
    ],
    ids=["below", "below unknown headers", "above", "alone"],
)
def test_hxl_hashtags_are_a_header_and_no_row(shelters, top):
    found = shelters(top + "N,A,13.43,22.43,45,225,\nN,B,13.44,22.45,40,200,\n", strict=True)
    assert sites(found) == [("A", 225), ("B", 200)]


@pytest.mark.parametrize("code", ["PPLH", "PPLQ", "PPLW", "PPLCH"])
def test_former_places_have_no_people(shelters, code):
    dump = f"{geoname(1, 'Town', 'P PPL', 50)}\n{geoname(2, 'Ruin', f'P {code}', 900)}"
    headed = f"name,Feature Code,population,lat,lon\nTown,PPL,50,27,85\nRuin,{code},900,27.1,85\n"
    for found in (shelters(dump), shelters(headed)):
        assert sites(found) == [("Town", 50)]
        assert "left out 1 historical, abandoned or destroyed" in found.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        "Elm 47.61 -122.31 6\nOak 47.72 -122.32 7\n",
        "  Elm   47,61  -122,31   6  \r\n  Oak   47,72  -122,32   7 \r\n",
        '"name" "lat" "lon" "people"\n"Elm" 47.61 -122.31 6\n"Oak" 47.72 -122.32 7\n',
        "Towns of the bay\nname lat lon people\nElm 47.61 -122.31 6\nOak 47.72 -122.32 7\n",
    ],
)
def test_spaces_may_separate(shelters, content):
    assert sites(shelters(content, columns=BY_NUMBER, strict=True)) == [("Elm", 6), ("Oak", 7)]


@pytest.mark.parametrize("row", ["Old Ash 47.8 -122.3 8", "47.8 -122.3 8"])
def test_cells_that_slide_between_spaces_are_refused(shelters, row):
    with pytest.raises(InputError, match=r"line 3, has (5|too few) cells"):
        shelters(f"Elm 47.6 -122.3 6\nOak 47.7 -122.3 7\n{row}\n", columns=BY_NUMBER)
