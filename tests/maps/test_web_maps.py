"""The .html map, in a real browser, and what still pictures keep in sight."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import findfont

from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.envs.core.drawing import maps
from reliefzoo.envs.core.drawing.webmap import find_tiles, web_page
from reliefzoo.envs.core.files import write_text
from reliefzoo.evaluation import audit, run

ROOT = Path(__file__).parents[2]
LEAFLET = ROOT / "build/leaflet/package/dist"
NAMES = [
    "</script><script>window.ran = 1</script>",
    "<img src=x onerror='window.ran = 1'>",
    "{{ 7 * 7 }} {% if %} {#",
    "`${window.ran = 1}` \\ \" ' <!--",
    "水元小学校 &amp;",
]
# It opens each popup and tooltip, switches a layer off, and writes what it saw into the page.
PROBE = """<script>
const map = window[document.querySelector(".folium-map").id];
const seen = { popups: [], tooltips: [], outside: 0 };
const shapes = () => Object.values(map._layers).filter((layer) => layer.feature);
for (const shape of shapes()) {
  if (shape.getLatLng && !map.getBounds().contains(shape.getLatLng())) seen.outside++;
}
for (const shape of shapes()) {
  const rows = shape.openPopup().getPopup().getElement().querySelectorAll("tr");
  seen.popups.push(Object.fromEntries([...rows].map((r) => [...r.cells].map((c) => c.innerText))));
  const tooltip = shape.openTooltip().getTooltip();
  if (tooltip) seen.tooltips.push(tooltip.getElement().innerText);
}
const boxes = [...document.querySelectorAll(".leaflet-control-layers-overlays label")];
seen.layers = boxes.map((box) => box.textContent.trim());
seen.notes = [...document.querySelectorAll(".notes p")].map((note) => note.textContent);
seen.credit = document.querySelector(".leaflet-control-attribution").textContent;
seen.tiles = Object.values(map._layers).flatMap((layer) => layer._url ?? []);
boxes.at(-1).querySelector("input").click();
seen.hidden = seen.popups.length - shapes().length;
setTimeout(() => {
  const canvas = document.querySelector("canvas");
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  seen.painted = pixels.some((value) => value);
  seen.ran = "ran" in window;
  document.body.appendChild(document.createElement("pre")).textContent = JSON.stringify(seen);
}, 500);
</script>"""


@pytest.fixture
def browse(tmp_path):
    """Opens a page with a local Leaflet and no tiles. The browser can resolve no host."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium and LEAFLET.is_dir()):
        pytest.skip("This needs Chromium, and `make leaflet`")

    def look(path):
        page = path.read_text(encoding="utf-8")
        page = re.sub(r'https://[^"]*/leaflet@[^"]*/dist', LEAFLET.as_uri(), page)
        page = re.sub(r'https://[^"]*/maplibre-gl[^"]*', "absent", page)
        assert not re.findall(r'<(?:script|link)[^>]*"https?:', page)
        (copy := tmp_path / "probed.html").write_text(page + PROBE, encoding="utf-8")
        flags = [
            *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
            *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
            *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"),
            *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        ]
        command = [chromium, *flags, "--virtual-time-budget=3000", "--dump-dom", copy.as_uri()]
        shown = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout
        return json.loads(html.unescape(re.search("<pre>(.*)</pre>", shown.decode())[1]))

    return look


@pytest.fixture
def town():
    """Only the first shelter has a station near it, and relays can reach only the second."""
    places = [(0, 100), (900, 0), (5000, 0), (5000, 2000), (0, 5000)]
    return {
        "crs": "+proj=aeqd +lat_0=37 +lon_0=137 +units=m",
        "notes": NAMES,
        "shelters": [
            {"at": at, "people": 9, "name": name} for at, name in zip(places, NAMES, strict=True)
        ],
        "stations": [(0, 0), (5000, 100), (5000, 1900)],
        "budget": 4,
        "redraw": {"availability": [[1, 0]]},  # the east fails
    }


def test_a_browser_shows_the_plan_without_tiles_and_names_as_text(browse, town, tmp_path):
    run("recovery", "greedy", instance=town, out=tmp_path / "plan.html")
    seen = browse(tmp_path / "plan.html")
    assert seen["layers"] == [
        "Shelters never cut off (1)",
        "Shelters reconnected (1)",
        "Shelters still cut off (3)",
        "Stations (1)",
        "Failed stations (2)",
        "Relays (4)",
        "Links (6)",
    ]
    assert sorted(own["name"] for own in seen["popups"] if "name" in own) == sorted(NAMES)
    assert sorted(seen["tooltips"]) == sorted(NAMES)
    assert seen["notes"] == NAMES
    assert (seen["ran"], seen["painted"], seen["outside"], seen["hidden"]) == (False, True, 0, 6)


def test_a_browser_shows_the_credits_of_the_data_and_of_other_tiles(browse, tmp_path):
    played, problem = run("dispatch", "stay", preset="noto"), dispatch_v0.PROBLEM
    instance, plan = problem.read_instance(played["instance"]), problem.plan(**played["plan"])
    tiles = "http://tiles.invalid/{z}/{x}/{y}.png"
    write_text(tmp_path / "plan.html", web_page(problem, instance, plan, tiles))
    seen = browse(tmp_path / "plan.html")
    assert (seen["layers"][0], seen["tiles"]) == ("Street map", [tiles])
    assert "GeoNames, CC BY 4.0" in seen["credit"]
    assert "Map: tiles.invalid" in seen["credit"]


