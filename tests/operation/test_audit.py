"""The audit agrees with the simulator, and names what is wrong with a plan."""

import copy
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playing import legal_actions

from reliefzoo.envs import operation_v0
from reliefzoo.envs.operation.schema import KINDS
from reliefzoo.evaluation import audit, run
from reliefzoo.evaluation.operation.audit import buffered_series


@st.composite
def instances(draw):
    """On a small grid, so that paths tie and communities coincide. Maps may be in pieces."""
    count, slots = draw(st.integers(1, 7)), draw(st.integers(1, 14))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    roads = [[a, b] for a in range(count) for b in range(a) if rng.random() < 0.5]
    return {
        "communities": rng.integers(3, size=(count, 2)).tolist(),
        "populations": rng.integers(3, size=count).tolist(),
        "roads": roads,
        "damaged": [index for index in range(len(roads)) if rng.random() < 0.3],
        "servers": rng.integers(count, size=draw(st.integers(1, 2))).tolist(),
        "stations": [
            {"start": int(rng.integers(count)), "budget": int(rng.integers(15))}
            for _ in range(draw(st.integers(0, 3)))
        ],
        "teams": [{"start": int(rng.integers(count))} for _ in range(draw(st.integers(1, 3)))],
        "slots": slots,
        "messages": [
            {"kind": KINDS[rng.integers(7)], "community": int(rng.integers(count)), "slot": slot}
            for slot in range(slots)
            for _ in range(rng.integers(9))
        ],
        "replication_delay": draw(st.integers(0, 3)),
        "perfect_network": bool(rng.random() < 0.2),
        **{
            f"{kind}_life": int(rng.integers(9))
            for kind in ("walking", "immobile", "demand", "route", "evacuation")
        },
    }


@given(instances(), st.integers(0, 100))
@pytest.mark.parametrize("again", range(3))
def test_no_message_is_lost_or_counted_twice(again, instance, seed):
    env, rng = operation_v0.parallel_env(instance=instance), np.random.default_rng([again, seed])
    observations, _ = env.reset()
    on_phones = []
    while env.agents:
        slot = env.view().slot
        observations = env.step(legal_actions(observations, rng))[0]
        journeys = env.plan().journeys
        places = Counter(journey[-1][1] for journey in journeys)
        assert places.total() == sum(message["slot"] <= slot for message in instance["messages"])
        loads = env.view().loads.tolist()
        assert loads == [places[f"station_{index}"] for index in range(len(loads))]
        just_expired = sum(j[-1] == (slot, "expired") and j[-2][1] == "phone" for j in journeys)
        on_phones.append(places["phone"] + just_expired)
    found = audit({"instance": env.instance(), "plan": env.plan(), "metrics": env.metrics()})
    assert found.violations == []
    assert buffered_series(env.instance(), env.plan()) == on_phones


@pytest.fixture(scope="module")
def played():
    return run("operation", "paced+assign", seed=0)


@pytest.fixture
def episode(played):
    return copy.deepcopy(played)


def broken_rules(episode):
    return {violation.partition(":")[0] for violation in audit(episode).violations}


def test_a_plan_needs_no_journeys(episode):
    del episode["plan"]["journeys"]
    assert audit(episode) == ([], pytest.approx(episode["metrics"]))


@pytest.mark.parametrize(
    "tamper",
    [
        lambda journeys, treated: journeys.pop(),
        lambda journeys, treated: journeys.append(treated),
        lambda journeys, treated: treated.pop(),
        lambda journeys, treated: treated.append(treated[-1]),
        lambda journeys, treated: treated.insert(1, [treated[1][0], "station_9"]),
        lambda journeys, treated: treated.pop(1),
        lambda journeys, treated: treated.clear(),
    ],
    ids=["lost", "copied", "unfinished", "done twice", "two carriers", "no carrier", "nowhere"],
)
def test_a_misplaced_message_is_named(episode, tamper):
    journeys = episode["plan"]["journeys"]
    tamper(journeys, next(j for j in journeys if len(j) == 5 and j[-1][1] == "done"))
    assert broken_rules(episode) == {"custody"}


def test_a_flight_past_the_budget_is_named(episode):
    episode["instance"]["stations"][2]["budget"] = 50
    (violation,) = audit(episode).violations
    assert violation.startswith("budget: station 2 flies")


def test_a_drive_with_no_road_is_named(episode):
    episode["instance"] |= {"roads": [], "damaged": []}
    assert "path" in broken_rules(episode)
    assert sum(v.startswith("custody") for v in audit(episode).violations) == 11


def test_a_false_metric_is_named(episode):
    episode["metrics"]["rescued"] += 0.01
    assert broken_rules(episode) == {"metrics"}


@pytest.mark.parametrize(
    ("tamper", "rule"),
    [
        (lambda plan: plan["stations"].pop(), "slots"),
        (lambda plan: plan["teams"][3].pop(), "teams"),
        (lambda plan: plan["stations"][0].append(0), "stations"),
        (lambda plan: plan["teams"][0].__setitem__(0, 24), "community"),
        (lambda plan: plan["stations"][0].__setitem__(0, -1), "community"),
    ],
)
def test_a_plan_of_the_wrong_shape_is_named(episode, tamper, rule):
    tamper(episode["plan"])
    assert broken_rules(episode) == {rule}
    with pytest.raises(ValueError, match=rule):
        buffered_series(
            operation_v0.Instance(**episode["instance"]), operation_v0.Plan(**episode["plan"])
        )
