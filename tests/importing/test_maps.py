"""An imported map as a distribution, as GeoJSON and as a picture."""

import json
import subprocess
import sys
import warnings
from itertools import combinations, pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from pyproj import Geod

from reliefzoo.envs import InputError
from reliefzoo.envs.core.drawing.maps import add_scale_bar
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.dispatch.towns import NOTO
from reliefzoo.evaluation import evaluate, run

NAMES = ["=1+1", "<b>x</b>", "[red]x", "$x$", "水元小学校", "避难所"]
PLACES = [(139.85 + 0.004 * n, 35.75 + 0.003 * (2 * n % 7)) for n in range(len(NAMES))]
LIST = "name,people,time,lon,lat\n" + "".join(
    f"{name},{100 * (n + 1)},2024-01-02 {n}:00,{lon},{lat}\n"
    for n, (name, (lon, lat)) in enumerate(zip(NAMES, PLACES, strict=True))
)
# Per problem: the list's flag, the other flags, and the kind of feature that a row becomes.
IMPORTS = {
    "dispatch": ("communities", {"settings": {"stations": 2}}, "community"),
    "recovery": ("shelters", {"random_stations": 2, "settings": {"availability": 0.7}}, "shelter"),
    "tasking": ("tasks", {"random_responders": 2, "settings": {"tasks": 3}}, "task"),
}
GEOD = Geod(ellps="WGS84")


@pytest.fixture(params=IMPORTS)
def imported(request, load, save):
    flag, others, _ = IMPORTS[request.param]
    return load(request.param, **{flag: save(LIST)}, **others)


def mapped(env, folder, policy="greedy", **config):
    """The episode, and its features by kind, once they have passed RFC 7946."""
    episode = run(env, policy, out=folder / "plan.geojson", overwrite=True, **config)
    document, kinds = json.loads((folder / "plan.geojson").read_bytes()), {}
    assert document.keys() - {"attribution"} == {"type", "features"}
    assert document["type"] == "FeatureCollection"
    for feature in document["features"]:
        assert feature["type"] == "Feature"
        shape, at = feature["geometry"]["type"], feature["geometry"]["coordinates"]
        parts = {"Point": [[at, at]], "LineString": [at], "MultiLineString": at}[shape]
        for part in parts:
            assert len(part) >= 2
            assert (np.abs(part) <= (180, 90)).all()
            assert np.abs(np.diff(part, axis=0)).max() <= 180
        kinds.setdefault(feature["properties"]["kind"], []).append(
            {**feature["properties"], "at": at, "shape": shape}
        )
    return episode, kinds


def metres(one, other):
    return GEOD.inv(*one, *other)[2]


def test_places_and_names_come_back_in_geojson(imported, tmp_path):
    _, kinds = mapped(imported.env, tmp_path, instance=imported, redraw=False)
    rows = kinds[IMPORTS[imported.env][2]]
    assert [row["name"] for row in rows] == NAMES
    assert max(metres(row["at"], at) for row, at in zip(rows, PLACES, strict=True)) < 0.01


@pytest.mark.parametrize("imported", ["dispatch", "tasking"], indirect=True)
def test_routes_are_as_long_as_the_audit_says(imported, tmp_path):
    episode, kinds = mapped(imported.env, tmp_path, instance=imported, redraw=False)
    km = sum(metres(*leg) for route in kinds["route"] for leg in pairwise(route["at"])) / 1000
    scores = episode["metrics"]
    expected = scores.get("distance") or scores["movement_cost"] * scores["acceptance_rate"] * 6
    assert km == pytest.approx(expected, rel=1e-5)


def test_links_join_every_shelter_to_the_station_across_the_antimeridian(shelters, save, tmp_path):
    instance = shelters(
        "capacity,lat,lon\n5,-16.8,-179.996\n5,-16.803,179.99\n",
        stations=save("lat,lon\n-16.8,179.982\n", "cells.csv"),
    )
    episode, kinds = mapped("recovery", tmp_path, instance=instance)
    assert episode["metrics"]["population_ratio"] == 1
    assert len(kinds["relay"]) == episode["metrics"]["relays_used"] < 25
    assert [link["shape"] for link in kinds["link"]].count("MultiLineString") == 1
    ends = [np.reshape(link["at"], (-1, 2))[[0, -1]].tolist() for link in kinds["link"]]
    uplink, station = {tuple(one): tuple(other) for one, other in ends}, kinds["station"][0]["at"]
    for shelter in kinds["shelter"]:
        at = tuple(shelter["at"])
        for hops_left in range(shelter["hops"], 0, -1):
            assert metres(at, uplink[at]) <= (500.01 if hops_left == 1 else 100.01)
            at = uplink[at]
        assert list(at) == station


def test_noto_is_a_real_map_that_needs_no_pyproj_to_play(tmp_path):
    _, kinds = mapped("dispatch", tmp_path, preset="noto")
    for row, town in zip(kinds["community"], NOTO, strict=True):
        assert metres(row["at"], (town.longitude, town.latitude)) < 0.01
    script = (
        "import sys; from reliefzoo.evaluation import run; "
        "assert run('dispatch', 'stay', preset='noto')['instance']['crs']; "
        "assert not {'pyproj', 'reliefzoo.envs.importing'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("env", "message"), [("dispatch", 'no "crs"'), ("relay", "no GeoJSON output")]
)
def test_geojson_without_a_map_is_refused_before_the_episode(tmp_path, env, message):
    def policy(_):
        pytest.fail("the episode was played")

    with pytest.raises(InputError, match=message):
        run(env, policy, out=[tmp_path / "plan.json", tmp_path / "plan.geojson"])
    assert not list(tmp_path.iterdir())


