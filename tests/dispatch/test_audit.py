import pytest

from reliefzoo.evaluation import audit

INSTANCE = {
    "format": 1,
    "env": "dispatch",
    "communities": [[0, 0], [3, 4], [3, 0]],
    "stations": [{"start": 0, "budget": 9}, {"start": 2, "budget": 4}],
    "weights": [[0.1, 0.5, 0], [0.2, 0.3, 0.4]],
}


def check(served, **more):
    return audit({"instance": INSTANCE, "plan": {"served": served}, **more})


def test_metrics_of_a_good_plan():
    # Both go to community 1, for 5 and 4, and its 0.5 counts once. Station 0 goes on 4 for 0.4.
    found = check([[1, 1], [2, None]])
    assert found.passed
    assert found.metrics == {"total_weight": 0.9, "distance": 13, "tasks_served": 2}


@pytest.mark.parametrize(
    ("served", "violation"),
    [
        ([[1, None], [0, None]], "budget: station 0 travels 10, past its budget of 9."),
        ([[None, 0], [None, 2]], "budget: station 1 travels 6, past its budget of 4."),
        ([[3, None], [0, 0]], "community: in slot 0, station 0 serves 3, which does not exist."),
        ([[0, 2], [0, -1]], "community: in slot 1, station 1 serves -1, which does not exist."),
        ([[0, 2]], "slots: the plan has 1, not 2."),
        ([[0, 2], [0, 2, 1]], "stations: slot 1 lists 3, not 2."),
    ],
)
def test_each_broken_rule_is_named(served, violation):
    assert check(served).violations == [violation]


def test_an_inflated_score_is_caught():
    (violation,) = check([[1, 1], [2, None]], metrics={"total_weight": 1.4}).violations
    assert violation == "metrics: total_weight is given as 1.4, but the plan gives 0.9."
