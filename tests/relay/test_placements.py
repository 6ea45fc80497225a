"""The paper's constructions and placement algorithms, on one snapshot."""

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.baselines import relay
from reliefzoo.envs import InputError, relay_v0
from reliefzoo.evaluation.relay.audit import step_scores

SEEDS = st.integers(0, 2**32)


def scatter(seed, shape, responders):
    counts = np.random.default_rng(seed).multinomial(
        responders, [1 / math.prod(shape)] * math.prod(shape)
    )
    return counts.reshape(shape)


def test_the_regions_of_an_l_and_a_loner():
    # Circles of radius 0.79 meet across a side or a corner, and all three hold the point (1, 1).
    a, b, c, loner = (0, 0), (0, 1), (1, 0), (3, 1)
    regions = relay.shared_regions([[1, 1], [1, 0], [0, 0], [0, 1]])
    assert set(regions) == {(a,), (b,), (c,), (loner,), (a, b), (a, c), (b, c), (a, b, c)}
    assert relay.aggregate(regions) == [(a, b, c), (loner,)]


@given(SEEDS, st.floats(0.8, 3))
def test_regions_include_what_any_place_is_in_and_aggregate_to_the_largest(seed, radio_range):
    responders = scatter(seed, (5, 5), 9)
    busy, regions = np.argwhere(responders), relay.shared_regions(responders, radio_range)
    places = np.random.default_rng(seed).uniform(0, 5, (500, 1, 2))
    inside = np.linalg.norm(busy + 0.5 - places, axis=2) <= radio_range - 0.5**0.5
    assert {tuple(map(tuple, busy[row].tolist())) for row in inside if row.any()} <= set(regions)
    for region in regions:
        apart = np.linalg.norm(np.array(region) + 0.5 - relay.centroid(region, radio_range), axis=1)
        assert apart.max() <= radio_range - 0.5**0.5 + 1e-5
    largest = [one for one in regions if not any(set(one) < set(other) for other in regions)]
    assert relay.aggregate(regions) == largest


def test_centroids():
    assert relay.centroid([(2, 3)]) == (2.5, 3.5)
    assert relay.centroid([(2, 3), (3, 3)]) == pytest.approx((3, 3.5))
    assert relay.centroid([(2, 3), (2, 4), (3, 3), (3, 4)]) == pytest.approx((3, 4))
    # Circles of radius 1 about (0, 0), (1, 0) and (0, 1) share a region with the corners (0, 0),
    # (1/2, √3/2) and (√3/2, 1/2). A triangle's centroid is their mean.
    expected = 0.5 + (1 + 3**0.5) / 6
    found = relay.centroid([(0, 0), (1, 0), (0, 1)], 1 + 0.5**0.5)
    assert found == pytest.approx((expected, expected))


def test_greedy_can_miss_the_optimum():
    # The first relay takes the middle pair's 6, and the second one end's 2. The end pairs hold 10.
    responders = [[2], [3], [3], [2]]
    assert relay.gico(responders, relays=2).coverage == 0.8
    assert relay.ces(responders, relays=2).coverage == 1


def test_gica_stands_on_a_crowded_squares_centre():
    # 10 × 3.265 from the centre beats 10 × 2.328 from the edge, the only aggregated region.
    assert relay.gica([[10], [1]], relays=1).positions.tolist() == [[0.5, 0.5]]
    assert relay.gico([[10], [1]], relays=1).positions.tolist() == [[1, 0.5]]


@pytest.mark.parametrize(("radio_range", "capacity"), [(1, 3), (1.5, 4), (1.5, 9), (2, 5), (3, 7)])
def test_optimal_equals_brute_force_for_two_relays(radio_range, capacity):
    points = [(x / 2, y / 2) for x in range(9) for y in range(7)]
    pairs = relay_v0.Plan(positions=list(combinations_with_replacement(points, 2)))
    responders = scatter(capacity, (4, 3), 16).tolist()
    step, team = {"intensity": responders, "responders": responders}, (capacity, radio_range)
    instance = relay_v0.Instance(
        range=radio_range,
        capacity=capacity,
        speed=None,
        relays=points[:2],
        steps=[step] * len(pairs.positions),
    )
    best = {name: max(scores) for name, scores in step_scores(instance, pairs).items()}
    assert relay.optimal(responders, 2, *team).coverage == best["coverage"]
    assert relay.ces(responders, 2, *team).coverage == best["coverage"]
    fastest = relay.optimal(responders, 2, *team, objective="throughput")
    assert fastest.throughput_mbps == pytest.approx(best["throughput_mbps"])
    assert fastest.optimal


@given(SEEDS, st.integers(1, 7), st.integers(1, 12), st.sampled_from([1, 1.2, 1.5, 1.8, 2.5]))
def test_ces_and_optimal_agree_and_no_greedy_beats_them(seed, relays, capacity, radio_range):
    case = scatter(seed, (7, 7), 35), relays, capacity, radio_range
    searched, solved = relay.ces(*case), relay.optimal(*case)
    assert searched.optimal
    assert solved.optimal
    assert searched.coverage == solved.coverage >= relay.gico(*case).coverage
    fastest = relay.optimal(*case, objective="throughput").throughput_mbps
    assert relay.gica(*case).throughput_mbps <= fastest * (1 + 1e-6)


@pytest.mark.parametrize("place", [relay.ces, relay.optimal])
def test_out_of_time_gives_a_placement_that_claims_nothing(place):
    case = scatter(0, (30, 30), 400), 40
    found = place(*case, time_limit=1e-9)
    assert not found.optimal
    assert found.positions.shape == (40, 2)
    assert found.coverage > 0.95 * relay.gico(*case).coverage


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: relay.gico([[0, 0]]), "adds up to 0"),
        (lambda: relay.gico([]), "responders is 0 × 0"),
        (lambda: relay.gico([1, 2]), r"responders\[0\]"),
        (lambda: relay.gica([[1, 2], [3]]), r"responders\[1\] has 1 entries"),
        (lambda: relay.gica(np.array([[np.nan]])), "NaN"),
        (lambda: relay.ces([[1]], relays=0), "relays is 0"),
        (lambda: relay.ces([[1]], range=0.5), "too short"),
        (lambda: relay.optimal([[1]], objective="speed"), "'coverage' or 'throughput'"),
        (lambda: relay.score([[1]], [(2, 0)]), "off the lattice"),
        (lambda: relay.score([[1]], []), "positions"),
        (lambda: relay.centroid([(0, 0), (0, 2)]), "share no region"),
        (lambda: relay.aggregate([[1, 2]]), r"regions\[0\]\[0\]"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
