"""The simulator's flow, against the audit's matching of single responders with SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from reliefzoo.baselines.relay import score
from reliefzoo.baselines.relay.withdrawal import withdraw
from reliefzoo.envs import relay_v0
from reliefzoo.envs.core.compiled.batch import world_of
from reliefzoo.envs.relay.assignment import Assigner
from reliefzoo.envs.relay.lattice import make_lattice, to_points
from reliefzoo.evaluation.relay.audit import step_scores


def snapshot(responders, relays, capacity, radio_range, speed=None):
    step = {"intensity": responders, "responders": responders}
    return relay_v0.Instance(
        range=radio_range, capacity=capacity, speed=speed, relays=relays, steps=[step]
    )


def crowded_case(rng):
    """A small grid whose relays compete, and often share a point."""
    shape = rng.integers(1, 7, 2)
    responders = rng.integers(0, 6, shape) * (rng.random(shape) < 0.6)
    responders[tuple(rng.integers(shape))] += 1
    points = rng.integers(2 * shape + 1, size=(rng.integers(1, 9), 2)) / 2
    relays = points[rng.integers(len(points), size=len(points))]
    return responders.tolist(), relays.tolist(), int(rng.integers(1, 9))


@pytest.mark.parametrize("objective", ["coverage", "throughput"])
@pytest.mark.parametrize("radio_range", [1, 1.2, 2**0.5, 1.5, 1.6, 2, 2.5, 3])
def test_the_simulator_equals_scipys_assignment(radio_range, objective):
    rng = np.random.default_rng(int(100 * radio_range))
    for _ in range(40):
        instance = snapshot(*crowded_case(rng), radio_range)
        env = relay_v0.gym_env(instance=instance, objective=objective)
        env.reset()  # observing between turns tries out every point, and must leave no trace
        reward = sum(env.step(0)[1] for _ in instance.relays)
        expected = {name: each[0] for name, each in step_scores(instance, env.plan()).items()}
        assert env.metrics() == pytest.approx(expected, rel=1e-8)
        assert reward == pytest.approx(
            expected["coverage" if objective == "coverage" else "throughput_mbps"]
        )


@given(st.integers(0, 2**32), st.floats(1, 3))
def test_coverage_equals_scipys_matching_on_all_four_corners(seed, radio_range):
    responders, relays, capacity = crowded_case(np.random.default_rng(seed))
    squares = np.repeat(np.argwhere(np.ones_like(responders)), np.ravel(responders), axis=0)
    corners = squares[:, None] + [(0, 0), (0, 1), (1, 0), (1, 1)]
    channels = np.repeat(relays, capacity, axis=0)
    farthest = np.linalg.norm(corners[:, :, None] - channels, axis=3).max(axis=1)
    matched = maximum_bipartite_matching(sparse.csr_array(farthest <= radio_range + 1e-9)) >= 0
    found = score(responders, relays, capacity, radio_range)
    assert found.coverage == pytest.approx(matched.sum() / len(squares))


@given(st.integers(0, 2**32), st.sampled_from([1.5, 2.2]))
def test_the_gain_feature_is_what_the_move_adds(seed, radio_range):
    responders, relays, capacity = crowded_case(np.random.default_rng(seed))
    instance = snapshot(responders, [*relays, relays[0]], capacity, radio_range, speed=1)
    env, headcount = relay_v0.gym_env(instance=instance), np.sum(responders)
    env.reset()
    for _ in relays:
        seen = env.step(0)[0]
    before = score(responders, relays, capacity, radio_range).coverage
    gains = seen["observation"][:, env.feature_names.index("gain")] * min(capacity, headcount)
    for action in np.flatnonzero(seen["action_mask"]):
        end = (relays[0] + env.view().moves[action]).tolist()
        after = score(responders, [*relays, end], capacity, radio_range).coverage
        assert gains[action] == pytest.approx((after - before) * headcount, abs=1e-4)


@given(st.integers(0, 2**32), st.booleans())
def test_withdrawing_a_relay_leaves_the_best_assignment_of_the_others(seed, by_rate):
    rng = np.random.default_rng(seed)
    responders, relays, capacity = crowded_case(rng)
    lattice = make_lattice(np.shape(responders), 2.0, None)
    points, heads = to_points(lattice, relays), np.ravel(responders).astype(np.int32)
    assigner, gone = Assigner(lattice, len(points), capacity, by_rate), rng.integers(len(points))
    wanted = assigner.worth(heads, np.delete(points, gone))
    assigner.worth(heads, points)
    withdraw(world_of(assigner.batch, 0), gone)
    edges = assigner.batch.edges[0, : assigner.batch.tally["edges"].item()]
    edges = edges[edges["relay"] != gone]
    assert assigner.batch.tally["value"].item() == edges["served"] @ edges["worth"] == wanted


@pytest.mark.parametrize(
    ("place", "rate"), [((0.5, 0.5), 3.265), ((1, 0.5), 2.328), ((1, 1), 1.743)]
)
def test_rates_from_a_centre_an_edge_and_a_corner(place, rate):
    assert score([[1]], [place]).throughput_mbps == pytest.approx(rate, abs=5e-4)


def test_the_two_objectives_assign_differently():
    # Relay A, on the first square's centre, covers both squares at range 1.6. Relay B, on its far
    # corner, covers only the first. To serve both, A takes the second square, at 1.15 Mbit/s, and
    # B the first, at 1.74. A alone gets 3.27 from the first.
    found = score([[1], [1]], [(0.5, 0.5), (0, 0)], capacity=1, range=1.6)
    assert found.coverage == 1
    assert found.throughput_mbps == pytest.approx(3.265, abs=5e-4)
