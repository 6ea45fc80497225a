"""Writes what lies on a plane as GeoJSON, by RFC 7946."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, islice, pairwise
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.crs import is_projected, to_degrees
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.schema import Instance, Plan

_DECIMALS = 8  # a millimetre


class Style(NamedTuple):
    """How a web page shows a feature."""

    layer: str
    colour: int | None
    """Its place in the pictures' palette. None is grey."""
    radius: float = 0.0
    """In pixels. A line has none."""
    hollow: bool = False


class Feature(NamedTuple):
    points: Sequence[Sequence[float]]
    """On the instance's plane: one for a point, more for a line."""
    properties: dict[str, Any]
    style: Style


def point(kind: str, at: Sequence[float], style: Style, **properties: Any) -> Feature:
    return Feature([at], {"kind": kind, **properties}, style)


def line(
    kind: str, through: Iterable[Sequence[float]], style: Style, **properties: Any
) -> list[Feature]:
    """The line, or nothing if it never leaves its first point."""
    points = [at for at, _ in groupby(through)]
    return [Feature(points, {"kind": kind, **properties}, style)] if len(points) > 1 else []


def find_writer(problem: Problem, instance: Instance) -> Callable[[Any, Any], Iterable[Feature]]:
    """The problem's `features` function, if this instance can be written at all."""
    if problem.geojson is None:
        raise InputError(
            f"{problem.name} has no GeoJSON output and no .html map. Write .json, .png or .gif."
        )
    if instance.crs is None:
        raise InputError(
            'GeoJSON and .html need a real map, and this instance has no "crs". Make one with '
            "`reliefzoo import` and pass it as --instance, or write .json, .png or .gif."
        )
    if not is_projected(instance.crs):
        raise InputError('The instance\'s "crs" must be a plane, not longitude and latitude.')
    writer: Callable[[Any, Any], Iterable[Feature]] = resolve_name(problem.geojson)
    return writer


def feature_collection(problem: Problem, instance: Instance, plan: Plan) -> dict[str, Any]:
    return as_geojson(list(find_writer(problem, instance)(instance, plan)), instance)


def as_geojson(features: Sequence[Feature], instance: Instance) -> dict[str, Any]:
    points = np.array([at for feature in features for at in feature.points]).reshape(-1, 2)
    degrees = to_degrees(points, str(instance.crs)).round(_DECIMALS)
    if not np.isfinite(degrees).all():
        raise InputError('Some places lie outside the instance\'s "crs". Check its unit of length.')
    positions = iter(degrees.tolist())
    return {
        "type": "FeatureCollection",
        **({"attribution": instance.credit} if instance.credit else {}),
        "features": [
            {
                "type": "Feature",
                "geometry": _geometry(list(islice(positions, len(feature.points)))),
                "properties": feature.properties,
            }
            for feature in features
        ],
    }


def _geometry(positions: list[list[float]]) -> dict[str, Any]:
    if len(positions) == 1:
        return {"type": "Point", "coordinates": positions[0]}
    parts = [[positions[0]]]
    for (lon, lat), after in pairwise(positions):
        if abs(after[0] - lon) > 180:  # section 3.1.9: cut at the antimeridian
            edge = math.copysign(180.0, lon)
            share = (edge - lon) / ((after[0] + 2 * edge - lon) or 1.0)
            crossing = round(lat + share * (after[1] - lat), _DECIMALS)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append(after)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
