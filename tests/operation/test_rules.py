"""The rules, on instances small enough to follow by hand. The audit must agree on each."""

import pytest

from reliefzoo.envs import operation_v0
from reliefzoo.evaluation import audit
from reliefzoo.evaluation.operation.audit import buffered_series

# 3 --- 2      The server is at 0. Roads 0-1, 1-2 and 2-3 are 3, 4 and 3 km long, and 0-3 is 4 km.
# |     |      From 0 to 2 both ways have two roads and 7 km, so the lower next stop, 1, wins.
# 0 --- 1
SQUARE = {
    "communities": [[0, 0], [3, 0], [3, 4], [0, 4]],
    "populations": [1, 1, 1, 1],
    "roads": [[0, 1], [1, 2], [2, 3], [0, 3]],
    "servers": [0],
    "stations": [{"start": 0, "budget": 100}],
    "teams": [{"start": 0}],
    "slots": 8,
}


def start(messages, **changes):
    listed = [dict(zip(("kind", "community", "slot"), each, strict=True)) for each in messages]
    instance = {**SQUARE, "messages": listed, **changes}
    env = operation_v0.parallel_env(instance=instance, reward="individual", strict=True)
    env.reset()
    return env


def step(env, *targets):
    actions = [0 if target is None else target + 1 for target in targets]
    return env.step(dict(zip(env.agents, actions, strict=True)))


def play(messages, flights=(), drives=(), **changes):
    """One station's and one team's targets by slot; after the last, they stay."""
    env, flights, drives = start(messages, **changes), iter(flights), iter(drives)
    while env.agents:
        step(env, next(flights, None), next(drives, None))
    found = audit({"instance": env.instance(), "plan": env.plan(), "metrics": env.metrics()})
    assert found.violations == []
    return env


def test_an_sos_goes_from_phone_to_station_to_server_to_team():
    env = play([("sos_immobile", 1, 0)], flights=[1, 0], drives=[None, None, None, 1])
    assert env.plan().journeys == [
        [(0, "phone"), (0, "station_0"), (1, "server"), (2, "centre"), (4, "done")]
    ]
    assert env.metrics() == {
        "return": 3,
        "rescued": 1,
        "demand_met": None,
        "routes_safe": None,
        "evacuations_done": None,
        "message_delay": 2,
        "buffered": 0,
    }


def test_a_team_cannot_treat_a_casualty_that_the_centre_has_not_heard_of():
    env = play([("sos_walking", 1, 0)], flights=[1], drives=[1])
    assert env.metrics()["rescued"] == 0
    assert env.plan().journeys == [[(0, "phone"), (0, "station_0")]]


@pytest.mark.parametrize(("delay", "treated"), [(0, 2), (1, 3), (4, 6)])
def test_a_waiting_team_treats_in_the_slot_after_replication(delay, treated):
    env = play([("sos_walking", 1, 0)], [1, 0], [1], replication_delay=delay)
    assert env.plan().journeys[0][-1] == (treated, "done")


@pytest.mark.parametrize(("life", "end"), [(3, "done"), (2, "expired"), (0, "expired")])
def test_a_message_is_valid_through_its_birth_plus_its_life(life, end):
    env = play([("sos_walking", 1, 0)], [1, 0], [1], walking_life=life)
    assert env.plan().journeys[0][-1] == (life, end)


def test_rescued_is_a_share_of_weight():
    env = play([("sos_walking", 1, 0), ("sos_immobile", 2, 0)], [1, 0], [1])
    assert env.metrics()["rescued"] == 1 / 4


def test_a_damaged_road_wastes_a_slot_and_is_then_avoided():
    env, positions = start([], damaged=[0]), []
    for _ in range(4):
        step(env, None, 1)
        positions.append(int(env.view().team_positions[0]))
    assert positions == [0, 3, 2, 1]


def test_fewest_roads_come_before_fewest_km():
    # To 3 by way of 4 is two roads and 20 km; by 1 and 2 it is three roads and 3 km.
    env = start(
        [],
        communities=[[0, 0], [1, 0], [2, 0], [3, 0], [1.5, 10]],
        populations=[1] * 5,
        roads=[[0, 1], [1, 2], [2, 3], [0, 4], [4, 3]],
    )
    step(env, None, 3)
    assert env.view().team_positions.tolist() == [4]


@pytest.mark.parametrize(("corner", "stop"), [([0, 4], 1), ([0.1, 3.9], 3)])
def test_km_and_then_the_lower_number_break_ties(corner, stop):
    env = start([], communities=[*SQUARE["communities"][:3], corner])
    step(env, None, 2)
    assert env.view().team_positions.tolist() == [stop]


def test_a_community_that_is_known_to_be_cut_off_is_masked_for_teams_only():
    env = start([], roads=[[0, 1], [0, 2], [0, 3]], damaged=[1])
    seen = step(env, None, 2)[0]
    assert seen["team_0"]["action_mask"].tolist() == [1, 1, 1, 0, 1]
    assert seen["station_0"]["action_mask"].all()


