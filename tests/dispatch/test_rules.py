import math

import numpy as np
import pytest
from playing import record_episode

from reliefzoo.envs import dispatch_v0
from reliefzoo.envs.dispatch.towns import NOTO

LINE = [[0, 0], [3, 0], [4, 0]]


def start(weights, stations=((0, 10),), communities=LINE, **fields):
    stations = [{"start": at, "budget": budget} for at, budget in stations]
    instance = {"communities": communities, "stations": stations, "weights": weights, **fields}
    env = dispatch_v0.parallel_env(instance=instance, reward="individual")
    return env, env.reset()[0]


def step(env, *actions):
    observations, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
    return list(rewards.values()), [seen["action_mask"].tolist() for seen in observations.values()]


def test_two_stations_at_one_task_both_pay_and_the_first_gains():
    env, _ = start([[0, 0.7, 0]], stations=[(0, 10), (2, 10)])
    assert step(env, 2, 2)[0] == [0.7, 0]
    assert env.metrics() == {"total_weight": 0.7, "distance": 3 + 1, "tasks_served": 1}


def test_waiting_serves_nothing_and_serving_in_place_is_free():
    env, _ = start([[0.5, 0, 0], [0.25, 0, 0]], stations=[(0, 0)])
    assert step(env, 0) == ([0], [[1, 1, 0, 0]])
    assert step(env, 1)[0] == [0.25]
    assert env.plan().served == [[None], [0]]


def test_whole_numbers_truncate_nothing():
    # Two diagonals of √2 leave 0.17 of 3, which buys no third. Truncated to 1, they would.
    env, _ = start([[1, 1]] * 3, stations=[(0, 3)], communities=[[0, 0], [1, 1]])
    step(env, 2)
    assert step(env, 1)[1] == [[1, 1, 0]]
    assert env.metrics()["distance"] == pytest.approx(2 * math.sqrt(2))


def test_a_budget_can_be_spent_exactly():
    # In floating point, 0.1 + 0.2 is more than 0.3.
    roads = [[0, 0.1, 9], [9, 0, 0.2], [9, 9, 0]]
    env, _ = start([[0, 1, 1]] * 2, stations=[(0, 0.3)], distances=roads)
    assert step(env, 2) == ([1], [[1, 0, 1, 1]])
    assert step(env, 3)[0] == [1]


def test_growth():
    # Community 1 shows 0.2, 0.3, then the new 0.5 in place of 0.45, 0.75, and 1 in place of 1.125.
    weights = [[0, w, 0] for w in (0.2, 0, 0.5, 0, 0, 0)]
    env, _ = start(weights, growth=0.5, top_weight=1)
    shown = []
    for action in (0, 0, 0, 0, 2, 0):
        shown.append(env.view().weights[1])
        step(env, action)
    assert shown == pytest.approx([0.2, 0.3, 0.5, 0.75, 1, 0])


def test_without_a_top_weight_growth_stops_at_the_heaviest_so_far():
    env, _ = start([[0.4, 0.3, 0], [0, 0, 0], [0, 0, 9]], growth=1)
    step(env, 0)
    assert env.view().weights.tolist() == [0.4, 0.4, 0]


def instances(count, **config):
    env = dispatch_v0.parallel_env(**config)
    for seed in range(count):
        env.reset(seed=seed)
        yield env.instance()


def test_generated_instances_follow_the_settings():
    drawn = list(instances(30, task_share=0.4, mean_weight=2, side=7, budget=[1, 2, 3, 4, 5]))
    weights = np.array([instance.weights for instance in drawn])
    assert weights.shape == (30, 40, 30)
    assert (weights > 0).mean() == pytest.approx(0.4, abs=0.01)
    assert np.quantile(weights[weights > 0], [0.25, 0.5, 1]) == pytest.approx([1, 2, 4], abs=0.06)
    assert np.mean([instance.communities for instance in drawn]) == pytest.approx(3.5, abs=0.15)
    assert all(len({station.start for station in each.stations}) == 5 for each in drawn)
    assert [station.budget for station in drawn[0].stations] == [1, 2, 3, 4, 5]


def test_hot_spots_gather_the_same_share_of_tasks():
    def tasks_per_community(hot_spots):
        drawn = instances(30, preset="escalating", hot_spots=hot_spots)
        return np.array([(np.array(instance.weights) > 0).mean(axis=0) for instance in drawn])

    gathered, even = tasks_per_community(2), tasks_per_community(0)
    assert gathered.mean() == pytest.approx(0.15, abs=0.01)
    assert gathered.std() > 1.5 * even.std()


def test_noto_is_in_kilometres_with_weights_that_follow_population():
    drawn = list(instances(50, preset="noto"))
    places = dict(zip(drawn[0].names, drawn[0].communities, strict=True))
    # By the haversine formula, Suzu and Kahoku lie 89.6 km apart.
    assert math.dist(places["Suzu"], places["Kahoku"]) == pytest.approx(89.6, abs=0.3)
    people = np.array([town.population for town in NOTO])
    means = np.mean([instance.weights for instance in drawn], axis=(0, 1))
    assert means == pytest.approx(0.5 * people / people.mean(), rel=0.05)


def test_observations_are_free_of_units():
    def last_observation(**config):
        env = dispatch_v0.parallel_env(**config)
        record_episode(env, 0, rounds=5)
        return env.step(dict.fromkeys(env.agents, 0))[0]["station_1"]["observation"]

    scaled = last_observation(side=10_000, budget=90_000, mean_weight=32)
    assert scaled == pytest.approx(last_observation(), abs=1e-5)


def test_a_later_station_sees_what_an_earlier_one_took():
    env = dispatch_v0.env()
    env.reset(seed=0)
    env.step(3)
    row = dict(zip(env.feature_names, env.last()[0]["observation"][3], strict=True))
    assert (row["taken"], row["weight"]) == (1, 0)


def test_settings_override_an_instance():
    env, _ = start([[1, 1, 1]], stations=[(0, 10), (0, 10)])
    changed = dispatch_v0.parallel_env(instance=env.instance(), budget=[3, 0], growth=0.5)
    changed.reset()
    assert [station.budget for station in changed.instance().stations] == [3, 0]
    assert changed.instance().growth == 0.5
