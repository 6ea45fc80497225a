"""Shortest road distances, from GraphML as OSMnx saves it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.core.crs import to_degrees
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.plane import Plane
from reliefzoo.envs.importing.text import as_floats, quote, tidy

MAX_ACCESS = 5.0  # km from a place to its junction
# A network cut from a larger one has one-way stubs. A through junction this much further will do.
_DETOUR = 0.2  # km


class Roads(NamedTuple):
    graph: csr_array
    """The km of the shortest road from each junction to each of its neighbours."""
    junctions: Floats
    unmeasured: int
    """Roads that had no length, and count as straight."""


def read_roads(path: Path, plane: Plane, given_crs: str | None) -> Roads:
    source, remedy = tidy(path.name), "Save the network with osmnx.save_graphml"
    root = limits.parse_xml(limits.read_content(path), source, "GraphML file")
    keys = {key.get("id"): key.get("attr.name", "") for key in root.iter("key")}

    def frame(tag: str, *fields: str) -> pd.DataFrame:
        rows = [
            {keys.get(d.get("key")): d.text for d in e.findall("data")} | e.attrib
            for e in root.iter(tag)
        ]
        return pd.DataFrame(rows, columns=[*fields], dtype=object).fillna("")

    graph, nodes = frame("graph", "crs", "edgedefault"), frame("node", "id", "x", "y", "lon", "lat")
    edges, ids = frame("edge", "source", "target", "length"), pd.Index(nodes["id"])
    if (
        graph.empty
        or edges.empty
        or not ids.is_unique
        or not edges[["source", "target"]].isin([*ids]).all(axis=None)
    ):
        raise limits.damaged(source, "GraphML file", "it lacks roads or their junctions")
    places = nodes[["x", "y"]].apply(as_floats).to_numpy()
    if (np.abs(places) > (180, 90)).any() or np.isnan(places).all():
        if crs := _as_definition(graph["crs"][0]) or given_crs:
            places = to_degrees(places, crs)
        places = np.where(np.abs(places) <= 180, places, nodes[["lon", "lat"]].apply(as_floats))
    if not (usable := (np.abs(places) <= (180, 90)).all(axis=1)).all():
        raise InputError(
            f"{source}: node {quote(ids[usable.argmin()])} has no longitude x and latitude y. "
            f"{remedy}, or name its system with --crs."
        )
    junctions = plane.project(places)
    tails, heads = ids.get_indexer(edges["source"]), ids.get_indexer(edges["target"])
    straight, unmeasured = np.hypot(*(junctions[tails] - junctions[heads]).T), edges["length"] == ""
    lengths = np.where(unmeasured, straight, as_floats(edges["length"]) / 1000)
    if not (usable := (lengths >= 0) & (lengths < np.inf)).all():
        tail, head, length = map(quote, edges.iloc[int(usable.argmin())])
        raise InputError(
            f"{source}: the road from {tail} to {head} has the length {length}. {remedy}."
        )
    if graph["edgedefault"][0] != "directed":
        tails, heads, lengths = np.r_[tails, heads], np.r_[heads, tails], np.r_[lengths, lengths]
    shortest = pd.Series(lengths).groupby([tails, heads]).min().reset_index().to_numpy().T
    matrix = csr_array((shortest[2], tuple(shortest[:2].astype(np.int32))), (len(ids), len(ids)))
    return Roads(matrix, junctions, int(unmeasured.sum()))


def _as_definition(crs: str) -> str:
    """Old OSMnx wrote +init=epsg:32653, or a Python dict such as {'proj': 'utm', 'zone': 53}."""
    if code := re.search(r"init\W+u?'?(\w+:\d+)", crs):
        return code[1]
    parts = re.findall(r"'(\w+)': u?'?([-\w.]+)", crs)
    return " ".join(f"+{key}={value}" for key, value in parts if value != "False") or crs


def route(roads: Roads, places: Floats) -> tuple[Flags, Floats, Floats]:
    """Which places the roads reach, their straight ways to a junction, and their distances.

    Only the part of the network counts in which most of the places can reach each other.
    """
    gaps, nearest = map(np.asarray, KDTree(roads.junctions).query(places))
    count, parts = connected_components(roads.graph, connection="strong")
    sizes = np.bincount(parts)
    served = np.bincount(parts[nearest[gaps <= MAX_ACCESS]], minlength=count)
    through = np.flatnonzero(parts == np.lexsort((sizes, served, sizes > 1))[-1])
    access, chosen = map(np.asarray, KDTree(roads.junctions[through]).query(places))
    reached = (access <= MAX_ACCESS) & (access - gaps <= _DETOUR)

    access, nodes = access[reached], through[chosen[reached]]
    paths = np.array([dijkstra(roads.graph, indices=node)[nodes] for node in nodes])
    distances = paths.reshape(len(nodes), len(nodes)) + access[:, None] + access
    np.fill_diagonal(distances, 0.0)
    return reached, access, distances