def test_a_station_may_spend_its_budget_exactly_and_no_more():
    env = start([], stations=[{"start": 0, "budget": 7}])
    assert step(env, 1, None)[0]["station_0"]["action_mask"].tolist() == [1, 1, 1, 1, 0]
    assert step(env, 2, None)[0]["station_0"]["action_mask"].tolist() == [1, 0, 0, 1, 0]


def test_orders_and_routes_need_a_station_but_no_upload():
    messages = [("evacuation", 2, 0), ("route", 2, 0), ("evacuation", 3, 0), ("route", 0, 1)]
    env = play(messages, flights=[None, None, None, None, 2, 3])
    assert env.plan().journeys == [
        [(0, "centre"), (4, "done")],
        [(0, "phone"), (4, "done")],
        [(0, "centre"), (4, "expired")],
        [(1, "phone"), (1, "done")],
    ]
    assert env.metrics()["return"] == 1.5


def test_a_hazard_report_makes_routes_safe_from_the_slot_after_it_is_known():
    # The path 2-1-0 crosses the damage. The server's own report is known at the end of slot 1.
    messages = [("hazard", 0, 0), ("route", 2, 1), ("route", 2, 2)]
    env = play(messages, flights=[2], damaged=[0])
    assert [journey[-1][1] for journey in env.plan().journeys] == ["done", "failed", "done"]


def test_goods_are_matched_only_over_roads_known_to_be_intact():
    messages = [("supply", 0, 0), ("demand", 1, 0)]
    assert play(messages, [1, 0]).metrics()["demand_met"] == 0
    driven = play(messages, [1, 0], drives=[None] * 5 + [1])
    assert driven.plan().journeys[1][-1] == (5, "done")


def test_the_oldest_demand_takes_the_nearest_supply_once():
    supplies = [("supply", 2, 0), ("supply", 1, 0), ("supply", 1, 0)]
    demands = [("demand", 0, 1), ("demand", 0, 3), ("demand", 0, 5), ("demand", 0, 5)]
    env = play([("hazard", 1, 0), *supplies, *demands], perfect_network=True)
    matched = [j[-1][0] if j[-1][1] == "done" else None for j in env.plan().journeys[1:]]
    assert matched == [6, 2, 4, 2, 4, 6, None]


def test_buffered_counts_valid_messages_on_phones():
    # The request lives through slot 4, and the supply is collected in slot 6. Orders never count.
    messages = [("route", 1, 0), ("evacuation", 1, 0), ("supply", 2, 2)]
    env = play(messages, flights=[None] * 6 + [2])
    assert buffered_series(env.instance(), env.plan()) == [1, 1, 2, 2, 2, 1, 0, 0]
    assert env.metrics()["buffered"] == 9 / 8


def test_two_agents_in_one_place_gain_once():
    env = start(
        [("sos_immobile", 1, 0), ("evacuation", 1, 0), ("route", 0, 0)],
        stations=[{"start": 1, "budget": 9}] * 2,
        teams=[{"start": 1}] * 2,
    )
    rounds = [[None] * 4, [0, 0, None, None], [None] * 4, [None] * 4]
    rewards = [list(step(env, *targets)[1].values()) for targets in rounds]
    shared = 0.25 / 4  # the server answered the route request alone
    assert rewards == [[1 + shared, shared, shared, shared], [0] * 4, [0] * 4, [0, 0, 3, 0]]


def test_features_of_a_carried_and_then_known_sos():
    def feature(seen, agent, name):
        return seen[agent]["observation"][:, env.feature_names.index(name)].tolist()

    env = start([("sos_immobile", 2, 0)], immobile_life=4)
    seen = step(env, 2, None)[0]
    assert feature(seen, "station_0", "coming") == [0.5, 0, 0, 0.5, 0]  # 3 against 3
    assert feature(seen, "station_0", "savable") == [0, 0.5, 0, 0, 0]
    assert feature(seen, "team_0", "awaited") == [0, 0, 0, 0.5, 0]
    assert feature(seen, "team_0", "distance") == pytest.approx([0, 0, 1 / 3, 1 / 2, 1 / 3])
    assert [feature(seen, agent, "team")[0] for agent in env.agents] == [0, 1]
    step(env, 0, None)
    # In slot 3 the team is two roads away, and the SOS ends with slot 4. One road would do.
    seen = step(env, None, None)[0]
    assert feature(seen, "team_0", "known") == [0, 0, 0, 0.5, 0]
    assert feature(seen, "team_0", "savable") == [0] * 5


def test_an_agent_sees_what_earlier_agents_of_its_kind_chose():
    env = operation_v0.env()
    env.reset(seed=0)
    column, marked = list(operation_v0.FEATURES).index("chosen"), []
    for action in (3, 4, 4, 5, 6, 7, 0):
        marked.append((env.last()[0]["observation"][1:, column].nonzero()[0] + 1).tolist())
        env.step(action)
    assert marked == [[], [3], [3, 4], [3, 4], [], [6], [6, 7]]
