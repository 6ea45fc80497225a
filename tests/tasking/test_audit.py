import math

import pytest
from cases.tasking import instance, read_solomon, responder, task

from reliefzoo.evaluation import audit

GIVEN = instance(
    [responder(0, [0, 1]), responder(0, speed=2)],
    [task(2, 0, 3, 9, 1), task(5, 1, 1, 12, 2, [0, 1])],
)


def judge(*assignments):
    entries = [a and {"responder": a[0], "begin": a[1]} for a in assignments]
    return audit({"instance": GIVEN, "plan": {"assignments": entries}})


def test_metrics_follow_the_order_of_time():
    # From 0 to 5, and back to 2.
    found = judge((0, 3), (0, 7)), judge((1, 8), (0, 6)), judge(None, None)
    assert all(each.passed for each in found)
    assert [list(each.metrics.values()) for each in found] == [
        [1, 2.5, 3],
        [1, 3.5, 3],
        [0, None, 0],
    ]
    backwards = {**GIVEN, "tasks": [task(2, 0, 3, 20, 1), GIVEN["tasks"][1]]}
    plan = {"assignments": [{"responder": 0, "begin": 11}, {"responder": 0, "begin": 6}]}
    assert audit({"instance": backwards, "plan": plan}).metrics["movement_cost"] == 4


@pytest.mark.parametrize(
    ("assignments", "rule"),
    [
        ([(0, None), None], "consistency"),
        ([(None, 3), None], "consistency"),
        ([None, (1, 6)], "capability"),
        ([(0, 2.99), None], "window"),
        ([(0, 8.01), None], "window"),
        ([(0, 7.9), (0, 6)], "overlap"),
        ([(0, 3), (0, 6.99)], "speed"),
        ([None, (0, 4.99)], "speed"),
        ([None, (0, 5.99)], "arrival"),
        ([(2, 3), None], "responder"),
        ([(-1, 3), None], "responder"),
        ([None], "tasks"),
    ],
)
def test_each_broken_rule_is_named(assignments, rule):
    assert [line.split(":")[0] for line in judge(*assignments).violations] == [rule]


@pytest.mark.parametrize("name", ["C101", "C201", "R101", "RC201"])
def test_solomons_published_solutions_pass(data, name):
    given, routes = read_solomon(data, name)
    assignments = [None] * 100
    for who, route in enumerate(routes):
        here, free_at = given["responders"][who]["home"], 0.0
        for number in route:
            stop = given["tasks"][number]
            begin = max(stop["start"], free_at + math.dist(here, stop["at"]))
            assignments[number] = {"responder": who, "begin": begin}
            here, free_at = stop["at"], begin + stop["duration"]
    found = audit({"instance": given, "plan": {"assignments": assignments}})
    assert found.violations == []
    assert found.metrics["acceptance_rate"] == 1
