import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal
from playing import record_episode

from reliefzoo.baselines import make_policy
from reliefzoo.envs import InputError, relay_v0
from reliefzoo.envs.relay.movement import neighbour_table, unfold
from reliefzoo.evaluation import run

ONE_STEP = {"intensity": [[1, 1], [1, 1]], "responders": [[1, 0], [0, 0]]}
GIVEN = {"range": 1.5, "capacity": 2, "speed": 1, "relays": [[1, 1]], "steps": [ONE_STEP]}


def draw(seed=0, **config):
    env = relay_v0.parallel_env(**config)
    env.reset(seed=seed)
    return env.instance()


def grids(instance):
    return (np.array([getattr(s, name) for s in instance.steps]) for name in ONE_STEP)


@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(1, 30), st.floats(0, 0.5))
def test_responders_follow_the_four_rules(seed, size, headcount, blocked_share):
    blocked = np.random.default_rng(seed).random((size, size)) < blocked_share
    blocked[:: size - 1, :: size - 1] = False
    instance = draw(seed, size=size, responders=headcount, obstacles=np.argwhere(blocked).tolist())
    intensity, responders = grids(instance)
    ground = nx.grid_2d_graph(size, size)
    ground.remove_nodes_from(instance.obstacles or [])
    left = np.maximum(intensity - responders, 0)
    assert_equal(intensity[1:], left[:-1])
    assert not intensity[:, blocked].any()

    for step, before in enumerate(responders):
        work = {square for square in ground if left[step][square]}
        to_work = nx.multi_source_dijkstra_path_length(ground, work) if work else {}
        groups = [square for square in ground if before[square]]
        assert any(square in to_work for square in groups) == (step + 1 < len(responders))
        if step + 1 == len(responders):
            break
        # The next step must follow from this one with everyone a square nearer to work.
        flow = nx.DiGraph()
        for square in ground:
            flow.add_node(square, demand=-before[square])
            flow.add_node(("next", square), demand=responders[step + 1][square])
        for square in groups:
            nearer = [s for s in ground[square] if to_work.get(s, 0) < to_work.get(square, 0)]
            flow.add_edges_from((square, ("next", end)) for end in nearer or [square])
        assert nx.min_cost_flow_cost(flow) == 0  # raises if there is no such flow


def test_responders_split_by_intensity_over_company():
    # Two leave the middle for intensities 1 and 3. Both go left with chance 1/4 × (1/2) / (1/2 + 3)
    # = 1/28, and both go right with 3/4 × (3/2) / (1 + 3/2) = 9/20.
    neighbours, rng = neighbour_table((1, 3), []), np.array([1], np.uint64)
    intensity, responders = np.float32([[1, 0, 3]] * 2), np.int32([[0, 2, 0]] * 2)
    went_left = []
    for _ in range(20_000):
        unfold(intensity, responders, neighbours, rng)
        went_left.append(responders[1, 0])
    shares = np.bincount(went_left) / len(went_left)
    assert shares[[0, 2]] == pytest.approx([9 / 20, 1 / 28], abs=0.008)


def test_walled_off_work_ends_the_episode():
    # One responder clears the first row's 4 squares of 5 each. The rest lies behind the wall.
    wall = [[1, j] for j in range(4)]
    config = {"size": 4, "responders": 1, "intensity": "flat", "obstacles": wall}
    steps = run("relay", "gico", **config)["instance"]["steps"]
    assert len(steps) == 20
    assert steps[-1]["intensity"] == [[0, 0, 0, 1], [0] * 4, [5] * 4, [5] * 4]


def test_a_long_episode_is_the_one_that_its_instance_records():
    episode = run("relay", "reachable", responders=2)  # audited against the instance
    assert len(episode["plan"]["positions"]) > 200


def test_starts_and_intensities():
    instance = draw(corners=4, responders=42, relays=6, intensity="table")
    intensity, responders = grids(instance)
    assert responders[0][::9, ::9].tolist() == [[11, 10], [11, 10]]
    assert instance.relays == [(1, 1), (9, 1), (1, 9), (9, 9), (1, 1), (9, 1)]
    assert (intensity[0][0, 1], intensity[0][1, 0], intensity[0][9, 9]) == (10, 7, 8)
    assert draw(corners=1).relays == [(1, 1)] * 5
    assert set(next(grids(draw(intensity="random")))[0].ravel()) == set(range(1, 11))

    kinds = set()
    for seed in range(20):
        intensity, responders = grids(draw(seed))
        kinds.add((np.count_nonzero(responders[0]), (intensity[0] == 5).all()))
    assert kinds == {(1, True), (1, False), (4, True), (4, False)}


def test_responders_do_not_depend_on_the_relays():
    assert draw(relays=2, capacity=3, range=2, speed=None).steps == draw().steps


@pytest.mark.parametrize(
    ("speed", "actions"), [(0, 1), (0.5, 5), (0.5**0.5, 9), (1, 13), (2, 49), (None, 442)]
)
def test_each_action_leads_where_the_view_says(speed, actions):
    env = relay_v0.parallel_env(relays=1, speed=speed)
    assert env.action_space("relay_0").n == actions
    for action in range(actions):
        mask = env.reset(seed=0)[0]["relay_0"]["action_mask"]
        move = env.view().moves[action]
        end = move if speed is None and action else move + 1
        assert mask[action] == (end >= 0).all()
        env.step({"relay_0": action})
        assert env.view().positions[0].tolist() == (end.tolist() if mask[action] else [1, 1])


