"""Steiner locations, links and the audit, against NetworkX and answers derived by hand."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.envs.recovery.geometry import MOST_PER_SHELTER, steiner_locations
from reliefzoo.envs.recovery.links import find_links
from reliefzoo.envs.recovery_v0 import PROBLEM, Plan
from reliefzoo.evaluation.recovery.audit import audit


def locations(*shelters):
    return sorted(steiner_locations(np.array(shelters, dtype=float), 100.0).round(6).tolist())


def test_case_one_is_where_the_circles_cross():
    assert locations((0, 0), (160, 0)) == [[80, -60], [80, 60]]
    assert locations((0, 0), (0, 200)) == [[0, 100]]
    assert locations((0, 0), (100, 0)) == locations((0, 0), (200.01, 0)) == []


def test_case_two_goes_from_the_third_shelter_towards_the_longest_side():
    # The third is 80 m above the longest side, and 100 m straight down from it is (90, -20).
    assert locations((0, 0), (90, 80), (180, 0)) == [[90, -20]]


def test_case_three_is_the_centroid():
    assert locations((0, 0), (150, 0), (75, 120)) == [[75, 40]]
    assert locations((0, 0), (120, 0), (0, 120), (120, 120)) == [[60, 60]]


@given(st.integers(0, 10**6))
def test_clusters_are_the_maximal_cliques(seed):
    shelters = np.random.default_rng(seed).uniform(-400, 400, (40, 2))
    pairs = combinations(range(len(shelters)), 2)
    disks = nx.Graph(pair for pair in pairs if 100 < math.dist(*shelters[list(pair)]) <= 200)
    expected = [locations(*shelters[clique]) for clique in nx.find_cliques(disks)]
    np.testing.assert_allclose(
        locations(*shelters), sorted(place for each in expected for place in each), atol=1e-5
    )


def test_a_crowd_with_exponentially_many_clusters_is_capped():
    corners = [(90 * math.cos(turn), 90 * math.sin(turn)) for turn in np.arange(5) * math.tau / 5]
    assert 0 < len(locations(*corners * 40)) <= 200 * MOST_PER_SHELTER  # of 40 ** 5


@given(seed=st.integers(0, 10**6), lattice=st.sampled_from([1e-3, 100.0]))
def test_links_and_the_audit_find_the_shortest_paths(make, seed, lattice):
    rng = np.random.default_rng(seed)
    places = (np.round(rng.uniform(-500, 500, (122, 2)) / lattice) * lattice).tolist()
    instance = make([(x, y, 1) for x, y in places[:40]], places[120:], station_range=200)
    plan = Plan(relays=places[40:120])
    graph = nx.empty_graph(122)
    for one, other in combinations(range(122), 2):
        if math.dist(places[one], places[other]) <= (200 if other >= 120 else 100) + 1e-6:
            graph.add_edge(one, other)
    hops = nx.multi_source_dijkstra_path_length(graph, {120, 121})

    links = find_links(instance, plan)
    assert links.hops.tolist() == [hops.get(node, -1) for node in range(122)]
    for node, uplink in links.pairs.tolist():
        assert graph.has_edge(node, uplink)
        assert hops[uplink] == hops[node] - 1
    assert audit(instance, plan).metrics["max_hops"] == max(hops.get(s, 0) for s in range(40))


def test_the_audit_names_a_broken_budget(make):
    found = audit(make([(600, 0, 1)], budget=1), Plan(relays=[(500, 0), (9000, 0)]))
    assert found.violations == ["budget: the plan places 2 relays, past the budget of 1."]


@pytest.mark.parametrize(("excess", "ratio"), [(0, 1), (9e-7, 1), (2e-6, 0)])
def test_the_audit_allows_a_micrometre(make, excess, ratio):
    for relay, shelter in ((500 + excess, 600), (500, 600 + excess)):
        found = audit(make([(shelter, 0, 1)]), Plan(relays=[(relay, 0)]))
        assert found.metrics["population_ratio"] == ratio


def test_equation_4_as_printed_connects_nobody(make):
    # It gives 700 m from a station ceil((700 - 500) / 100) - 1 = 1 relay.
    for x in range(0, 700, 50):
        assert audit(make([(700, 0, 1)]), Plan(relays=[(x, 0)])).metrics["population_ratio"] == 0


def test_the_viewer_shows_the_plan_as_it_grows(make):
    viewer = PROBLEM.make_viewer(
        make([(600, 0, 1), (0, 600, 3)]), Plan(relays=[(500, 0), (0, 500)])
    )
    headings = [viewer.text(frame).splitlines()[0] for frame in range(viewer.last_frame + 1)]
    assert [heading.split()[-1] for heading in headings] == ["0.0%", "25.0%", "100.0%"]


def test_the_viewer_leaves_out_a_far_island_and_says_so(make):
    from matplotlib.figure import Figure

    city = [(600 + 10 * index, 0, 1) for index in range(40)]
    figure = Figure()
    PROBLEM.make_viewer(make([*city, (1e6, 0, 1)]), Plan(relays=[])).draw(figure, 0)
    assert figure.axes[0].get_xlim()[1] < 2000
    assert "beyond this map: 1" in figure.axes[0].get_xlabel()
