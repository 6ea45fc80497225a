import pytest

from reliefzoo.envs import relay_v0
from reliefzoo.evaluation import audit
from reliefzoo.evaluation.relay.audit import step_scores

INSTANCE = {
    "format": 1,
    "env": "relay",
    "range": 1.5,
    "capacity": 3,
    "speed": 1,
    "relays": [[0, 0]],
    "steps": [
        {"intensity": [[4], [5], [5]], "responders": [[4], [0], [0]]},
        {"intensity": [[0], [5], [5]], "responders": [[0], [2], [2]]},
    ],
}
# 3 of 4 from a centre at 3.265 Mbit/s, then 2 of 4 from an edge at 2.328.
POSITIONS = [[[0.5, 0.5]], [[1, 0.5]]]


def check(positions, **changes):
    return audit({"instance": {**INSTANCE, **changes}, "plan": {"positions": positions}})


def test_scores_by_step_and_their_means():
    scores = step_scores(relay_v0.Instance(**INSTANCE), relay_v0.Plan(positions=POSITIONS))
    assert scores["coverage"] == [0.75, 0.5]
    assert scores["throughput_mbps"] == pytest.approx([9.795, 4.656], abs=2e-3)
    found = check(POSITIONS)
    assert found.passed
    assert found.metrics == pytest.approx({"coverage": 0.625, "throughput_mbps": 7.2255}, abs=2e-3)


@pytest.mark.parametrize(
    ("positions", "rule"),
    [
        ([[[1, 0.5]], [[1, 0.5]]], "speed: in step 0"),
        ([[[0.5, 0.5]], [[2, 0.5]]], "speed: in step 1"),
        ([[[0.5, 0.5]], [[0.75, 0.5]]], "lattice"),
        ([[[0.5, 0.5]], [[0.5, 1.5]]], "area"),
        ([[[-0.5, 0]], [[0, 0]]], "area"),
        ([[[0.5, 0.5]]], "steps"),
        ([[[0.5, 0.5]], []], "relays"),
    ],
)
def test_each_broken_rule_is_named(positions, rule):
    (violation,) = check(positions).violations
    assert violation.startswith(rule)


def test_unlimited_speed_allows_any_jump():
    assert check([[[3, 1]], [[0, 0]]], speed=None) == ([], {"coverage": 0, "throughput_mbps": 0})


def test_step_scores_refuse_a_plan_that_does_not_fit():
    with pytest.raises(ValueError, match="the plan has 1, not 2"):
        step_scores(relay_v0.Instance(**INSTANCE), relay_v0.Plan(positions=POSITIONS[:1]))