def test_each_relay_is_paid_for_those_it_serves():
    step = {"intensity": [[0]] * 4, "responders": [[3], [0], [0], [1]]}
    instance = {**GIVEN, "relays": [[0.5, 0.5], [2, 0], [4, 1]], "steps": [step]}
    env = relay_v0.parallel_env(instance=instance, reward="individual")
    env.reset()
    assert list(env.step(dict.fromkeys(env.agents, 0))[1].values()) == [2 / 4, 0, 1 / 4]


@pytest.mark.parametrize("name", ["gico", "reachable", "lookahead", "pretrained"])
def test_nothing_shows_that_the_end_is_near(name):
    def opening(env):
        policy, step, seen = make_policy(name, env), env.reset(seed=1), []
        for _ in range(4):
            view = [np.copy(part) for part in env.view()]
            seen.append((step, env.state(), view, env.render(), actions := policy()))
            step = env.step(actions)
        return seen, bool(env.agents)

    whole = draw(1).to_json()
    cut = {**whole, "steps": whole["steps"][:4]}
    drawn, goes_on = opening(relay_v0.parallel_env(render_mode="ansi"))
    short, also_goes_on = opening(relay_v0.parallel_env(instance=cut, render_mode="ansi"))
    assert_equal(short, drawn)
    assert goes_on
    assert not also_goes_on


def test_relays_on_one_point_can_tell_each_other_apart():
    env = relay_v0.parallel_env(corners=1)
    rank = env.feature_names.index("rank")
    ranks = [seen["observation"][0, rank] for seen in env.reset(seed=0)[0].values()]
    assert ranks == pytest.approx([0, 1 / 2, 2 / 3, 3 / 4, 4 / 5])


@given(st.integers(0, 2**32), st.floats(0.71, 4), st.sampled_from([0.5, 1, 3, None]))
def test_in_range_counts_the_covered_responders(seed, radio_range, speed):
    env = relay_v0.parallel_env(size=7, relays=2, range=radio_range, speed=speed)
    record_episode(env, seed, rounds=3)
    seen = env.step({"relay_0": 0, "relay_1": 0})[0]["relay_0"]
    view, legal = env.view(), seen["action_mask"] == 1
    ends = view.moves + (view.positions[0] if speed else 0)
    ends[0] = view.positions[0]
    apart = np.abs(np.argwhere(view.responders) + 0.5 - ends[:, None]) + 0.5
    covered = np.linalg.norm(apart, axis=2) <= radio_range + 1e-9
    counts = covered @ view.responders[view.responders > 0]
    found = seen["observation"][legal, env.feature_names.index("in_range")]
    assert found == pytest.approx((counts / (counts + 10))[legal])


def test_a_large_grid_plays():
    config = {"size": 30, "responders": 400, "relays": 40, "corners": 4, "intensity": "flat"}
    following, wandering = (run("relay", name, **config) for name in ("reachable", "random"))
    assert following["metrics"]["coverage"] > 2 * wandering["metrics"]["coverage"]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"range": 0.7}, "too short to cover any square.*0.7072 or more"),
        ({"range": -1}, "too short"),
        ({"range": 11}, "range is 11"),
        ({"obstacles": [[0, 0]]}, r"\[0, 0\], where responders start. Remove it"),
        ({"obstacles": [[9, 0]]}, "or set corners to 1"),
        ({"obstacles": [[3, 10]]}, r"obstacles\[0\] is \[3, 10\], outside the grid"),
        ({"obstacles": [[-1, 3]]}, "outside the grid"),
        ({"intensity": "table", "size": 8}, "needs size 10"),
        ({"corners": 2}, "1 or 4"),
        ({"size": 100, "responders": 2}, "Use more responders"),
        ({"responders": 10_000, "relays": 1_000}, "pairs of a responder and a channel"),
        ({"instance": GIVEN, "range": 0.5}, "too short"),
        ({"instance": {**GIVEN, "range": 0.5}}, "too short"),
        ({"instance": {**GIVEN, "obstacles": [[0, 0]]}}, "puts responders on an obstacle"),
        ({"instance": {**GIVEN, "obstacles": [[2, 0]]}}, "outside the grid"),
        ({"instance": {**GIVEN, "relays": [[0.3, 1]]}}, r"relays\[0\].*off the lattice"),
        ({"instance": {**GIVEN, "relays": [[2.5, 1]]}}, "off the lattice"),
        ({"instance": {**GIVEN, "steps": []}}, "steps"),
    ],
)
def test_bad_settings_and_instances_are_refused(config, words):
    with pytest.raises(InputError, match=words):
        relay_v0.parallel_env(**config)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"responders": [[0, 0], [0, 0]]}, r"steps\[1\].responders adds up to 0"),
        ({"responders": [[1, 0]]}, r"steps\[1\].responders has 1 rows, but needs 2"),
        ({"intensity": [[1, 1], [1]]}, r"steps\[1\].intensity\[1\] has 1 entries"),
        ({"responders": [[1, -1], [0, 0]]}, r"steps\[1\].responders\[0\]\[1\] is -1"),
        ({"responders": [[1, 0.5], [0, 0]]}, r"steps\[1\].responders\[0\]\[1\] is 0.5"),
    ],
)
def test_a_bad_step_is_named(change, words):
    with pytest.raises(InputError, match=words):
        relay_v0.parallel_env(instance={**GIVEN, "steps": [ONE_STEP, {**ONE_STEP, **change}]})


def test_an_obstacle_may_stand_in_an_unused_corner():
    assert draw(corners=1, obstacles=[[9, 9]]).obstacles == [(9, 9)]


def test_the_limit_on_steps_allows_for_responders_that_are_walled_in():
    large = {"size": 100, "responders": 63, "corners": 4}
    relay_v0.PROBLEM.configure(large)
    with pytest.raises(ValueError, match="passes the limit"):
        relay_v0.PROBLEM.configure({**large, "obstacles": [(98, 0), (99, 1)]})
