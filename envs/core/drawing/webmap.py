"""Writes a plan's features as a web page, over a street map."""

import json
import re
from importlib.resources import files
from typing import Any

from reliefzoo.envs.core.drawing.geojson import as_geojson, find_writer
from reliefzoo.envs.core.drawing.viewer import colour
from reliefzoo.envs.core.errors import InputError, missing_extra
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.schema import Instance, Plan

# OpenFreeMap needs no key and sets no limits. OpenStreetMap's own servers demand a Referer, which
# a page that is opened from disk cannot send.
_DEFAULT_STYLE = "https://tiles.openfreemap.org/styles/positron"
_DEFAULT_CREDIT = (
    '<a href="https://openfreemap.org">OpenFreeMap</a> '
    '<a href="https://www.openmaptiles.org/">© OpenMapTiles</a> '
    'Data from <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a>'
)
_NPM = "https://cdn.jsdelivr.net/npm"
_MAPLIBRE_JS = [
    ("maplibre", f"{_NPM}/maplibre-gl@5.24.0/dist/maplibre-gl.js"),
    ("maplibre_leaflet", f"{_NPM}/@maplibre/maplibre-gl-leaflet@0.1.4/leaflet-maplibre-gl.js"),
]
_MAPLIBRE_CSS = [("maplibre_css", f"{_NPM}/maplibre-gl@5.24.0/dist/maplibre-gl.css")]
_GREY = "#777777"
# These could end the script, or start one of the templates that folium expands again and again.
_ESCAPES = {ord(character): f"\\u{ord(character):04x}" for character in "<>&{}"}


def require_folium() -> Any:
    try:
        import folium
    except ImportError:
        raise missing_extra("maps", "An .html map") from None
    return folium


def find_tiles(tiles: str | None) -> dict[str, Any]:
    """The street map for the page's script: a MapLibre `style`, raster tiles at a `url`, or none.

    `tiles` is "none", the address of a style or of {z}/{x}/{y} tiles, or a provider's name in
    xyzservices, such as "OpenTopoMap".
    """
    require_folium()
    from xyzservices import providers  # type: ignore[import-untyped]  # folium brings it

    if tiles is None:
        return {"style": _DEFAULT_STYLE, "credit": _DEFAULT_CREDIT}
    if tiles == "none":
        return {}
    if address := re.match(r"https?://([\w.:{}-]+)/", tiles):
        if "{z}" in tiles:
            return {"url": tiles, "credit": f"Map: {address[1]}"}
        return {"style": tiles}  # which holds its own credit
    try:
        provider = providers.query_name(tiles)
        url = provider.build_url(fill_subdomain=False)
    except ValueError:  # also for one that needs a key
        raise InputError(
            f"tiles is {tiles!r}, which is no provider that works without a key. Give a name such "
            'as OpenTopoMap, an address with {z}/{x}/{y} and any key in it, or "none".'
        ) from None
    return {"url": url, "credit": provider.html_attribution, "zoom": provider.get("max_zoom", 18)}


def web_page(problem: Problem, instance: Instance, plan: Plan, tiles: str | None = None) -> str:
    folium, streets = require_folium(), find_tiles(tiles)
    features = list(find_writer(problem, instance)(instance, plan))
    shapes = as_geojson(features, instance)["features"]
    for shape, feature in zip(shapes, features, strict=True):
        style = feature.style
        shape["style"] = style._asdict() | {
            "colour": _GREY if style.colour is None else colour(style.colour)
        }
    content = {
        "title": f"A plan for {problem.name}",
        "notes": instance.notes,
        "credit": instance.credit,
        "streets": streets,
        "features": shapes,
    }

    page = folium.Map(
        tiles=None, control_scale=True, prefer_canvas=True, zoom_snap=0.25, min_zoom=1, max_zoom=19
    )
    # Of all that folium would fetch, this page needs only Leaflet.
    page.default_js = [link for link in page.default_js if link[0] == "leaflet"]
    page.default_css = [link for link in page.default_css if link[0] == "leaflet_css"]
    if "style" in streets:
        page.default_js += _MAPLIBRE_JS
        page.default_css += _MAPLIBRE_CSS
    layers = folium.MacroElement()
    layers._template = folium.template.Template(
        files(__package__).joinpath("webmap.html").read_text(encoding="utf-8")
    )
    layers.content = json.dumps(json.dumps(content, separators=(",", ":"))).translate(_ESCAPES)
    page.add_child(layers)
    return str(page.get_root().render())
