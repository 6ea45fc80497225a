import networkx as nx
import numpy as np
import pytest
from pyproj import Transformer

from reliefzoo.envs import InputError
from reliefzoo.evaluation import run

TOWNS = "name,population,lat,lon\nA,100,37.0,137.0\nB,300,37.0,137.1\nC,600,37.1,137.1\n"
NODES = {"a": (137.0, 37.0), "b": (137.1, 37.0), "c": (137.1, 37.1), "i": (137.5, 37.5)}
# Two roads join a and b, and the one from c to a is one way.
ROADS = [("a", "b", 12e3), ("a", "b", 10e3), ("b", "a", 10e3), ("b", "c", 15e3), ("c", "b", 15e3)]
ROADS += [("c", "a", 16e3)]


@pytest.fixture
def towns(save, load, tmp_path):
    def read(
        content=TOWNS, nodes=NODES, roads=ROADS, kind=nx.MultiDiGraph, crs="epsg:4326", **flags
    ):
        graph = kind(crs=crs)  # OSMnx writes every value as text
        graph.add_nodes_from((n, {"x": str(x), "y": str(y)}) for n, (x, y) in nodes.items())
        graph.add_edges_from((one, other, {"length": str(m)}) for one, other, m in roads)
        nx.write_graphml(graph, path := tmp_path / "roads.graphml")
        return load("dispatch", communities=save(content), roads=path, **flags)

    return read


def test_distances_are_shortest_paths_that_heed_one_way_roads(towns):
    found = towns()
    assert found.distances == [[0, 10, 25], [10, 0, 15], [16, 15, 0]]
    assert towns(kind=nx.MultiGraph).distances[0] == [0, 10, 16]
    episode = run("dispatch", "random", instance=found)
    travelled = 0
    for index, station in enumerate(found.stations):
        served = [slot[index] for slot in episode["plan"]["served"]]
        stops = [station.start, *(at for at in served if at is not None)]
        travelled += np.array(found.distances)[stops[:-1], stops[1:]].sum()
    assert episode["metrics"]["distance"] == pytest.approx(travelled)
    assert travelled > 0


@pytest.mark.parametrize("place", ["37.5,137.5", "36.5,136.5"], ids=["own node", "no node"])
def test_a_community_that_no_road_reaches_is_named(towns, place):
    content = TOWNS.replace("\nB", f"\n舳倉島,50,{place}\nB")
    found = towns(content)
    assert (found.names, found.redraw.people) == (["A", "B", "C"], [100, 300, 600])
    assert "('舳倉島'): line 3" in found.notes[-1]
    with pytest.raises(InputError, match=r"no road.*舳倉島"):
        towns(content, strict=True)


def test_the_way_to_the_nearest_junction_counts(towns):
    found = towns(TOWNS.replace("A,100,37.0", "A,100,36.98"))  # 0.02 degrees are 2.22 km
    assert found.distances[0][1] == pytest.approx(12.22, abs=0.005)
    assert "within 1 km of line 2" in found.notes[0]


def test_a_one_way_stub_gives_way_to_the_junction_beside_it(towns):
    found = towns(
        TOWNS.replace("A,100,37.0", "A,100,36.999"),
        {**NODES, "stub": (137.0, 36.999)},
        [*ROADS, ("a", "stub", 111)],
    )
    assert found.distances[0][1] == pytest.approx(10.111, abs=0.001)


@pytest.mark.parametrize(
    "crs",
    [
        "{'init': 'epsg:4326'}",
        "{u'init': u'epsg:4326', u'no_defs': True}",
        "+init=epsg:4326",
        "{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'zone': 53, 'units': 'm'}",
        "+proj=utm +zone=53 +ellps=WGS84 +datum=WGS84 +units=m +no_defs",
    ],
)
def test_old_osmnx_names_its_system_in_other_ways(towns, crs):
    forward = Transformer.from_crs(4326, 32653 if "utm" in crs else 4326, always_xy=True).transform
    found = towns(nodes={name: forward(*at) for name, at in NODES.items()}, crs=crs)
    assert found.distances == [[0, 10, 25], [10, 0, 15], [16, 15, 0]]


def test_parallel_roads_may_share_an_id(towns, tmp_path, load):
    towns(roads=[*ROADS, ("a", "b", 30e3)])
    path = tmp_path / "roads.graphml"
    path.write_text(path.read_text().replace('id="1"', 'id="0"').replace('id="2"', 'id="0"'))
    assert load("dispatch", communities=tmp_path / "list.csv", roads=path).distances[0][1] == 10


def test_a_bad_length_is_named(towns):
    with pytest.raises(InputError, match="from 'a' to 'i' has the length '-5'"):
        towns(roads=[*ROADS, ("a", "i", -5)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOWNS, "not a readable GraphML"),
        ("<osm/>", "not a readable GraphML"),
        ("<a>" * 99, "levels of nesting"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    ],
)
def test_other_files_are_refused_as_roads(save, load, content, message):
    with pytest.raises(InputError, match=message):
        load("dispatch", communities=save(TOWNS), roads=save(content, "roads.graphml"))
