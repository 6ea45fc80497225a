"""The environment's rules, on instances whose answers the comments derive."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playing import record_episode

from reliefzoo.envs import recovery_v0

FEATURE = {name: column for column, name in enumerate(recovery_v0.FEATURES)}


def start(instance, crews=1, **config):
    env = recovery_v0.parallel_env(instance=instance, crews=crews, **config)
    return env, env.reset(seed=0)[0]["crew_0"]


def step(env, *actions):
    seen, rewards, *_ = env.step(dict(zip(env.possible_agents, actions, strict=True)))
    return seen["crew_0"], list(rewards.values())


def test_a_chain_shares_its_slack_among_its_links(make):
    # 650 m takes 2 relays, which could span 700 m. They stand at 5/7 and 6/7 of the way.
    env, _ = start(make([(650, 0, 10)]))
    assert step(env, 1)[1] == [1.0]
    np.testing.assert_allclose(env.plan().relays, [(650 * 5 / 7, 0), (650 * 6 / 7, 0)])
    assert env.metrics() == {"population_ratio": 1.0, "relays_used": 2, "max_hops": 3}
    assert not env.agents


@pytest.mark.parametrize(
    ("distance", "relays"), [(500, 0), (500.001, 1), (600, 1), (600.001, 2), (1000, 5)]
)
@pytest.mark.parametrize("angle", [0, 0.3, 2.1])
@pytest.mark.parametrize("origin", [0, 9e7])
def test_exactly_the_range_is_enough(make, score, distance, relays, angle, origin):
    place = origin + distance * math.cos(angle), origin + distance * math.sin(angle)
    instance = make([(*place, 1)], [(origin, origin)])
    env, _ = start(instance)
    step(env, 1)
    expected = {"population_ratio": 1.0, "relays_used": relays, "max_hops": relays + 1}
    assert env.metrics() == score(instance, env.plan()) == expected


def test_shelters_forward_and_relays_reach_whoever_they_pass(make):
    # Relays at x = 500, 600 and 700. The second shelter is 90 m from the first of them, and the
    # third is 100 m from the second shelter. The fourth stays cut off.
    env, seen = start(make([(800, 0, 1), (500, 90, 2), (500, 190, 4), (0, 2000, 3)]))
    gains = seen["observation"][1:4, FEATURE["gain"]]
    assert gains[0] > gains[1] == gains[2]
    assert step(env, 1)[1] == [pytest.approx(0.7)]


def test_only_those_cut_off_at_the_start_count(make):
    # The first is covered, and the second is 100 m from it.
    env, _ = start(make([(450, 0, 1000), (550, 0, 1000), (0, 600, 1), (0, -900, 3)]))
    assert env.metrics() == {"population_ratio": 0.0, "relays_used": 0, "max_hops": 2}
    assert step(env, 3)[1] == [0.25]


def test_crews_are_anchored_anew_and_a_repeated_target_is_free(make):
    env, _ = start(make([(700, 0, 1), (1000, 0, 3)], budget=5), crews=3, reward="individual")
    assert step(env, 1, 1, 2)[1] == [0.25, 0.0, 0.75]
    assert env.metrics()["relays_used"] == 2 + 2  # from the station, the second would take 5


def test_a_target_that_a_teammate_made_unaffordable_costs_nothing(make):
    env, _ = start(make([(700, 0, 1), (-700, 0, 3)], budget=3), crews=2, strict=True)
    step(env, 1, 2)
    assert env.metrics()["relays_used"] == 2
    assert not env.agents


def test_ties_go_to_the_station_then_to_the_lowest_index(make):
    # The third shelter is 1 relay from either of the others, and the fourth is 2 relays from the
    # station and from the first.
    places = [(600, 120, 1), (600, -120, 1), (750, 0, 1), (480, 380, 1)]
    for order in ([1, 2], [2, 1]):
        env, _ = start(make(places), max_targets=4)
        for action in (*order, 3, 4):
            step(env, action)
        *_, to_third, first_to_fourth, _ = env.plan().relays
        assert to_third == pytest.approx((675, 60))
        assert first_to_fourth == pytest.approx((480 * 5 / 7, 380 * 5 / 7))


def test_a_steiner_location_takes_a_relay_on_the_spot(make):
    # The circles around the shelters cross at (560 ± 60, 0), and the station reaches (500, 0).
    env, seen = start(make([(560, 80, 1), (560, -80, 1)], budget=1))
    action = 1 + env.view().targets.tolist().index([500, 0])
    assert seen["observation"][action, FEATURE["steiner"]] == 1
    assert step(env, action)[1] == [1.0]
    assert env.plan().relays == [(500, 0)]


def test_built_and_unaffordable_targets_are_masked_but_useless_ones_are_not(make):
    env, seen = start(make([(100, 0, 5), (0, 700, 0), (-900, 0, 5), (0, -600, 5)], budget=3))
    assert seen["action_mask"].tolist() == [1, 1, 1, 0, 1]
    seen, _ = step(env, 1)
    assert seen["action_mask"].tolist() == [1, 0, 1, 0, 1]
    assert not seen["observation"][seen["action_mask"] == 0].any()


def test_the_episode_ends_when_all_crews_wait(make):
    env, _ = start(make([(700, 0, 1), (0, 700, 1)]), crews=2)
    step(env, 0, 1)
    assert env.agents
    step(env, 0, 0)
    assert not env.agents


@pytest.mark.parametrize(
    ("shelters", "stations", "ratio"),
    [([(700, 0, 5)], [], 0.0), ([(700, 0, 0)], [(0, 0)], 1.0), ([(70, 0, 5)], [(0, 0)], 1.0)],
    ids=["no station", "no people", "nobody cut off"],
)
def test_gains_add_up_to_the_ratio_with_nothing_to_do(make, shelters, stations, ratio):
    env, _ = start(make(shelters, stations))
    assert step(env, 0)[1] == [ratio] == [env.metrics()["population_ratio"]]


def test_features_see_a_stepping_stone(make):
    # The far shelter takes 4 relays alone, and 2 + 1 by way of the empty one.
    _, seen = start(make([(700, 0, 0), (900, 0, 100), (0, 700, 0)], budget=3), max_targets=3)
    stone, _, dead_end = seen["observation"][1:]
    for name in ("promise", "two_step", "savings"):
        assert stone[FEATURE[name]] > dead_end[FEATURE[name]] == 0


@given(
    seed=st.integers(0, 10**6),
    lattice=st.sampled_from([1e-3, 50.0, 100.0]),
    model=st.sampled_from([{}, {"outages": "sites", "availability": 0.7}]),
)
def test_random_play_scores_what_the_audit_finds(make, score, seed, lattice, model):
    """On a lattice, places coincide, and many distances are exactly a range."""
    rng = np.random.default_rng(seed)
    places = np.round(rng.uniform(-900, 900, (rng.integers(1, 70), 2)) / lattice) * lattice
    shelters = [(x, y, int(rng.integers(4))) for x, y in places.tolist()]
    instance = make(shelters, budget=int(rng.integers(40)))
    env = recovery_v0.parallel_env(instance=instance, **model)
    rewards = record_episode(env, seed)[1]
    assert env.metrics() == pytest.approx(score(env.instance(), env.plan()))
    assert rewards[:, 0].sum() == pytest.approx(env.metrics()["population_ratio"])


def test_generated_shelters_lie_outside_coverage(draw):
    instances = [draw(seed, availability=0.8) for seed in range(10)]
    for instance in instances:
        places = np.array([shelter.at for shelter in instance.shelters])
        assert len(places) == 190
        assert ((places >= 0) & (places <= (5000, 7000))).all()
        assert np.linalg.norm(places[:, None] - instance.stations, axis=2).min() > 500
    people = [shelter.people for instance in instances for shelter in instance.shelters]
    assert 18 <= min(people) <= max(people) <= 43_900
    assert np.median(people) == pytest.approx(1000, rel=0.1)
    assert np.std(np.log(people)) == pytest.approx(1.2, rel=0.05)


def test_surplus_steiner_locations_are_dropped(draw):
    instance = draw(0)
    whole, _ = start(instance)
    cut, seen = start(instance, max_targets=201)
    assert len(seen["action_mask"]) == 202
    np.testing.assert_array_equal(cut.view().targets, whole.view().targets[:201])
    with pytest.raises(ValueError, match="max_targets is 189"):
        start(instance, max_targets=189)


CORNERS = [(0, 0), (1000, 0), (0, 1000), (1000, 1000)]


@pytest.mark.parametrize(
    ("availability", "chances"),
    [
        (0.3, [0.3] * 4),
        ("gradient", [0.52, 0.75, 0.75, 0.98]),
        ([[1, 0], [0.5, 0.2]], [0.5, 0.2, 1, 0]),
    ],
)
def test_listed_stations_fail_anew_while_the_places_stay(make, availability, chances):
    instance = make([(500, 500, 1)], CORNERS, crs="+proj=aeqd", notes=["made up"])
    env = recovery_v0.vector_env(2000, instance=instance, availability=availability)
    env.reset(seed=0)
    drawn = [env.instance(index) for index in range(env.num_envs)]
    survived = np.mean([[corner in each.stations for corner in CORNERS] for each in drawn], axis=0)
    np.testing.assert_allclose(survived, chances, atol=0.035)  # three standard errors
    assert drawn[0] == instance.model_copy(update={"stations": drawn[0].stations})


def test_redraw_can_be_turned_off(make):
    instance = make([(500, 500, 1)], CORNERS, redraw={"availability": 0})
    assert start(instance)[0].instance().stations == []
    assert start(instance, redraw=False)[0].instance() == make([(500, 500, 1)], CORNERS)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"availability": 1.5}, "availability"),
        ({"availability": "sloped"}, "availability"),
        ({"availability": [[1, 1], [1]]}, r"row\[1\] has 1 entries"),
        ({"availability": [[]]}, "availability"),
        ({"outages": "shelters"}, "outages"),
        ({"relay_range": 0}, "relay_range"),
        ({"budget": 2.5}, "budget"),
        ({"shelters": 100_000, "stations": 100_000}, "limit"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        recovery_v0.parallel_env(**settings)
