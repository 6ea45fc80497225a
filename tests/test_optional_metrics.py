"""The metrics that are asked for by name, on cases that are worked out by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.envs import InputError, dispatch_v0, tasking_v0
from reliefzoo.envs.dispatch.viewer import never_served
from reliefzoo.evaluation import evaluate, run, sweep
from reliefzoo.evaluation.core.reports.comparison import table_rows
from reliefzoo.evaluation.dispatch import metrics as dispatch
from reliefzoo.evaluation.tasking import metrics as tasking


def episode(weights, served, flown=None, **fields):
    instance = dispatch_v0.Instance(
        communities=[(x, 0) for x in range(len(weights[0]))],
        stations=[{"start": 0, "budget": 99}] * len(served[0]),
        weights=weights,
        **fields,
    )
    return instance, dispatch_v0.Plan(served=served, flown=flown)


def scores(module, *played):
    return [metric.function(*played) for metric in module.METRICS.values()]


def test_shares_and_fairness():
    # The shares are 1, 1/2 and 0. The last community has no task, and the drone serves nothing.
    played = episode(
        [[1, 2, 0, 0], [0, 2, 3, 0]],
        [[0, 2], [1, 1]],
        [[2], [2]],
        drones=[{"start": 0, "budget": 9}],
    )
    assert scores(dispatch, *played) == pytest.approx([3 / 8, 1.5**2 / (3 * 1.25), 1])


@pytest.mark.parametrize(
    ("later", "fate", "share"),
    [
        (0, {}, 0),  # the task of 4 has gone
        (0, {"growth": 1, "top_weight": 99}, 1),  # it is worth 8, and counts as 4
        (6, {"growth": 1, "top_weight": 99}, 0.4),  # at 8, it displaces the new one of 6
        (12, {"growth": 1, "top_weight": 99}, 0.75),
        (0, {"fade": 0.25}, 0.75),
        (1, {"fade": 0.25}, 0.6),
    ],
)
def test_a_task_that_waited(later, fate, share):
    played = episode([[4], [later]], [[None], [0]], **fate)
    assert dispatch.share_served(*played) == pytest.approx(share)


def test_nothing_to_share():
    assert scores(dispatch, *episode([[0]], [[0]])) == [None, None, 0]
    assert scores(dispatch, *episode([[1]], [[None]])) == [0, None, 1]


@given(
    st.lists(
        st.tuples(
            st.lists(st.sampled_from([0, 0, 0.3, 1, 5]), min_size=3, max_size=3),
            st.lists(st.sampled_from([None, 0, 1, 2]), min_size=2, max_size=2),
        ),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([{}, {"growth": 0}, {"growth": 2}, {"fade": 0.5}, {"fade": 1}]),
)
def test_shares_are_bounded_and_pictures_mark_the_same_places(slots, fate):
    played = episode(*zip(*slots, strict=True), **fate)
    share, fairness, left_out = scores(dispatch, *played)
    assert 0 <= (share or 0) <= 1
    assert fairness is None or 1 / 3 <= fairness <= 1 + 1e-12
    assert left_out == never_served(*played).sum()


def test_a_station_that_broke_down_serves_no_more():
    instance, _ = episode([[1]] * 4, [[0]] * 4, breakdowns=[1])
    played = run("dispatch", "stay", instance=instance, metrics=["share_served"])
    assert played["metrics"]["share_served"] == 0.25


def test_waits_run_from_the_call():
    task = {"at": (0, 0), "arrival": 1, "start": 2, "end": 99, "duration": 1, "needs": []}
    crew = {"home": (0, 0), "speed": 1, "capabilities": []}
    instance = tasking_v0.Instance(area=(0, 0, 1, 1), responders=[crew], tasks=[task] * 4)
    taken = [{"responder": 0, "begin": begin} for begin in (2, 3, 13)]
    # The waits are 1, 2 and 12. The 90th percentile lies 0.8 of the way from 2 to 12.
    found = scores(tasking, instance, tasking_v0.Plan(assignments=[*taken, None]))
    assert found == pytest.approx([5, 10])
    assert scores(tasking, instance, tasking_v0.Plan(assignments=[None] * 4)) == [None, None]


def shelter_at(metres):
    """A station reaches 500 m and a relay 100 m, so 750 m take 3 relays and 950 m take 5."""
    return {"shelters": [{"at": [metres, 0], "people": 1}], "stations": [[0, 0]]}


CASES = {"instances": [shelter_at(m) for m in (750, 950, 5000)], "target_ratio": 1}


@pytest.mark.parametrize("asked", [[], ["relays_needed"]])
def test_a_miss_is_counted_and_not_averaged(asked):
    results = evaluate("recovery", ["parp"], budget=9, metrics=asked, **CASES)
    recorded = {name: each["values"] for name, each in results["policies"]["parp"].items()}
    assert recorded["relays_used"] == [3, 5, 0]
    assert recorded.get("relays_needed") == ([3, 5, None] if asked else None)
    row = dict(zip(*table_rows(results), strict=True))
    assert (row["missed"], "relays_used" in row) == ("1 of 3", False)
    mean, half = map(float, row["relays_needed"].split("±"))
    assert (mean, half) == pytest.approx((4, 12.71), abs=0.05)  # Student's t for two values


def test_a_sweep_shows_misses_and_reaches_no_target_with_them():
    over = {"budget": [2, 4, 9, 50]}
    found = sweep("recovery", ["parp"], over=over, minimise="relays_needed", target=20, **CASES)
    assert found["reaches"] == {"parp": 50}
    row = next(line for line in found._text().splitlines() if "parp, missed" in line)
    assert " ".join(row.split()[2:]) == "3 of 3 2 of 3 1 of 3 0 of 3"
    texts = [text.get_text() for text in found.plot().axes[0].texts]
    assert texts == ["Episodes that missed target_ratio", "3", "2", "1", "0"]


def test_one_episode_says_that_it_missed():
    missed, met = (
        run("recovery", "parp", instance=shelter_at(950), target_ratio=1, budget=n) for n in (4, 5)
    )
    assert "misses target_ratio=1" in missed._text()
    assert "misses" not in met._text()


def test_relays_needed_is_refused_without_a_target():
    for command in (evaluate, run):
        with pytest.raises(InputError, match="Set target_ratio"):
            command("recovery", "parp", metrics=["relays_needed"])
