"""Published files, as they were published."""

import csv
import gzip
import math

import pytest

from reliefzoo.envs import InputError
from reliefzoo.envs.importing import solomon_plan
from reliefzoo.evaluation import audit, run

VEHICLES = {"C101": 10, "C201": 3, "R101": 20, "RC201": 9}


def totals(instance):
    return len(instance.shelters), sum(shelter.people for shelter in instance.shelters)


@pytest.mark.parametrize(
    ("name", "count", "people", "phrases"),
    [
        ("katsushika.csv", 189, 621_497, ["43 sites with an unknown"]),
        ("tokyo.csv", 3_919, 14_442_553, ["1,722 sites with an unknown", "distortion"]),
        ("wakayama-city.csv", 332, 184_080, ["people from '収容人数',"]),
    ],
)
def test_shelter_lists(shelters, data, name, count, people, phrases):
    found = shelters(data / "shelters" / name, unknown_people="keep")
    assert totals(found) == (count, people)
    assert all(phrase in " ".join(found.notes) for phrase in phrases)


def test_nanao_has_two_numbers_in_a_cell(shelters, data):
    path = data / "shelters/nanao-2024.csv"
    with pytest.raises(InputError, match=r"想定収容人数.*more than one number.*--column people="):
        shelters(path)
    found = shelters(path, columns={"people": "人数_令和6年1月9日午後6時時点"})
    assert totals(found) == (29, 1_886)


def test_miyagi_has_the_national_layout(shelters, data):
    pytest.importorskip("pyogrio")
    found = shelters(data / "shelters/miyagi-p20.dbf", unknown_people="keep")
    assert len(found.shelters) == 1_974
    assert found.shelters[0].name.endswith("小学校")
    assert "people from 'P20_005', name from 'P20_002'" in found.notes[0]
    assert "1,164 sites with an unknown" in " ".join(found.notes)


def test_open_areas_have_no_capacity(shelters, data):
    path = data / "shelters/tokyo-open-areas.csv"
    with pytest.raises(InputError, match=r"no column of head counts.*same weight with --people 1"):
        shelters(path)
    with path.open(encoding="utf-8-sig", newline="") as file:
        count = sum(bool(row["緯度"].strip()) for row in csv.DictReader(file))
    assert totals(shelters(path, people=1)) == (count, count)


@pytest.mark.parametrize(
    ("name", "lat", "lon"),
    [("munich.csv", 48.14, 11.58), ("opencellid-sample.csv.gz", 52.52, 13.4)],
)
def test_cell_lists(shelters, data, name, lat, lon):
    path = data / "cells" / name
    with (gzip.open if name.endswith(".gz") else open)(path, "rt") as file:
        cells = [(float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)]
    east = math.cos(math.radians(lat))
    km = [111.3 * math.hypot(y - lat, (x - lon) * east) for y, x in set(cells)]
    found = shelters(f"capacity,lat,lon\n5,{lat},{lon}\n", stations=path)
    assert sum(d < 10.45 for d in km) <= len(found.stations) <= sum(d < 10.55 for d in km)
    assert len(set(found.stations)) == len(found.stations) < len(cells)
    with pytest.raises(InputError, match=r"no place near a shelter"):
        shelters(data / "shelters/katsushika.csv", people=1, stations=path)


def test_montgomery(calls, data):
    found = calls(data / "incidents/montgomery-calls.csv")
    lines = (data / "incidents/montgomery-calls.csv").read_text().splitlines()[1:]
    assert (len(found.tasks), found.capability_names) == (len({*lines}), ["EMS", "Fire", "Traffic"])
    # From 10 December at 17:40:00 to 14 December at 16:12:03.
    assert found.tasks[-1].arrival == pytest.approx(94 + 32 / 60 + 3 / 3600)


def test_seattle(calls, data):
    folder = data / "incidents"
    found = calls(
        folder / "seattle-calls.csv", responders=folder / "seattle-stations.csv", keep_repeats=True
    )
    assert (len(found.tasks), len(found.responders)) == (398, 36)
    assert "no usable time: lines 146, 242, 402, 403, 404, 405, 406, 407." in found.notes[-1]
    assert 36 < found.tasks[-1].arrival / 24 < 38  # 3 October to 9 November


def test_katsushika_goes_to_a_plan_and_a_map(shelters, data, tmp_path):
    found = shelters(data / "shelters/katsushika.csv", unknown_people="keep", random_stations=30)
    files = [tmp_path / f"plan.{suffix}" for suffix in ("json", "geojson", "png")]
    episode = run("recovery", "parp", instance=found, out=files)
    assert 0.5 < episode["metrics"]["population_ratio"] <= 1
    assert audit(files[0]).passed
    assert files[1].read_text("utf-8").count('"relay"') == episode["metrics"]["relays_used"]
    assert files[2].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", VEHICLES)
def test_solomon(load, data, name):
    found = load("tasking", tasks=data / f"solomon/{name}.txt", random_responders=VEHICLES[name])
    assert len(found.tasks) == 100
    verdict = audit({"instance": found, "plan": solomon_plan(found, data / f"solomon/{name}.sol")})
    assert verdict.violations == []
    assert verdict.metrics["acceptance_rate"] == 1
    assert run("tasking", "offline", instance=found)["metrics"]["acceptance_rate"] >= 0.98