def test_the_street_map_is_one_that_needs_no_referer_unless_another_is_named():
    assert find_tiles(None)["style"].startswith("https://tiles.openfreemap.org/")
    assert "OpenStreetMap" in find_tiles(None)["credit"]
    assert find_tiles("none") == {}
    assert "opentopomap.org/{z}/{x}/{y}" in find_tiles("OpenTopoMap")["url"]
    for name in ("Nowhere", "MapBox"):  # the second needs a key
        with pytest.raises(InputError, match="no provider that works without a key"):
            find_tiles(name)


def test_every_export_carries_the_credit_of_its_data(town, tmp_path):
    credit = "Towns and populations: GeoNames, CC BY 4.0."
    played = run("dispatch", "stay", preset="noto", out=tmp_path / "plan.geojson")
    assert json.loads((tmp_path / "plan.geojson").read_bytes())["attribution"] == credit
    assert credit in [text.get_text() for text in played.plot().texts]
    town["notes"] = ["5 rows were read.", "Credit: the town hall."]
    _title, shown = run("recovery", "greedy", instance=town).plot().texts
    assert shown.get_text() == "Credit: the town hall."


@pytest.mark.filterwarnings("error")  # as Matplotlib warns of each box that it draws
@pytest.mark.parametrize("has_fonts", [False, True])
def test_a_name_is_never_drawn_as_boxes(town, has_fonts, monkeypatch):
    # Matplotlib brings a font with Mathematical Script letters, which neither of ours has.
    system = [findfont("STIXGeneral")] if has_fonts else []
    monkeypatch.setattr(maps, "findSystemFonts", lambda: system)
    monkeypatch.setattr(maps, "_fonts", cache(maps._Fonts))
    names = ["โรงเรียน 2", "Reconnected, so not named", "\U0001d49c", "水元", "विद्यालय"]
    for shelter, name in zip(town["shelters"], names, strict=True):
        shelter["name"] = name
    shown = {text.get_text() for text in drawn(run("recovery", "greedy", instance=town)).texts}
    script = names[2] if has_fonts else "[Mathematical]"
    assert shown == {"[Thai] 2", "[Devanagari]", script, "水元"}


def features_of(path):
    content = re.search(r"JSON\.parse\((.*)\)\);", path.read_text(encoding="utf-8"))[1]
    assert not set(content) & set("<>")
    return json.loads(json.loads(content))["features"]


def test_a_saved_episode_draws_the_same_map_with_its_failed_stations(town, tmp_path):
    played = run(
        "recovery", "greedy", instance=town, out=[tmp_path / "a.json", tmp_path / "a.html"]
    )
    assert played["failed_stations"] == [[5000, 100], [5000, 1900]]
    assert audit(tmp_path / "a.json", out=[tmp_path / "b.html", tmp_path / "b.geojson"]).passed
    features = features_of(tmp_path / "b.html")
    assert features == features_of(tmp_path / "a.html")
    plain = [{key: value for key, value in own.items() if key != "style"} for own in features]
    assert plain == json.loads((tmp_path / "b.geojson").read_bytes())["features"]
    assert "Failed station" in [text.get_text() for text in played.plot().legends[0].get_texts()]


def test_dispatch_marks_breakdowns_and_places_never_served(tmp_path):
    instance = run("dispatch", "stay", preset="noto")["instance"] | {"breakdowns": [0, 5, 40]}
    played = run("dispatch", "stay", instance=instance, out=tmp_path / "plan.html")
    layers = [own["style"]["layer"] for own in features_of(tmp_path / "plan.html")]
    # Of 11 towns, three have a station, and one of those is out from the start.
    assert (layers.count("Never served"), layers.count("Broken down here")) == (9, 2)
    marks = [line for line in played.plot().axes[0].lines if line.get_marker() == "s"]
    assert [len(line.get_xdata()) for line in marks] == [9]


def test_a_page_is_refused_at_once_without_a_map_or_folium(tmp_path, monkeypatch):
    def policy(_):
        pytest.fail("the episode was played")

    with pytest.raises(InputError, match='no "crs"'):
        run("dispatch", policy, out=tmp_path / "plan.html")
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(InputError, match="'maps' extra"):
        run("dispatch", policy, preset="noto", out=tmp_path / "plan.html")


def drawn(played):
    FigureCanvasAgg(figure := played.plot()).draw()
    return figure.axes[0]


def test_names_and_the_scale_bar_hide_no_relay(town):
    town["shelters"] = [{"at": (0, 0), "people": 9, "name": "A shelter with a long name"}]
    town["shelters"] += [{"at": (x, -900), "people": 0} for x in (-2000, 2000)]
    town |= {"stations": [(2000, 100)], "budget": 30, "redraw": None}
    played = run("recovery", "greedy", instance=town)
    axes = drawn(played)
    relays, (name,) = axes.transData.transform(played["plan"]["relays"]), axes.texts
    assert name.get_visible()
    assert not name.get_window_extent().count_contains(relays)
    assert not axes.artists[0].get_window_extent().overlaps(axes.bbox)


def test_a_still_of_dispatch_shows_every_trip():
    played = run("dispatch", "greedy", preset="noto", stations=1, budget=9999)
    axes, places = drawn(played), np.array(played["instance"]["communities"])
    (earlier,) = next(c for c in axes.collections if hasattr(c, "get_segments")).get_segments()
    (recent,) = (
        line.get_xydata()
        for line in axes.lines
        if line.get_linestyle() == "-" and len(line.get_xdata()) > 1
    )
    stops = [played["instance"]["stations"][0]["start"], *np.ravel(played["plan"]["served"])]
    np.testing.assert_array_equal([*earlier, *recent[1:]], places[stops])
