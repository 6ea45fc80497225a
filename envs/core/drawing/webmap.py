"""Writes a plan's features as a web page, over a street map."""

import json
from importlib.resources import files
from typing import Any

from reliefzoo.envs.core.drawing.geojson import as_geojson, find_writer
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.core.errors import missing_extra
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.schema import Instance, Plan

_GREY = "#777777"
# These could end the script, or start one of the templates that folium expands again and again.
_ESCAPES = {ord(character): f"\\u{ord(character):04x}" for character in "<>&{}"}


def require_folium() -> Any:
    try:
        import folium
    except ImportError:
        raise missing_extra("maps", "An .html map") from None
    return folium


def web_page(problem: Problem, instance: Instance, plan: Plan) -> str:
    folium = require_folium()
    features = list(find_writer(problem, instance)(instance, plan))
    shapes = as_geojson(features, instance)["features"]
    for shape, feature in zip(shapes, features, strict=True):
        style = feature.style
        shape["style"] = style._asdict() | {
            "colour": _GREY if style.colour is None else colour(style.colour)
        }
    content = {"title": f"A plan for {problem.name}", "notes": instance.notes, "features": shapes}

    page = folium.Map(tiles=None, control_scale=True, prefer_canvas=True, zoom_snap=0.25)
    # Of all that folium would fetch, this page needs only Leaflet.
    page.default_js = [link for link in page.default_js if link[0] == "leaflet"]
    page.default_css = [link for link in page.default_css if link[0] == "leaflet_css"]
    streets = folium.TileLayer("OpenStreetMap", opacity=0.7).add_to(page)
    layers = folium.MacroElement()
    layers._template = folium.template.Template(
        files(__package__).joinpath("webmap.html").read_text(encoding="utf-8")
    )
    layers.streets = streets
    layers.content = json.dumps(json.dumps(content, separators=(",", ":"))).translate(_ESCAPES)
    page.add_child(layers)
    return str(page.get_root().render())
