"""Shortest road distances, from GraphML as OSMnx saves it."""

import ast
import io
import math
import re
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.core.crs import to_degrees
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits, markup
from reliefzoo.envs.importing.plane import Plane
from reliefzoo.envs.importing.text import quote, tidy

MAX_ACCESS = 5_000.0  # metres from a place to its junction
# A network cut from a larger one has one-way stubs. A through junction this much further will do.
_DETOUR = 200.0


class Roads(NamedTuple):
    """Lengths are in the plane's unit."""

    graph: Any
    """Directed, with nodes numbered from 0, and the shortest "length" between two."""
    junctions: Floats
    metres_per_unit: float
    unmeasured: int
    """Roads that had no length, and count as straight."""


class Routes(NamedTuple):
    reached: Flags
    access: Floats
    """Per reached place: the straight way to its junction."""
    distances: Floats
    """Between the reached places, with both ways to the junctions."""


class _OwnKey(str):
    """Old files give parallel roads one id, by which NetworkX would keep only the last."""

    __eq__, __hash__ = object.__eq__, object.__hash__


def read_roads(path: Path, plane: Plane, crs: str | None) -> Roads:
    source = tidy(path.name)
    content = limits.read_content(path)
    try:
        markup.walk(content, source)  # before NetworkX builds the whole document
        with warnings.catch_warnings(action="ignore"):
            network = nx.read_graphml(
                io.BytesIO(content), edge_key_type=_OwnKey, force_multigraph=True
            )
    except InputError:
        raise
    except (
        expat.ExpatError,
        ParseError,
        nx.NetworkXError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise limits.damaged(source, "GraphML file", error) from None
    if not network.number_of_edges():
        raise InputError(f"{source} has no roads. Save the network with osmnx.save_graphml.")
    junctions = plane.project(_places(network, source, crs))

    numbers = {node: number for number, node in enumerate(network)}
    graph: Any = nx.DiGraph()
    graph.add_nodes_from(numbers.values())
    unmeasured = 0
    for tail, head, road in network.edges(data=True):
        ends = numbers[tail], numbers[head]
        if "length" not in road:
            unmeasured += 1
            length = math.dist(junctions[ends[0]], junctions[ends[1]])
        elif not 0 <= (length := _number(road["length"]) / plane.metres_per_unit) < math.inf:
            raise InputError(
                f"{source}: the road from {quote(tail)} to {quote(head)} has the length "
                f"{quote(road['length'])}. Give metres."
            )
        for one, other in [ends] if network.is_directed() else [ends, ends[::-1]]:
            if not graph.has_edge(one, other) or length < graph[one][other]["length"]:
                graph.add_edge(one, other, length=length)
    return Roads(graph, junctions, plane.metres_per_unit, unmeasured)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _as_definition(crs: str) -> str:
    """Old OSMnx wrote a Python dict, such as {'init': 'epsg:4326'}, or +init=epsg:4326."""
    if crs.startswith("{") and len(crs) < 500 and '"type"' not in crs:
        with suppress(ValueError, SyntaxError, TypeError, AttributeError):
            parts = ast.literal_eval(crs).items()
            crs = " ".join(
                f"+{k}" if v is True else f"+{k}={v}" for k, v in parts if v is not False
            )
    code = re.search(r"\+init=(\w+:\d+)", crs)
    return code[1] if code else crs


def _places(network: Any, source: str, given_crs: str | None) -> Floats:
    def read(x: str, y: str) -> Floats:
        return np.array([(_number(n.get(x)), _number(n.get(y))) for n in network.nodes.values()])

    places, degrees = read("x", "y"), read("lon", "lat")
    crs = _as_definition(str(network.graph.get("crs") or ""))
    if np.isnan(places).all():
        places = read("xcoord", "ycoord")  # as saved for Gephi
    if not (np.abs(places) <= (180, 90)).all() and not crs:
        crs = given_crs or ""
    if np.isfinite(degrees).all() and not (crs and np.isfinite(places).all()):
        places = places if (np.abs(places) <= (180, 90)).all() else degrees
    elif crs:
        places = to_degrees(places, crs)
    if not (usable := (np.abs(places) <= (180, 90)).all(axis=1)).all():
        raise InputError(
            f"{source}: node {quote(list(network)[usable.argmin()])} has no longitude x and "
            "latitude y. Save the network with osmnx.save_graphml, or name its system with --crs."
        )
    return places


def route(roads: Roads, places: Floats) -> Routes:
    """Distances within the part of the network where most of the places can reach each other."""
    scale = roads.metres_per_unit
    gaps, nearest = map(np.asarray, KDTree(roads.junctions).query(places))
    parts = list(nx.strongly_connected_components(roads.graph))
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    served = Counter(part_of[node] for node in nearest[gaps * scale <= MAX_ACCESS].tolist())
    main = max(range(len(parts)), key=lambda n: (len(parts[n]) > 1, served[n], len(parts[n])))
    through = np.array(sorted(parts[main]))
    access, chosen = map(np.asarray, KDTree(roads.junctions[through]).query(places))
    reached = (access * scale <= MAX_ACCESS) & ((access - gaps) * scale <= _DETOUR)

    access, nodes = access[reached], through[chosen[reached]].tolist()
    rows = {}
    for start in set(nodes):
        lengths = nx.single_source_dijkstra_path_length(roads.graph, start, weight="length")
        rows[start] = np.array([lengths[node] for node in nodes])
    distances = np.array([rows[node] for node in nodes]).reshape(len(nodes), len(nodes))
    distances = distances + access[:, None] + access
    np.fill_diagonal(distances, 0.0)
    return Routes(reached, access, distances)