def test_a_map_is_a_distribution_and_also_one_instance(imported):
    drawn = [run(imported.env, "greedy", instance=imported, seed=s)["instance"] for s in range(6)]
    varying = {key for key in drawn[0] if any(one[key] != drawn[0][key] for one in drawn)}
    assert varying == {{"dispatch": "weights", "recovery": "stations"}.get(imported.env, "tasks")}
    assert (drawn[0]["crs"], drawn[0]["notes"]) == (imported.crs, imported.notes)
    fixed = run(imported.env, "greedy", instance=imported, seed=3, redraw=False)["instance"]
    assert fixed == {key: value for key, value in imported.to_json().items() if key != "redraw"}
    assert len(evaluate(imported.env, ["greedy"], episodes=2, instance=imported)["seeds"]) == 2


def test_weights_follow_people(load, save):
    settings = {"slots": 4000, "mean_weight": 7, "growth": 0.1}
    instance = load("dispatch", communities=save(LIST), settings=settings, seed=4)
    drawn = [run("dispatch", "stay", instance=instance, seed=s)["instance"] for s in (4, 5)]
    assert drawn[0]["weights"] == instance.weights
    # The head counts are 100 to 600, so the mean community has 350.
    np.testing.assert_allclose(np.mean(drawn[1]["weights"], 0), np.arange(1, 7) * 2, rtol=0.04)


@pytest.mark.parametrize("people", [[1], [0] * 6])
def test_a_redraw_must_fit_its_map(load, save, people):
    document = load("dispatch", communities=save(LIST)).to_json() | {"redraw": {"people": people}}
    with pytest.raises(InputError, match="people"):
        run("dispatch", "stay", instance=document)


@pytest.mark.parametrize("imported", ["dispatch", "recovery"], indirect=True)
def test_pictures_show_names_as_text_with_glyphs_and_a_scale(imported):
    problem, episode = find_problem(imported.env), run(imported.env, "greedy", instance=imported)
    viewer = problem.make_viewer(
        problem.read_instance(episode), problem.plan.model_validate(episode["plan"])
    )
    viewer.draw(figure := Figure(), viewer.last_frame)
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph
        FigureCanvasAgg(figure).draw()
    texts = {text.get_text(): text for text in figure.findobj(Text)}
    assert not any(texts[name].get_parse_math() for name in NAMES)
    assert {"200 m", "500 m", "1 km"} & set(texts)


def test_crowded_names_give_way_to_the_most_populous(load, save):
    rows = [f"Village number {n},{n + 1},{35 + n % 7 / 900},{139 + n / 9000}\n" for n in range(50)]
    content = "name,people,lat,lon\nFar away,999,35.05,139.05\n" + "".join(rows)
    instance = load("dispatch", communities=save(content))
    problem, episode = find_problem("dispatch"), run("dispatch", "stay", instance=instance)
    viewer = problem.make_viewer(instance, problem.plan.model_validate(episode["plan"]))
    viewer.draw(figure := Figure(), 0)
    FigureCanvasAgg(figure).draw()
    boxes = {t.get_text(): t.get_window_extent() for t in figure.axes[0].texts if t.get_visible()}
    assert {"Far away", "Village number 49"} <= set(boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes.values(), 2))


@pytest.mark.parametrize(
    ("width", "unit", "label", "length"), [(9000, 1, "2 km", 2000), (3, 1000, "500 m", 0.5)]
)
def test_the_scale_bar_is_as_long_as_it_says(width, unit, label, length):
    axes = Figure().add_subplot(xlim=(0, width))
    add_scale_bar(axes, unit)
    (bar,) = axes.artists
    assert bar.txt_label.get_text() == label
    assert bar.size_bar.get_children()[0].get_width() == length


def test_the_command_reports_and_keeps_text_as_text(cli, save, tmp_path):
    content = "[red]x,<b>x</b>,lat,lon\n\x1b[31mA\x07,5,35.7,139.8\nB,5,,\n"
    command = ["import", "recovery", "--shelters", save(content), "--random-stations", 2]
    command += ["--column", "name=[red]x", "--column", "people=<b>x</b>", "--set", "budget=7"]
    done = cli(*command, "--out", out := tmp_path / "out.json")
    assert done.code == 0
    assert "kept 1 of 2 rows" in done.out
    assert "people from '<b>x</b>', name from '[red]x'" in done.out
    assert done.err.startswith("Warning: list.csv: skipped 1 row with no usable place: line 3.\n")
    instance = json.loads(out.read_bytes())
    assert (instance["budget"], instance["shelters"][0]["name"]) == (7, "A")
    again = cli(*command, "--out", out, "--overwrite", "--json")
    assert json.loads(again.out)["notes"] == instance["notes"]
    assert [f"Warning: {own}" for own in json.loads(again.out)["warnings"]] == done.err.splitlines()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_instance_survives_a_windows_editor(imported, save, encoding):
    text = json.dumps(imported.to_json(), indent=1, ensure_ascii=False).replace("\n", "\r\n")
    path = save(text.encode(encoding), "edited.json")
    assert find_problem(imported.env).read_instance(path) == imported
